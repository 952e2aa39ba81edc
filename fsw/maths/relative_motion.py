"""One short step of an offset from a base orbit, in GCRF."""

from collections.abc import Sequence

import numpy as np

from flatfleet.fsw.maths.gravity import acceleration_m_s2, nystrom_step
from flatfleet.fsw.maths.vectors import Array, Vec3

_IDENTITY = np.eye(3)


def differential_gravity_m_s2(base_m: Vec3, offset_m: Vec3, pole: Vec3) -> Vec3:
    """Gravity at `base_m + offset_m`, less that at `base_m`."""
    return _tide_m_s2(*offset_m, pole, base_m)


def _tide_m_s2(dx: float, dy: float, dz: float, pole: Vec3, base_m: Vec3) -> Vec3:
    x, y, z = base_m
    here, there = acceleration_m_s2(x, y, z, pole), acceleration_m_s2(x + dx, y + dy, z + dz, pole)
    return there[0] - here[0], there[1] - here[1], there[2] - here[2]


def step_offset(
    state: Sequence[float], bases_m: Sequence[Vec3], step_s: float, pole: Vec3
) -> tuple[float, ...]:
    """The offset after a step, given the base at the step's start, middle and end."""
    return nystrom_step(state, step_s, _tide_m_s2, pole, bases_m)


def step_transition(gradient_s2: Array, step_s: float) -> Array:
    """The 6 x 6 transition matrix of a step, from the gradient at its middle."""
    bend = gradient_s2 * step_s**2
    transition = np.empty((6, 6))
    transition[:3, :3] = transition[3:, 3:] = _IDENTITY + bend / 2
    transition[:3, 3:] = sweep = step_s * (_IDENTITY + bend / 6)
    transition[3:, :3] = gradient_s2 @ sweep
    return transition
