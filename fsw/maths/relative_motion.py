"""One short step of relative motion under a point mass and J2, in GCRF."""

import math

import numpy as np

from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2, EARTH_J2, EARTH_RADIUS_M
from flatfleet.fsw.maths.vectors import Array, Vec3

_OBLATENESS_M2 = 1.5 * EARTH_J2 * EARTH_RADIUS_M**2
_IDENTITY = np.eye(3)


def _gravity_m_s2(x: float, y: float, z: float, pole: Vec3) -> Vec3:
    squared = x * x + y * y + z * z
    height = x * pole[0] + y * pole[1] + z * pole[2]
    central = -EARTH_GM_M3_S2 / (squared * math.sqrt(squared))
    oblate = central * _OBLATENESS_M2 / squared
    radial, polar = central + oblate * (1 - 5 * height * height / squared), 2 * oblate * height
    return radial * x + polar * pole[0], radial * y + polar * pole[1], radial * z + polar * pole[2]


def differential_gravity_m_s2(base_m: Vec3, offset_m: Vec3, pole: Vec3) -> Vec3:
    """Gravity at `base_m + offset_m`, less that at `base_m`."""
    x, y, z = base_m
    here = _gravity_m_s2(x, y, z, pole)
    there = _gravity_m_s2(x + offset_m[0], y + offset_m[1], z + offset_m[2], pole)
    return there[0] - here[0], there[1] - here[1], there[2] - here[2]


def gravity_gradient_s2(position_m: Vec3, pole: Vec3) -> Array:
    radius_m = math.hypot(*position_m)
    axes = np.array([[part / radius_m for part in position_m], pole])
    sine = float(axes[0] @ axes[1])
    central, oblate = EARTH_GM_M3_S2 / radius_m**3, _OBLATENESS_M2 / radius_m**2
    mixed = 10 * oblate * sine
    weights = np.array([[3 + oblate * (5 - 35 * sine**2), mixed], [mixed, -2 * oblate]])
    return np.asarray(
        central * (axes.T @ weights @ axes - (1 + oblate * (1 - 5 * sine**2)) * _IDENTITY)
    )


def step_offset(state: list[float], bases_m: list[Vec3], step_s: float, pole: Vec3) -> list[float]:
    """Fourth-order Runge-Kutta-Nystrom, given the base at the step's start, middle and end."""
    x, y, z, u, v, w = state
    h = step_s
    ax, ay, az = differential_gravity_m_s2(bases_m[0], (x, y, z), pole)
    p, q = h / 2, h * h / 8
    middle = x + p * u + q * ax, y + p * v + q * ay, z + p * w + q * az
    bx, by, bz = differential_gravity_m_s2(bases_m[1], middle, pole)
    x, y, z, q = x + h * u, y + h * v, z + h * w, h * h / 2
    cx, cy, cz = differential_gravity_m_s2(bases_m[2], (x + q * bx, y + q * by, z + q * bz), pole)
    p, q = h / 6, h * h / 6
    return [
        x + q * (ax + 2 * bx),
        y + q * (ay + 2 * by),
        z + q * (az + 2 * bz),
        u + p * (ax + 4 * bx + cx),
        v + p * (ay + 4 * by + cy),
        w + p * (az + 4 * bz + cz),
    ]


def step_transition(gradient_s2: Array, step_s: float) -> Array:
    """The 6 x 6 transition matrix of a step, from the gradient at its middle."""
    bend = gradient_s2 * step_s**2
    transition = np.empty((6, 6))
    transition[:3, :3] = transition[3:, 3:] = _IDENTITY + bend / 2
    transition[:3, 3:] = sweep = step_s * (_IDENTITY + bend / 6)
    transition[3:, :3] = gradient_s2 @ sweep
    return transition
