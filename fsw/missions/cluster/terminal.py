"""The conditions that a manoeuvre must end on (eqs. 18 to 20), and how far states are from them.

The functions take any batch of states, real or complex, so derivatives come by the complex step.
"""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2
from flatfleet.fsw.maths.gravity import potential_m2_s2
from flatfleet.fsw.maths.vectors import ZERO, Array, Vec3, vec3
from flatfleet.fsw.missions.cluster.messages import Goal, Offset, OrbitGoal

Batch = NDArray[Any]

# Misses of these sizes count alike. A metre per millimetre a second is about the orbital rate.
POSITION_UNIT_M = 1.0
VELOCITY_UNIT_M_S = 1e-3
MASS_UNIT_KG = 1e-5


class Miss(NamedTuple):
    """One condition's error, in the units above; a drift's and an orbit's are in metres."""

    kind: Literal["position", "velocity", "mass", "drift", "orbit"]
    rows: Batch


def _dot(a: Batch, b: Batch) -> Batch:
    return np.asarray(np.sum(a * b, axis=-1, keepdims=True))


def _energy(position: Batch, velocity: Batch, pole: Vec3) -> Batch:
    radius = np.sqrt(_dot(position, position))
    sine = _dot(position, np.array(pole)) / radius
    return np.asarray(_dot(velocity, velocity) / 2 + potential_m2_s2(radius, sine))


def _energy_axis_m(state: Batch, pole: Vec3) -> Batch:
    return np.asarray(-EARTH_GM_M3_S2 / (2 * _energy(state[..., :3], state[..., 3:6], pole)))


def offset_state(reference: Batch, offset: Offset, pole: Vec3) -> tuple[Batch, Batch]:
    """Where eq. 19 puts a follower, with its speed adjusted if the offset names a drift."""
    position, velocity, dt = reference[..., :3], reference[..., 3:6], offset.time_s
    gravity = -EARTH_GM_M3_S2 * position / _dot(position, position) ** 1.5
    skew = np.cross(np.eye(3), pole)
    turn = np.eye(3) + math.sin(offset.raan_rad) * skew
    turn += (1 - math.cos(offset.raan_rad)) * skew @ skew
    there = (position + velocity * dt + gravity * dt**2 / 2) @ turn.T
    moving = (velocity + gravity * dt) @ turn.T
    if offset.raise_m is not None:
        axis_m = _energy_axis_m(reference, pole) + offset.raise_m
        lacking = -EARTH_GM_M3_S2 / (2 * axis_m) - _energy(there, moving, pole)
        moving = moving * np.sqrt(1 + 2 * lacking / _dot(moving, moving))
    return there, moving


def orbit_shape(state: Batch) -> tuple[Batch, Batch, Batch]:
    """The osculating semi-major axis, eccentricity vector and inclination in GCRF (eq. 18)."""
    position, velocity = state[..., :3], state[..., 3:6]
    radius = np.sqrt(_dot(position, position))
    momentum = np.cross(position, velocity)
    axis_m = 1 / (2 / radius - _dot(velocity, velocity) / EARTH_GM_M3_S2)
    apse = np.cross(velocity, momentum) / EARTH_GM_M3_S2 - position / radius
    node = momentum[..., :2]
    # The half-angle form keeps its precision near the equator, where an arc cosine does not.
    beside = np.sqrt(_dot(momentum, momentum)) + momentum[..., 2:]
    return axis_m, apse, 2 * np.arctan(np.sqrt(_dot(node, node)) / beside)


def _orbit_rows(state: Batch, goal: OrbitGoal) -> list[Batch]:
    axis_m, apse, inclination = orbit_shape(state)
    rows = []
    if goal.semi_major_axis_m is not None:
        rows.append(axis_m - goal.semi_major_axis_m)
    # A length has no derivative at zero, so a circle or the equator takes the whole vector.
    momentum = np.cross(state[..., :3], state[..., 3:6])
    normal = momentum / np.sqrt(_dot(momentum, momentum))
    if goal.apse_gcrf or goal.eccentricity == 0:
        error = apse - (goal.apse_gcrf or ZERO)
        rows.append(axis_m * (error - normal * _dot(error, normal)))
    elif goal.eccentricity is not None:
        rows.append(axis_m * (np.sqrt(_dot(apse, apse)) - goal.eccentricity))
    if goal.inclination_rad == 0:
        rows.append(axis_m * normal[..., :2])
    elif goal.inclination_rad is not None:
        rows.append(axis_m * (inclination - goal.inclination_rad))
    return rows


def eased(goal: OrbitGoal, state: Array, slack_m: float) -> OrbitGoal:
    """The goal moved toward the orbit of `state`, by up to `slack_m` in each element.

    Unmodelled gravity shifts osculating elements by tens of metres, which is not worth chasing.
    """
    axis_m, apse, inclination = orbit_shape(state)

    def toward(wanted: float | None, reached: float, slack: float) -> float | None:
        return wanted and min(max(reached, wanted - slack), wanted + slack)

    slack, vector = slack_m / axis_m.item(), goal.apse_gcrf
    return OrbitGoal(
        toward(goal.semi_major_axis_m, axis_m.item(), slack_m),
        toward(goal.eccentricity, float(np.linalg.norm(apse)), slack),
        toward(goal.inclination_rad, inclination.item(), slack),
        vector and vec3(np.clip(apse, np.subtract(vector, slack), np.add(vector, slack))),
    )


def places(goal: Goal) -> tuple[int, dict[int, Offset]]:
    """The first spacecraft that has a part in the goal, and the others' places from it."""
    offsets = enumerate((Offset(0.0, 0.0, 0.0), *goal.offsets))
    (first, origin), *others = (pair for pair in offsets if pair[0] not in goal.left_out)

    def from_first(own: Offset) -> Offset:
        unknown = own.raise_m is None or origin.raise_m is None
        raise_m = None if unknown else (own.raise_m or 0.0) - (origin.raise_m or 0.0)
        return Offset(own.time_s - origin.time_s, own.raan_rad - origin.raan_rad, raise_m)

    return first, {index: from_first(own) for index, own in others}


def misses(states: Batch, goal: Goal, pole: Vec3) -> list[Miss]:
    """The errors of final states (..., spacecraft, 7)."""
    first, offsets = places(goal)
    reference = states[..., first, :]
    found = []
    for index, offset in offsets.items():
        own = states[..., index, :]
        position, velocity = offset_state(reference, offset, pole)
        found.append(Miss("position", (own[..., :3] - position) / POSITION_UNIT_M))
        found.append(Miss("velocity", (own[..., 3:6] - velocity) / VELOCITY_UNIT_M_S))
        if offset.raise_m is not None:
            # The two rows above imply this one. It rules how a miss of theirs is shared out.
            raised_m = _energy_axis_m(own, pole) - _energy_axis_m(reference, pole)
            found.append(Miss("drift", raised_m - offset.raise_m))
        if goal.equal_masses:
            found.append(Miss("mass", (own[..., 6:] - reference[..., 6:]) / MASS_UNIT_KG))
    if orbit := _orbit_rows(reference, goal.orbit):
        found.append(Miss("orbit", np.concatenate(orbit, axis=-1)))
    return found


def stack(found: list[Miss]) -> Batch:
    return np.concatenate([miss.rows for miss in found], axis=-1)


def miss_jacobian(states: Array, goal: Goal, pole: Vec3) -> Array:
    """The derivative of the stacked misses by the final states: (spacecraft, row, 7)."""
    step = 1e-20
    nudged = states + 1j * step * np.eye(states.size).reshape(-1, *states.shape)
    derivative: Array = stack(misses(nudged, goal, pole)).imag / step
    return derivative.reshape(*states.shape, -1).mT


def worst(found: list[Miss], kind: str) -> float:
    """The greatest miss of one kind, in its unit; zero where there is none."""
    return max((float(np.linalg.norm(m.rows)) for m in found if m.kind == kind), default=0.0)
