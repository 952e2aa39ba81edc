"""Users' text: decoding files as people save them, and suggesting what a typo meant."""

import codecs
import difflib
import re
import unicodedata
from collections.abc import Iterable

DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")

_ODD_SPACES = re.compile("[\xa0\u2000-\u200a\u202f\u3000]")
_UNSEEN = re.compile("[\u200b\u2060\ufeff]")
_END_OF_FILE_MARK = "\x1a"
_MOST_CHOICES = 40
_LONGEST_NAME = 200


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or cp1252, so that text that looks the same is the same.

    Lines end in LF, accents are composed, and the spaces of web pages become plain ones.
    """
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32", errors="replace")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    elif b"\0" in data[:2]:
        text = data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", errors="replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if not text.isascii():
        text = unicodedata.normalize("NFC", _UNSEEN.sub("", _ODD_SPACES.sub(" ", text)))
    return text.removesuffix(_END_OF_FILE_MARK).replace("\r\n", "\n").replace("\r", "\n")


def fold(name: str) -> str:
    """What all spellings of a model's name share: `Star-Tracker` is `star_tracker`."""
    return name.strip().casefold().replace("-", "_").replace(" ", "_")


def spelt_as_in(known: Iterable[str], name: str) -> str:
    """The known name that `name` is another spelling of; otherwise `name`."""
    same = [other for other in known if fold(other) == fold(name)]
    return same[0] if same and name not in same else name


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the nearest known name, or else the choices."""
    names = sorted(known)
    folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(word[:_LONGEST_NAME].casefold(), folded, n=1)
    if close:
        return f"did you mean '{folded[close[0]]}'?"
    if len(names) > _MOST_CHOICES:
        names[_MOST_CHOICES:] = [f"and {len(names) - _MOST_CHOICES} more"]
    return f"choose from {', '.join(names)}" if names else "there are none"
