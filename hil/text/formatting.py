"""Text to and from people: times, numbers, new file names, and making any string safe to show."""

import itertools
import math
import re
from pathlib import Path

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.results.result import Concern, LoggedEvent

_UNITS_S = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "y": 365.25 * 86400}
_UNIT_ALIASES = {"": "s", "sec": "s", "hr": "h", "hour": "h", "day": "d", "yr": "y", "year": "y"}


def printable(text: str) -> str:
    """`text` with control characters written out, so that none reaches a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def parse_time_s(text: str, option: str) -> float:
    """Seconds from a time such as `90`, `90min` or `1.5h`."""
    found = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]*)\s*", text.lower())
    if found:
        unit = found[2] if found[2] in _UNITS_S else found[2].removesuffix("s")
        unit_s = _UNITS_S.get(_UNIT_ALIASES.get(unit, unit))
        if unit_s and math.isfinite(float(found[1]) * unit_s * 1e9):
            return float(found[1]) * unit_s
    units = ", ".join(_UNITS_S)
    raise InputError(f"{option}: '{text}' is not a time; give seconds, or a number and {units}")


def format_time(seconds: float) -> str:
    """Such as `75 s`, `1:36:40` or `12 d 03:00:00`."""
    if seconds < 600:
        return f"{seconds:.6g} s"
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    days, hour = divmod(hours, 24)
    return (
        f"{days} d {hour:02}:{minute:02}:{second:02}" if days else f"{hour}:{minute:02}:{second:02}"
    )


def format_value(value: float | None, digits: int = 6) -> str:
    return "none" if value is None else f"{value:.{digits}g}"


def brief(value: float, digits: int = 3) -> str:
    """To so many significant digits, with no exponent for everyday sizes."""
    return f"{float(f'{value:.{digits}g}'):g}"


def describe_event(event: LoggedEvent) -> str:
    where = f" on {event.spacecraft}" * bool(event.spacecraft)
    detail = f": {event.detail}" * bool(event.detail)
    return f"{event.name}{where} at {format_time(event.t_s)}{detail}"


def describe_concern(concern: Concern) -> str:
    return f"{concern.name}: {concern.detail}" + f" ({concern.reason})" * bool(concern.reason)


def unused_path(folder: Path, stem: str, suffix: str) -> Path:
    """`stem`, or else the first of `stem-2`, `stem-3`, ... that is free."""
    stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for name in stems if not (path := folder / f"{name}{suffix}").exists())
