"""Reads gravity fields in the ICGEM format, versions 1.0 and 2.0."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.files import read_text
from flatfleet.fsw.maths.vectors import Array

MAX_FILE_MB = 500
_KEY = "environment.gravity"
_LARGEST = 1e-2
_YEAR = timedelta(days=365.25)
_CONSTANT_TERMS = ("gfc", "gfct")
_PERIODIC_TERMS = {"acos": math.cos, "asin": math.sin}
_VARYING_TERMS = ("trnd", "dot", *_PERIODIC_TERMS)
_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.(\d{0,4})0*)?")

Rows = Iterator[tuple[int, list[str]]]
"""Each line's number and its words."""


class Field(NamedTuple):
    """Fully normalised coefficients, indexed by degree and order. Gravity's start at degree 2."""

    gm_m3_s2: float
    radius_m: float
    cosine: Array
    sine: Array
    tide_system: str = "tide_free"

    @property
    def j2(self) -> float:
        return -math.sqrt(5) * float(self.cosine[2, 0]) if len(self.cosine) > 2 else 0.0


def read_icgem(path: str, degree: int, order: int, epoch: datetime | None = None) -> Field:
    """A version 2.0 field as it is at the epoch; otherwise, the field's constant terms."""
    with Complaints.under(f"{_KEY}.file"):
        lines = read_text(Path(path), MAX_FILE_MB).split("\n")
    rows = enumerate(map(str.split, lines), start=1)
    with Complaints.under(f"{_KEY}.file"), Complaints(path):
        header = _read_header(rows)
        gm, radius, top = _constants(header)
    if degree > top:
        raise InputError(f"{_KEY}.degree: {degree} is beyond {path}, which stops at {top:g}")
    is_dated = header.get("format", "").startswith("icgem2")
    with Complaints.under(f"{_KEY}.file"), Complaints(path):
        cosine, sine = _read_terms(rows, degree, order, epoch if is_dated else None)
    # Files spell these with an underscore, a hyphen or a space.
    system = header.get("tide_system", "")[:4]
    tide_system = f"{system}_tide" if system in ("zero", "mean") else "tide_free"
    return Field(gm, radius, cosine, sine, tide_system)


def _read_header(rows: Rows) -> dict[str, str]:
    header: dict[str, str] = {}
    for _, words in rows:
        if words and words[0].lower().startswith("end_of_head"):
            return header
        if len(words) >= 2:
            header[words[0].lower().removeprefix("earth_")] = words[1].lower()
    raise InputError("not an ICGEM file: it has no end_of_head line")


def _constants(header: dict[str, str]) -> tuple[float, float, float]:
    """GM, the radius and the highest degree."""
    try:
        gm, radius, top = (_number(header[k]) for k in ("gravity_constant", "radius", "max_degree"))
    except (KeyError, ValueError):
        raise InputError("the header needs earth_gravity_constant, radius and max_degree") from None
    if not (3.9e14 < gm < 4.1e14 and 6.3e6 < radius < 6.4e6):
        raise InputError("earth_gravity_constant and radius are not the Earth's, in SI units")
    if header.get("norm", "fully_normalized") != "fully_normalized":
        raise InputError("the coefficients must be fully normalised")
    return gm, radius, top


def _read_terms(rows: Rows, degree: int, order: int, epoch: datetime | None) -> Array:
    """The cosine and the sine coefficients. Without an epoch, the terms that vary are left out."""
    coefficients = np.zeros((2, degree + 1, order + 1))
    missing = {(n, m) for n in range(2, degree + 1) for m in range(min(n, order) + 1)}
    seen: set[tuple[int, int, str, float]] = set()
    at_other_times: set[tuple[int, int]] = set()
    for number, words in rows:
        if not words or ((kind := words[0].lower()) in _VARYING_TERMS and epoch is None):
            continue
        n, m, c, s = _coefficients(number, words)
        if not (2 <= n <= degree and m <= order):
            continue
        weight, period_years = 1.0, 0.0
        if epoch and kind != "gfc":
            start, end, period_years = _validity(number, words)
            if not start <= epoch < end:
                at_other_times.add((n, m))
                continue
            weight = _weight(kind, (epoch - start) / _YEAR, period_years)
        term = n, m, "gfc" if kind in _CONSTANT_TERMS else kind, period_years
        if term in seen:
            raise InputError(f"line {number} repeats degree {n}, order {m}")
        seen.add(term)
        if kind in _CONSTANT_TERMS:
            missing.remove((n, m))
        coefficients[0, n, m] += weight * c
        coefficients[1, n, m] += weight * s
    if missing:
        n, m = min(missing)
        if (n, m) in at_other_times:
            raise InputError(f"no span of degree {n}, order {m} covers the epoch, {epoch:%Y-%m-%d}")
        raise InputError(f"degree {n}, order {m} is missing")
    for _, n, m in np.argwhere(np.abs(coefficients) > _LARGEST):
        raise InputError(f"degree {n}, order {m} is far too large for the Earth at the epoch")
    return coefficients


def _coefficients(number: int, words: list[str]) -> tuple[int, int, float, float]:
    try:
        n, m, c, s = int(words[1]), int(words[2]), _number(words[3]), _number(words[4])
        if words[0].lower() not in _CONSTANT_TERMS + _VARYING_TERMS or not 0 <= m <= n:
            raise ValueError
    except (IndexError, ValueError):
        raise InputError(f"line {number} is not 'gfc degree order C S'") from None
    if n >= 2 and max(abs(c), abs(s)) > _LARGEST:
        raise InputError(f"line {number} has a coefficient far too large for the Earth")
    return n, m, c, s


def _validity(number: int, words: list[str]) -> tuple[datetime, datetime, float]:
    """A line's span and its period, which come after however many columns of errors."""
    is_periodic = words[0].lower() in _PERIODIC_TERMS
    try:
        start, end = map(_date, words[-3:-1] if is_periodic else words[-2:])
        period_years = _number(words[-1]) if is_periodic else 0.0
        if end < start or (is_periodic and period_years < 1e-6):
            raise ValueError
    except (OverflowError, ValueError):
        period = ", and a period in years" if is_periodic else ""
        cause = f"should end with two rising dates as yyyymmdd.hhmm{period}"
        raise InputError(f"line {number} {cause}") from None
    return start, end, period_years


def _weight(kind: str, years: float, period_years: float) -> float:
    if kind in _PERIODIC_TERMS:
        return _PERIODIC_TERMS[kind](math.tau * years / period_years)
    return 1.0 if kind in _CONSTANT_TERMS else years


@lru_cache(maxsize=256)
def _date(text: str) -> datetime:
    if not (found := _DATE.fullmatch(text)):
        raise ValueError(text)
    # The time is added to the day, because real files have a minute 60.
    hours, minutes = divmod(int((found[4] or "").ljust(4, "0")), 100)
    day = datetime(int(found[1]), int(found[2]), int(found[3]), tzinfo=UTC)
    return day + timedelta(hours=hours, minutes=minutes)


def _number(text: str) -> float:
    value = float(text.lower().replace("d", "e"))
    if not math.isfinite(value):
        raise ValueError(text)
    return value
