"""Least propellant by a sequence of second-order cone programmes.

Each is linear about the last rollout and condensed to the terminal rows. The terminal conditions
are priced, not imposed, so there is always a plan. The price is well above what meeting them
costs, so a target within reach is met exactly.
"""

import numpy as np
from numpy.typing import NDArray

from flatfleet.fsw.maths.cone import ConeProgramme, Term
from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.missions.cluster.clearance import Passes, find_passes, keep_out_rows
from flatfleet.fsw.missions.cluster.problem import (
    DISPOSAL,
    THROTTLE,
    THRUST,
    Limits,
    Problem,
    Rollout,
)
from flatfleet.fsw.missions.cluster.terminal import stack

_MAX_ITERATIONS = 15
_SOLVER_ATTEMPTS = ((1e-7, False), (1e-7, True), (1e-5, True))
"""Tolerances and whether to refine: the fastest first, which nearly always serves."""
_NEAR, _GRAZE = 0.2, 0.03
"""As shares of the keep-out distance: a pass this near it is watched; one this deep is let be."""
_INTRUSION_PRICE_PER_S = 0.01
_MISS_PRICE_M_S = {
    "position": 0.003,
    "velocity": 0.005,
    "mass": 0.002,
    "drift": 0.02,
    "orbit": 0.005,
}
"""For each unit of miss and each spacecraft, since what one burns they all must."""
_SQUARE_PRICE_M_S = 0.0015
"""Shares an unavoidable miss among the conditions, and pays more to mend a large one."""
_SQUARE_PRICE_RANGE = 30.0
_BEST_DISPOSAL_BEFORE_END_S = 2000.0


def solve_sequential(
    problem: Problem, limits: Limits, guess: Rollout | None = None, tolerance: float = 0.02
) -> Rollout:
    """Iterate until the linear model foretells the misses to `tolerance`, in their units."""
    rollout = guess or problem.fly(problem.coast())
    passes = find_passes(problem, rollout)
    # A coast is no guide to where the manoeuvre will pass close.
    watched = passes.closest(-_NEAR) & bool(guess and guess.settings.any())
    for _ in range(_MAX_ITERATIONS):
        settings, foretold = _improve(problem, limits, rollout, passes, watched)
        rollout = problem.fly(settings)
        passes = find_passes(problem, rollout)
        unforeseen = (passes.closest(_GRAZE) & ~watched).any()
        watched |= passes.closest(-_NEAR)
        surprise = np.abs(stack(rollout.misses) - foretold).max()
        if surprise < tolerance + 1e-3 * np.abs(foretold).max() and not unforeseen:
            break
    return rollout


def merit_m_s(problem: Problem, rollout: Rollout) -> float:
    """Propellant and misses at their prices: the lower, the better the rollout."""
    sizes = [(miss.kind, float(np.linalg.norm(miss.rows))) for miss in rollout.misses]
    fines = sum(_MISS_PRICE_M_S[kind] * size + _SQUARE_PRICE_M_S * size**2 for kind, size in sizes)
    passes = find_passes(problem, rollout)
    fines += _INTRUSION_PRICE_PER_S * float(passes.intrusion_m[passes.closest(_GRAZE)].sum())
    return float(rollout.propellant_kg.sum()) * problem.speed_per_kg + len(problem.engines) * fines


def _costs_m_s(problem: Problem, limits: Limits) -> Array:
    """Propellant (eq. 17), with ties broken.

    Disposal is a little cheaper than thrust, or a spacecraft with mass to lose would waste it in
    part throttle. It is cheapest a while before the end: by then the need is fairly certain, and
    there is still time to measure and undo the push of an unequal pair of valves.
    """
    costs = problem.propellant_kg * problem.speed_per_kg
    costs[..., THROTTLE] *= limits.price
    to_go_s = np.cumsum(problem.spans_s[::-1])[::-1]
    lateness = np.abs(to_go_s - _BEST_DISPOSAL_BEFORE_END_S)
    costs[..., DISPOSAL] *= 0.999 - 0.02 * (1 - lateness / max(lateness.max(), 1.0))
    return costs


def _improve(
    problem: Problem, limits: Limits, rollout: Rollout, passes: Passes, watched: NDArray[np.bool_]
) -> tuple[Array, Array]:
    """The best settings by the linear model about `rollout`, and the misses that it expects."""
    sensitivity = problem.sensitivity(rollout)
    now = stack(rollout.misses)
    uncontrolled = now - np.tensordot(sensitivity, rollout.settings, 3)
    burns = limits.throttle > 0
    dumps = (limits.disposal > 0) & (problem.propellant_kg[..., DISPOSAL] > 0)
    dumps &= problem.goal.equal_masses
    free = np.stack([burns] * 4 + [dumps], axis=-1)

    programme = ConeProgramme()
    x = np.zeros(free.shape, dtype=np.int64)
    x[free] = programme.variables(int(free.sum()), cost=_costs_m_s(problem, limits)[free])
    if burns.any():
        programme.norms_at_most(x[burns][:, THRUST], x[burns][:, THROTTLE])
        programme.at_most([(1.0, x[burns][:, [THROTTLE]])], limits.throttle[burns])
    if dumps.any():
        programme.at_most([(1.0, x[dumps][:, [DISPOSAL]])], limits.disposal[dumps])
        programme.at_most([(-1.0, x[dumps][:, [DISPOSAL]])], 0.0)
    aimed = burns & limits.aim.any(axis=-1)
    if aimed.any():
        off_aim = np.column_stack([-limits.aim[aimed], limits.aim_cosine[aimed]])
        programme.at_most([(off_aim, x[aimed][:, :DISPOSAL])], 0.0)
    for index, engine in enumerate(problem.engines):
        use_m_s = problem.propellant_kg[index][free[index]] * problem.speed_per_kg
        spare_m_s = max(engine.usable_kg, 0.0) * problem.speed_per_kg
        if use_m_s.sum() > spare_m_s:
            programme.at_most([(use_m_s, x[index][free[index]])], spare_m_s)

    # Misses are scaled to about a metre a second, like the costs, for the solver's sake.
    scale, count = 1e-3, len(problem.engines)
    square_price = count * _SQUARE_PRICE_M_S / max(1.0, np.abs(now).max() / _SQUARE_PRICE_RANGE)
    left = programme.variables(len(now))
    terms: list[Term] = [(scale * sensitivity[:, free], x[free]), (-1.0, left[:, None])]
    programme.equal(terms, -scale * uncontrolled)
    ends = np.cumsum([len(miss.rows) for miss in rollout.misses])
    for miss, rows in zip(rollout.misses, np.split(left, ends[:-1]), strict=True):
        price = count * _MISS_PRICE_M_S[miss.kind]
        size = programme.variables(1, cost=price / scale, square_cost=square_price / scale**2)
        programme.norms_at_most(rows[None], size)

    if watched.any():
        clearances_m, slopes = keep_out_rows(problem, rollout, passes, watched)
        depth = programme.variables(len(slopes), 1, cost=count * _INTRUSION_PRICE_PER_S / scale)
        programme.at_most([(-1.0, depth)], 0.0)
        at_rest_m = clearances_m - np.tensordot(slopes, rollout.settings, 3)
        programme.at_most([(-scale * slopes[:, free], x[free]), (-1.0, depth)], scale * at_rest_m)

    for tolerance, refine in _SOLVER_ATTEMPTS:
        if (solution := programme.solve(tolerance, refine)).solved:
            break
    else:
        raise ArithmeticError(f"the cone solver stopped with {solution.status}")
    settings = np.where(free, solution.values[x], 0.0)
    return settings, uncontrolled + np.tensordot(sensitivity, settings, 3)
