"""Gravity fields: reading ICGEM files, and arranging their coefficients for the kernel."""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.files import read_text
from flatfleet.fsw.maths.vectors import Array
from flatfleet.sim.environment.files import DATA
from flatfleet.sim.settings import Gravity

MAX_FILE_MB = 500
_KEY = "environment.gravity"


class Field(NamedTuple):
    """Fully normalised coefficients, indexed by degree and order, from degree 2."""

    gm_m3_s2: float
    radius_m: float
    cosine: Array
    sine: Array

    @property
    def j2(self) -> float:
        return -math.sqrt(5) * float(self.cosine[2, 0]) if len(self.cosine) > 2 else 0.0


def load_field(settings: Gravity) -> Field:
    order = settings.degree if settings.order is None else settings.order
    if settings.file:
        return read_icgem(settings.file, settings.degree, order)
    return _shipped(settings.model or "EGM96", settings.degree, order)


@cache
def _shipped(model: str, degree: int, order: int) -> Field:
    return read_icgem(str(DATA / f"{model.lower()}.txt"), degree, order)


def _number(text: str) -> float:
    value = float(text.lower().replace("d", "e"))
    if not math.isfinite(value):
        raise ValueError(text)
    return value


def read_icgem(path: str, degree: int, order: int) -> Field:
    """The static part of an ICGEM field. Rates and periodic terms are left out."""

    def damaged(cause: str) -> InputError:
        return InputError(f"{_KEY}.file: {path}: {cause}")

    with Complaints.under(f"{_KEY}.file"):
        lines = read_text(Path(path), MAX_FILE_MB).split("\n")
    rows = enumerate(map(str.split, lines), start=1)
    header: dict[str, str] = {}
    for _, words in rows:
        if words and words[0].lower().startswith("end_of_head"):
            break
        if len(words) >= 2:
            header[words[0].lower().removeprefix("earth_")] = words[1]
    else:
        raise damaged("not an ICGEM file: it has no end_of_head line")
    try:
        gm, radius, top = (_number(header[k]) for k in ("gravity_constant", "radius", "max_degree"))
    except (KeyError, ValueError):
        raise damaged("the header needs earth_gravity_constant, radius and max_degree") from None
    if not (3.9e14 < gm < 4.1e14 and 6.3e6 < radius < 6.4e6):
        raise damaged("earth_gravity_constant and radius are not the Earth's, in SI units")
    if header.get("norm", "fully_normalized").lower() != "fully_normalized":
        raise damaged("the coefficients must be fully normalised")
    if degree > top:
        raise InputError(f"{_KEY}.degree: {degree} is beyond {path}, which stops at {top:g}")

    cosine, sine = np.zeros((2, degree + 1, order + 1))
    missing = {(n, m) for n in range(2, degree + 1) for m in range(min(n, order) + 1)}
    for number, words in rows:
        if not words or words[0].lower() in ("trnd", "dot", "acos", "asin"):
            continue
        try:
            n, m, c, s = int(words[1]), int(words[2]), _number(words[3]), _number(words[4])
            if words[0].lower() not in ("gfc", "gfct") or not 0 <= m <= n:
                raise ValueError
        except (IndexError, ValueError):
            raise damaged(f"line {number} is not 'gfc degree order C S'") from None
        if n >= 2 and max(abs(c), abs(s)) > 1e-2:
            raise damaged(f"line {number} has a coefficient far too large for the Earth")
        if (n, m) in missing:
            missing.remove((n, m))
            cosine[n, m], sine[n, m] = c, s
        elif 2 <= n <= degree and m <= order:
            raise damaged(f"line {number} repeats degree {n}, order {m}")
    if missing:
        raise damaged("degree {}, order {} is missing".format(*min(missing)))
    return Field(gm, radius, cosine, sine)


def harmonic_table(field: Field) -> Array:
    """The kernel's `Harmonic` rows.

    The gradient of a solid harmonic of degree n and order m is a sum of three of degree n + 1,
    with orders m - 1, m and m + 1 (Cunningham's relations, here normalised).
    """
    degrees, orders = field.cosine.shape
    n, m = np.indices((degrees, orders))
    ratio = (2 * n + 1) / (2 * n + 3) * (m <= n)
    up = np.sqrt(ratio * (n + m + 1) * (n + m + 2) * np.where(m == 0, 2, 1)) / 2
    down = np.sqrt(ratio * (n - m + 1) * (n - m + 2) * np.where(m == 1, 2, 1)) / 2
    level = np.sqrt(ratio * (n + m + 1) * (n - m + 1))
    both = (field.cosine + 1j * field.sine * (m > 0)) * field.gm_m3_s2 / field.radius_m**2

    x, y, z = series = np.zeros((3, degrees + 1, orders + 1), complex)
    x[1:, 1:] -= up * both
    y[1:, 1:] -= 1j * up * both
    x[1:, :-2] += (down * both)[:, 1:]
    y[1:, :-2] -= 1j * (down * both)[:, 1:]
    z[1:, :-1] -= level * both

    m, n = np.triu_indices(orders + 1, m=degrees + 1)
    span = np.maximum(n * n - m * m, 1)
    rise = np.sqrt(np.abs(4 * n * n - 1) / span)
    fall = np.sqrt(np.abs((2 * n + 1) * ((n - 1) ** 2 - m * m) / ((2 * n - 3) * span)))
    # Each order's first row holds the sectoral harmonic's scale in place of a recursion.
    k = np.arange(1, orders + 1)
    rise[n == m] = np.cumprod([1, *np.sqrt((2 * k + 1) / (2 * k) * np.where(k == 1, 2, 1))])
    return np.column_stack([rise, fall, *series.real[:, n, m], *series.imag[:, n, m]])
