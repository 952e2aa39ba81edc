"""The planner's model of motion: J2, drag at constant density, thrust and mass flow.

A state is position, velocity and mass (7 numbers, SI, GCRF). A control is the force and the mass
flow (4 numbers), held for one slot. Equation numbers are those cited in docs/cluster.md.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flatfleet.fsw.maths.gravity import acceleration_m_s2, gradient_s2
from flatfleet.fsw.maths.vectors import Array, Vec3

_MAX_STEP_S = 40.0


class Body(NamedTuple):
    """What sets one spacecraft's free motion (eq. 15)."""

    pole: Vec3 = (0.0, 0.0, 1.0)
    drag_kg_m: float = 0.0
    """Half the product of density, drag coefficient and area."""


def advance(
    body: Body, state: Sequence[float], span_s: float, control: Sequence[float] = (0, 0, 0, 0)
) -> list[float]:
    """The state `span_s` later or earlier, by classical RK4, since drag depends on velocity."""
    pole, drag = body
    fx, fy, fz, flow = control

    def pull(x: float, y: float, z: float, u: float, v: float, w: float, m: float) -> Vec3:
        brake = drag * math.sqrt(u * u + v * v + w * w)
        push_m_s2 = (fx - brake * u) / m, (fy - brake * v) / m, (fz - brake * w) / m
        total_m_s2: Vec3 = acceleration_m_s2(x, y, z, pole, push_m_s2)
        return total_m_s2

    steps = max(1, math.ceil(abs(span_s) / _MAX_STEP_S - 1e-9))
    h = span_s / steps
    g = h / 2
    x, y, z, u, v, w, m = state
    for _ in range(steps):
        a1, b1, c1 = pull(x, y, z, u, v, w, m)
        u2, v2, w2, m2 = u + g * a1, v + g * b1, w + g * c1, m - g * flow
        a2, b2, c2 = pull(x + g * u, y + g * v, z + g * w, u2, v2, w2, m2)
        u3, v3, w3 = u + g * a2, v + g * b2, w + g * c2
        a3, b3, c3 = pull(x + g * u2, y + g * v2, z + g * w2, u3, v3, w3, m2)
        u4, v4, w4, m = u + h * a3, v + h * b3, w + h * c3, m - h * flow
        a4, b4, c4 = pull(x + h * u3, y + h * v3, z + h * w3, u4, v4, w4, m)
        x += h / 6 * (u + 2 * (u2 + u3) + u4)
        y += h / 6 * (v + 2 * (v2 + v3) + v4)
        z += h / 6 * (w + 2 * (w2 + w3) + w4)
        u += h / 6 * (a1 + 2 * (a2 + a3) + a4)
        v += h / 6 * (b1 + 2 * (b2 + b3) + b4)
        w += h / 6 * (c1 + 2 * (c2 + c3) + c4)
    return [x, y, z, u, v, w, m]


def fly(bodies: Sequence[Body], states: Array, spans_s: Array, controls: Array) -> Array:
    """The states (spacecraft, slot edge, 7) under controls (spacecraft, slot, 4)."""
    paths = []
    for body, state, own in zip(bodies, states.tolist(), controls.tolist(), strict=True):
        path = [state]
        for span_s, control in zip(spans_s.tolist(), own, strict=True):
            path.append(advance(body, path[-1], span_s, control))
        paths.append(path)
    return np.array(paths)


def control_sensitivity(
    paths: Array, spans_s: Array, controls: Array, pole: Vec3
) -> tuple[Array, Array]:
    """The derivatives of each final state by each slot's control and by its ending state.

    Their shapes are (spacecraft, slot, 7, 4) and (spacecraft, slot, 7, 7). They are
    swept back from the end, as the co-states of eq. 25 are. Drag's share, a part in a
    million, is left out.
    """
    before, after, h = paths[:, :-1], paths[:, 1:], spans_s[:, None]
    middle = (before + after) / 2
    middle[..., :3] += h / 8 * (before[..., 3:6] - after[..., 3:6])
    at_edges = gradient_s2(paths[..., :3], pole)
    at_middle = gradient_s2(middle[..., :3], pole)
    mass = middle[..., 6:]

    rate = np.zeros((*before.shape, 7))
    rate[..., :3, 3:6] = np.eye(3)
    rate[..., 3:6, :3] = (at_edges[:, :-1] + 4 * at_middle + at_edges[:, 1:]) / 6
    rate[..., 3:6, 6] = -controls[..., :3] / mass**2
    half_rate = rate * h[..., None] / 2
    half_step: Array = np.eye(7)
    for order in (4, 3, 2, 1):
        half_step = np.eye(7) + half_rate @ half_step / order
    step = half_step @ half_step

    kick = np.zeros((*before.shape, 4))
    kick[..., 3:6, :3] = np.eye(3) * (h / mass)[..., None]
    kick[..., 6, 3] = -spans_s
    to_end = np.empty_like(step)
    to_end[:, -1] = np.eye(7)
    for slot in range(len(spans_s) - 1, 0, -1):
        to_end[:, slot - 1] = to_end[:, slot] @ step[:, slot]
    return to_end @ (half_step + half_rate @ half_rate / 6) @ kick, to_end
