"""Zonal gravity, and the leader's LVLH frame as J2 turns it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2, EARTH_J2, EARTH_RADIUS_M
from flatfleet.fsw.maths.orbits import lvlh_axes
from flatfleet.fsw.maths.vectors import ZERO, Array, Vec3, add, cross, dot, norm, scale, vec3
from flatfleet.fsw.messages.swarm import State

# J2 to J8 of EGM96.
ZONALS = (EARTH_J2, -2.532656e-6, -1.619622e-6, -2.27296e-7, 5.40681e-7, -3.5236e-7, -2.04799e-7)
MAX_ZONAL_DEGREE = len(ZONALS) + 1

_K_J2 = 1.5 * EARTH_J2 * EARTH_GM_M3_S2 * EARTH_RADIUS_M**2
_MAX_STEP_S = 15.0


def potential_m2_s2(position_m: Vec3, pole: Vec3, degree: int) -> float:
    radius_m = norm(position_m)
    sine = dot(position_m, pole) / radius_m
    total, before, legendre = 1.0, 1.0, sine
    for n, zonal in zip(range(2, degree + 1), ZONALS, strict=False):
        before, legendre = legendre, ((2 * n - 1) * sine * legendre - (n - 1) * before) / n
        total -= zonal * (EARTH_RADIUS_M / radius_m) ** n * legendre
    return -EARTH_GM_M3_S2 / radius_m * total


def acceleration_m_s2(x: Any, y: Any, z: Any, pole: Vec3, thrust: Sequence[Any] = ZERO) -> Any:
    """Point-mass and J2 gravity plus thrust. The components may be floats or arrays."""
    square = x * x + y * y + z * z
    cube = square * square**0.5
    height = x * pole[0] + y * pole[1] + z * pole[2]
    oblate = _K_J2 / (cube * square)
    inward = EARTH_GM_M3_S2 / cube + oblate * (1 - 5 * height * height / square)
    southward = 2 * oblate * height
    return (
        thrust[0] - inward * x - southward * pole[0],
        thrust[1] - inward * y - southward * pole[1],
        thrust[2] - inward * z - southward * pole[2],
    )


def propagate(
    state: Sequence[Any], duration_s: float, pole: Vec3, thrust_m_s2: Sequence[Any] = ZERO
) -> tuple[Any, ...]:
    """A GCRF state after a time under J2, by Runge-Kutta-Nystrom. Floats or arrays, as above."""
    x, y, z, u, v, w = state
    count = math.ceil(abs(duration_s) / _MAX_STEP_S)
    for _ in range(count):
        h = duration_s / count
        half, eighth, square = h / 2, h * h / 8, h * h / 2
        a = acceleration_m_s2(x, y, z, pole, thrust_m_s2)
        middle = (
            x + half * u + eighth * a[0],
            y + half * v + eighth * a[1],
            z + half * w + eighth * a[2],
        )
        b = acceleration_m_s2(*middle, pole, thrust_m_s2)
        x, y, z = x + h * u, y + h * v, z + h * w
        c = acceleration_m_s2(
            x + square * b[0], y + square * b[1], z + square * b[2], pole, thrust_m_s2
        )
        x = x + square / 3 * (a[0] + 2 * b[0])
        y = y + square / 3 * (a[1] + 2 * b[1])
        z = z + square / 3 * (a[2] + 2 * b[2])
        u = u + h / 6 * (a[0] + 4 * b[0] + c[0])
        v = v + h / 6 * (a[1] + 4 * b[1] + c[1])
        w = w + h / 6 * (a[2] + 4 * b[2] + c[2])
    return x, y, z, u, v, w


def swept_rad(before: State, after: State) -> float:
    """The angle, from 0 to a whole turn, that an orbit sweeps between two of its states."""
    start, end = vec3(before[:3]), vec3(after[:3])
    normal = lvlh_axes(start, vec3(before[3:]))[2]
    return math.atan2(dot(cross(start, end), normal), dot(start, end)) % math.tau


class LeaderFrame:
    """The LVLH frame of a leader: it turns about its normal and, under J2, rolls (eq. B.2)."""

    def __init__(self, leader: Sequence[float], pole: Vec3, oblate: bool = True) -> None:
        position_m, velocity_m_s = vec3(leader[:3]), vec3(leader[3:])
        radial, _, normal = axes = lvlh_axes(position_m, velocity_m_s)
        radius_m, momentum = norm(position_m), norm(cross(position_m, velocity_m_s))
        sideways_m_s2 = dot(acceleration_m_s2(*position_m, pole), normal) if oblate else 0.0
        self.roll_rad_s = radius_m * sideways_m_s2 / momentum
        self.turn_rad_s = momentum / radius_m**2
        self.axes: Array = np.array(axes)
        x, y, z = add(scale(radial, self.roll_rad_s), scale(normal, self.turn_rad_s))
        self._spin: Array = np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]])

    def to_lvlh(self, offsets: Array) -> Array:
        """GCRF offsets from the leader, shape (..., 6), as states seen from this frame."""
        position, velocity = offsets[..., :3], offsets[..., 3:]
        seen = velocity - position @ self._spin
        return np.concatenate([position @ self.axes.T, seen @ self.axes.T], axis=-1)

    def to_offsets(self, states_lvlh: Array) -> Array:
        position = states_lvlh[..., :3] @ self.axes
        velocity = states_lvlh[..., 3:] @ self.axes + position @ self._spin
        return np.concatenate([position, velocity], axis=-1)
