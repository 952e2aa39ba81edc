"""Gravity fields: choosing one and its tide system, and arranging it for the kernel."""

from datetime import datetime
from functools import cache

import numpy as np

from flatfleet.fsw.maths.vectors import Array
from flatfleet.sim.environment.files import DATA
from flatfleet.sim.environment.icgem import Field, read_icgem
from flatfleet.sim.settings import Environment

# The mean potential of the Sun and Moon as a part of C20, and the Love number of the bulge that it
# raises: A0 H0 and k20 of the IERS Conventions (2010), equation 6.14.
_PERMANENT_TIDE = 4.4228e-8 * -0.31460
_LOVE_NUMBER = 0.30190


def load_field(environment: Environment, epoch: datetime) -> Field:
    gravity = environment.gravity
    order = gravity.degree if gravity.order is None else gravity.order
    if gravity.file:
        field = read_icgem(gravity.file, gravity.degree, order, epoch)
    else:
        field = _shipped(gravity.model or "EGM96", gravity.degree, order)
    return _for_tides(field, gravity.tide_system or field.tide_system, environment.tides)


@cache
def _shipped(model: str, degree: int, order: int) -> Field:
    return read_icgem(str(DATA / f"{model.lower()}.txt"), degree, order)


def _for_tides(field: Field, tide_system: str, has_tides: bool) -> Field:
    """Without what other forces supply: the tides' permanent bulge, and the Sun and Moon's pull."""
    if tide_system == "tide_free" or len(field.cosine) <= 2:
        return field
    cosine = field.cosine.copy()
    cosine[2, 0] -= _PERMANENT_TIDE * ((tide_system == "mean_tide") + _LOVE_NUMBER * has_tides)
    return field._replace(cosine=cosine, tide_system="tide_free" if has_tides else "zero_tide")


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
