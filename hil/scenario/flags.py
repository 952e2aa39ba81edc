"""From the text of flags to values, and from values back to the command that repeats a run."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.scenario.document import parse_override


def overrides_from(sets: Sequence[str] | None, seed: int | None = None) -> dict[str, Any]:
    return dict(map(parse_override, sets or ())) | ({} if seed is None else {"seed": seed})


def parse_speed(text: str | None) -> float | Literal["max"] | None:
    try:
        return None if text is None else "max" if text.lower() == "max" else float(text)
    except ValueError:
        raise InputError(f"--speed: should be max or a number, not '{text}'") from None


def parse_pairs(texts: Sequence[str] | None, option: str, form: str) -> dict[str, str]:
    """The values of a repeated flag by their keys. `form` is such as `KEY=LAW`."""
    found: dict[str, str] = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals) or key in found:
            raise InputError(f"{option} {text}: should be {form}, once for each key")
        found[key] = value
    return found


def toml_value(value: Any) -> str:
    """One line of TOML, as `--set` reads it."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        pairs = (f"{_toml_key(k)}={toml_value(v)}" for k, v in value.items() if v is not None)
        return "{" + ",".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(toml_value, value)) + "]"
    quoted = json.dumps(str(value), ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted)


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def run_command(source: str, overrides: Mapping[str, Any], flags: Sequence[str] = ()) -> str:
    """`flatfleet run ...`, quoted for a POSIX shell."""
    words = ["flatfleet", "run", f"./{source}" if source.startswith("-") else source]
    for key, value in overrides.items():
        words += (
            ["--seed", str(value)] if key == "seed" else ["--set", f"{key}={toml_value(value)}"]
        )
    return shlex.join([*words, *flags])
