"""The on-board model of gravity: a point mass and J2 about `pole`, in GCRF.

Where a type is `Any`, it takes plain floats, which are fastest for one orbit, or arrays of many.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2, EARTH_J2, EARTH_RADIUS_M
from flatfleet.fsw.maths.vectors import ZERO, Array, Vec3

# J2 to J8 of EGM96.
ZONALS = (EARTH_J2, -2.532656e-6, -1.619622e-6, -2.27296e-7, 5.40681e-7, -3.5236e-7, -2.04799e-7)
MAX_ZONAL_DEGREE = len(ZONALS) + 1

_OBLATENESS_M2 = 1.5 * EARTH_J2 * EARTH_RADIUS_M**2
_MAX_STEP_S = 15.0
_IDENTITY = np.eye(3)


def potential_m2_s2(radius_m: Any, sine_latitude: Any, degree: int = 2) -> Any:
    """With the zonal terms up to `degree`, which is the one place that goes beyond J2."""
    total, before, legendre = 1.0, 1.0, sine_latitude
    for n, zonal in zip(range(2, degree + 1), ZONALS, strict=False):
        before, legendre = legendre, ((2 * n - 1) * sine_latitude * legendre - (n - 1) * before) / n
        total = total - zonal * (EARTH_RADIUS_M / radius_m) ** n * legendre
    return -EARTH_GM_M3_S2 / radius_m * total


def acceleration_m_s2(x: Any, y: Any, z: Any, pole: Vec3, thrust_m_s2: Sequence[Any] = ZERO) -> Any:
    """The three components of gravity plus thrust."""
    px, py, pz = pole
    square = x * x + y * y + z * z
    height = x * px + y * py + z * pz
    central = EARTH_GM_M3_S2 / (square * square**0.5)
    oblate = central * _OBLATENESS_M2 / square
    inward, southward = central + oblate * (1 - 5 * height * height / square), 2 * oblate * height
    return (
        thrust_m_s2[0] - inward * x - southward * px,
        thrust_m_s2[1] - inward * y - southward * py,
        thrust_m_s2[2] - inward * z - southward * pz,
    )


def gradient_s2(positions_m: Array | Vec3, pole: Vec3) -> Array:
    """The derivative of gravity by position: (..., 3, 3) for positions (..., 3)."""
    column, axis = np.asarray(positions_m)[..., None], np.array(pole)[:, None]
    square = column.mT @ column
    radius = np.sqrt(square)
    up, oblate = column / radius, _OBLATENESS_M2 / square
    sine = axis.T @ up
    tilted, mixed = 5 * oblate * sine * sine, 10 * oblate * sine
    shape = (
        ((3 + 5 * oblate - 7 * tilted) * up + mixed * axis) * up.mT
        + (mixed * up - 2 * oblate * axis) * axis.T
        - (1 + oblate - tilted) * _IDENTITY
    )
    return np.asarray(EARTH_GM_M3_S2 / (square * radius) * shape)


def propagate(
    state: Sequence[Any], duration_s: float, pole: Vec3, thrust_m_s2: Sequence[Any] = ZERO
) -> tuple[Any, ...]:
    """A position and velocity, six numbers, so much later or earlier under a steady thrust."""
    count, thrusts = math.ceil(abs(duration_s) / _MAX_STEP_S), (thrust_m_s2,) * 3
    for _ in range(count):
        state = nystrom_step(state, duration_s / count, acceleration_m_s2, pole, thrusts)
    return tuple(state)


def nystrom_step(
    state: Sequence[Any], h: float, pull: Callable[..., Any], pole: Vec3, givens: Sequence[Any]
) -> tuple[Any, ...]:
    """One fourth-order Runge-Kutta-Nystrom step of `h` seconds under `pull(x, y, z, pole, given)`.

    `givens` are for the step's start, middle and end.
    """
    x, y, z, u, v, w = state
    ax, ay, az = pull(x, y, z, pole, givens[0])
    p, q = h / 2, h * h / 8
    bx, by, bz = pull(x + p * u + q * ax, y + p * v + q * ay, z + p * w + q * az, pole, givens[1])
    x, y, z, q = x + h * u, y + h * v, z + h * w, h * h / 2
    cx, cy, cz = pull(x + q * bx, y + q * by, z + q * bz, pole, givens[2])
    p, q = h / 6, h * h / 6
    return (
        x + q * (ax + 2 * bx),
        y + q * (ay + 2 * by),
        z + q * (az + 2 * bz),
        u + p * (ax + 4 * bx + cx),
        v + p * (ay + 4 * by + cy),
        w + p * (az + 4 * bz + cz),
    )
