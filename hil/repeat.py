"""The shell command that repeats a run."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any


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
