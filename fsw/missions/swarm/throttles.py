"""The two ways to pay for thrust: by its size, or axis by axis with valves that lie along LVLH."""

import numpy as np

from flatfleet.fsw.maths.cone import ConeProgramme, Indices
from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.missions.swarm.dynamics import Dynamics


def throttle_axes(dynamics: Dynamics, by_axis: bool) -> Array:
    """For each step, the matrix that turns a throttle vector into a GCRF one."""
    return dynamics.lvlh_to_gcrf if by_axis else np.broadcast_to(np.eye(3), (dynamics.steps, 3, 3))


def sizes(vectors: Array, by_axis: bool) -> Array:
    """What is limited and paid for, along the last axis: three sizes, or one."""
    return np.abs(vectors) if by_axis else np.linalg.norm(vectors, axis=-1, keepdims=True)


def add_throttles(
    programme: ConeProgramme, steps: int, by_axis: bool, cost: float
) -> tuple[Indices, Indices]:
    """Throttle vectors, and a column of variables that bound their `sizes`, in step order."""
    throttles = programme.variables(steps, 3)
    vectors = throttles.reshape(-1, 1) if by_axis else throttles
    levels = programme.variables(len(vectors), cost=cost)
    programme.norms_at_most(vectors, levels)
    return throttles, levels[:, None]


def saturate(
    dynamics: Dynamics, step: int, push_m_s2: Array, max_m_s2: float, by_axis: bool
) -> Array:
    axes = throttle_axes(dynamics, by_axis)[step]
    own = push_m_s2 @ axes
    limited: Array = axes @ (own / np.maximum(sizes(own, by_axis) / max_m_s2, 1.0))
    return limited


def delta_v_m_s(dynamics: Dynamics, accelerations_m_s2: Array, by_axis: bool) -> float:
    own = np.einsum("ki,kij->kj", accelerations_m_s2, throttle_axes(dynamics, by_axis))
    return float(sizes(own, by_axis).sum() * dynamics.step_s)
