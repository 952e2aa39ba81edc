"""Reads the files that users write, for every layer. No flight module calls it."""

import re
import sys
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import decode_text

Table = dict[str, Any]

MAX_TOML_MB = 4
MAX_NESTING = 16

# tomllib's time grows as the square of a dotted key's length, so one is looked for first.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+[\w"'-]++[ \t]*+){100}""")
_BARE_EPOCH = re.compile(r"(\s*epoch\s*=\s*)(\w[\w \t/.,:+-]*?)\s*(#.*)?")
_HINTS = (
    (r"=\s*[+-]?\d+,\d|\[.*\d,0\d", "has a decimal comma; write a point, and no thousands mark"),
    (r"[^ -~]\\", "seems to be in another code page; save the file as UTF-8"),
    (r"[\u2018\u2019\u201c-\u201e]", "has curly quotes; write straight ones"),
    (r"[\u2013\u2212]\d", "has a dash for a minus sign"),
    (r'"[^"]*\\[^"]*"', "has a backslash between double quotes; write / in a path"),
    (r"=\s*(True|TRUE|False|FALSE)\b", "should have true or false in lower case"),
    (r"[=\[,]\s*[+-]?(\.\d|\d+\.(?!\d))", "needs a digit on each side of the point"),
    (r"=\s*(?!true|false|nan|inf)[^\W\d]", "needs quotes round its text"),
)


def read_text(path: Path, limit_mb: int = MAX_TOML_MB) -> str:
    """Raises `InputError`, which begins with the path."""
    limit = limit_mb * 10**6
    try:
        # Opening a serial port that was named by mistake would restart its board, and then hang.
        if path.is_char_device() or path.is_block_device() or path.is_dir():
            raise InputError(f"{path}: is not a file")
        with path.open("rb") as file:
            is_too_large = path.stat().st_size > limit
            data = b"" if is_too_large else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(
            f"{path}: no file can have this name here; is the locale a UTF-8 one?"
        ) from None
    if is_too_large or len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit_mb} MB")
    return decode_text(data)


def folder_of(path: Path) -> Path:
    """Where the paths in this file start. For a link, it is the folder of the file itself."""
    return (path.resolve() if exists(path) and path.is_symlink() else path).parent


def exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False


def beside(folder: Path, name: str) -> Path:
    """The file that `name` means in a file of `folder`, even as Windows or macOS spelt it."""
    portable = name.strip().replace("\\", "/")
    spellings = [name, portable, unicodedata.normalize("NFD", portable)]
    # Files are mostly named in UTF-8, even where the locale says otherwise.
    in_utf8 = portable.encode("utf-8", "surrogateescape")
    spellings.append(in_utf8.decode(sys.getfilesystemencoding(), "replace"))
    return next((folder / s for s in spellings if exists(folder / s)), folder / portable)


def read_toml(path: Path) -> Table:
    """A scenario, bench or campaign file of format 1, with no stray space round any key or text."""
    text = read_text(path)
    too_deep = InputError(f"{path}: nested too deeply; the limit is {MAX_NESTING}")
    if _ENDLESS_KEY.search(text):
        raise too_deep
    try:
        table: Table = _trimmed(_parse(text), MAX_NESTING)
    except RecursionError:
        raise too_deep from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    version = table.get("format")
    if isinstance(version, int | float) and version >= 2:
        raise InputError(f"{path}: format: {version} is newer than this flatfleet, which reads 1")
    return table


def _parse(text: str) -> Table:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause = str(error)
    except ValueError:
        raise InputError("a number has thousands of digits") from None
    lines, place = text.split("\n"), re.search(r"line (\d+), column", cause)
    row = int(place[1]) - 1 if place else -1
    # TOML knows few ways to write a date. Any other is read as if it were in quotes.
    if epoch := _BARE_EPOCH.fullmatch(lines[row][:200]):
        lines[row] = f"{epoch[1]}'{epoch[2]}'"
        return _parse("\n".join(lines))
    line = lines[row].strip()[:400]
    code = line.partition("#")[0]
    hint = next((f" {hint}" for pattern, hint in _HINTS if re.search(pattern, code)), "")
    raise InputError(f"not valid TOML: {cause:.200}" + (f": {line!r:.120}{hint}" if line else ""))


def _trimmed(node: Any, depth_left: int) -> Any:
    if not isinstance(node, dict | list):
        return node.strip() if isinstance(node, str) else node
    if not depth_left:
        raise RecursionError
    if isinstance(node, list):
        return [_trimmed(item, depth_left - 1) for item in node]
    table: Table = {}
    for key, value in node.items():
        if key.strip() in table:
            raise InputError(f"{key.strip()}: is given twice")
        table[key.strip()] = _trimmed(value, depth_left - 1)
    return table
