"""Which spacecraft takes which slot, for the least propellant in all (eqs. 6.10 to 6.12).

Solving every transfer would take N^2 solves. But the multipliers of any one solve bound the cost
of all the others from below. So assign on the bounds, solve only the transfers chosen, and repeat
until all those chosen have been solved: no other assignment can then be cheaper.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from flatfleet.fsw.maths.cone import ConeProgramme
from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.missions.swarm.dynamics import Dynamics
from flatfleet.fsw.missions.swarm.throttles import add_throttles, sizes, throttle_axes
from flatfleet.fsw.missions.swarm.transfer import PlanningError

_OUT_OF_REACH_KG = 1e9


class Candidate(NamedTuple):
    start: Array
    max_acceleration_m_s2: float
    mass_kg: float
    propellant_kg: float
    exhaust_speed_m_s: float
    by_axis: bool = False


class Assignment(NamedTuple):
    slots: dict[int, int]
    """The slot of each candidate that gets one; both count from 0."""
    propellant_kg: float
    solves: int


def least_delta_v(
    dynamics: Dynamics, gap: Array, max_m_s2: float, by_axis: bool = False
) -> tuple[float, Array]:
    """The cost, in m/s, of moving the final state by `gap`, and the cost's gradient.

    Out of reach, the cost is infinite and the gradient is a direction in which that is so.
    """
    step_m_s = max_m_s2 * dynamics.step_s
    units = np.repeat([step_m_s * dynamics.step_s * dynamics.steps, step_m_s], 3)
    programme = ConeProgramme()
    throttles, levels = add_throttles(programme, dynamics.steps, by_axis, cost=1.0)
    programme.at_most([(1.0, levels)], 1.0)
    effects = dynamics.effect @ throttle_axes(dynamics, by_axis)
    effect = np.hstack(list(effects)) * max_m_s2 / units[:, None]
    rows = programme.equal([(effect, throttles.ravel())], gap / units)
    solution = programme.solve()
    gradient = -np.nan_to_num(solution.duals[rows]) * step_m_s / units
    return (solution.cost * step_m_s if solution.solved else np.inf), gradient


def assign_slots(dynamics: Dynamics, candidates: Sequence[Candidate], slots: Array) -> Assignment:
    """Fill every slot or, if there are more slots than candidates, place every candidate."""
    ends = np.array([dynamics.coast(candidate.start).states[-1] for candidate in candidates])
    gaps = slots[None] - ends[:, None]
    columns = np.array([candidate[1:] for candidate in candidates]).T[..., None]
    max_m_s2, mass_kg, propellant_kg, exhaust_m_s, by_axis = columns
    most_m_s = max_m_s2 * dynamics.step_s * dynamics.steps * np.where(by_axis, 3, 1)
    bounds_m_s = np.zeros(gaps.shape[:2])
    solved = np.zeros(gaps.shape[:2], bool)
    while True:
        costs_kg = -mass_kg * np.expm1(-bounds_m_s / exhaust_m_s)
        too_far = bounds_m_s > most_m_s
        costs_kg[too_far | (costs_kg > propellant_kg)] = _OUT_OF_REACH_KG
        chosen = list(zip(*linear_sum_assignment(costs_kg), strict=True))
        unsolved = [p for p in chosen if not solved[p] and costs_kg[p] < _OUT_OF_REACH_KG]
        if not unsolved:
            break
        for pair in unsolved:
            own = candidates[pair[0]]
            cost_m_s, gradient = least_delta_v(
                dynamics, gaps[pair], own.max_acceleration_m_s2, own.by_axis
            )
            # By duality: what the gap is worth, less the most that full thrust could earn.
            price_s = dynamics.step_s if np.isfinite(cost_m_s) else 0.0
            by_size, by_axes = (_earnings(dynamics, gradient, price_s, b) for b in (False, True))
            earned = max_m_s2 * np.where(by_axis, by_axes, by_size)
            if price_s:
                bound = gaps @ gradient - earned
            else:
                bound = np.where(gaps @ gradient > 1.0001 * earned, np.inf, 0.0)
            bounds_m_s = np.where(solved, bounds_m_s, np.maximum(bounds_m_s, bound))
            bounds_m_s[pair], solved[pair] = cost_m_s, True
    if stranded := [pair for pair in chosen if costs_kg[pair] == _OUT_OF_REACH_KG]:
        reached = f"{len(stranded)} of {len(chosen)} slots cannot be filled"
        in_time = too_far[linear_sum_assignment(too_far)].sum() == 0
        if in_time:
            raise PlanningError(f"too little propellant: {reached}")
        raise PlanningError(f"too little time: {reached} in {dynamics.steps * dynamics.step_s:g} s")
    total_kg = float(sum(costs_kg[pair] for pair in chosen))
    return Assignment({int(i): int(slot) for i, slot in chosen}, total_kg, int(solved.sum()))


def _earnings(dynamics: Dynamics, gradient: Array, price_s: float, by_axis: bool) -> float:
    leverage = sizes(gradient @ (dynamics.effect @ throttle_axes(dynamics, by_axis)), by_axis)
    return float(np.maximum(leverage - price_s, 0).sum())
