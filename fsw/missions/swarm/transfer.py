"""The least-propellant transfer as a cone programme, and its sequential refinement (Problem 5)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from flatfleet.fsw.fleet.keep_out import NO_FENCES, Fences, fences_around, join
from flatfleet.fsw.maths.cone import ConeProgramme, Indices, Term
from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.missions.swarm.dynamics import Dynamics, Trajectory
from flatfleet.fsw.missions.swarm.throttles import add_throttles, sizes, throttle_axes

# Costs, in steps of full thrust. A length is counted in units of (full acceleration * step^2).
_RESERVE_COST = 5.0
_MISS_COST = 40.0
_BREACH_COST = 160.0
VELOCITY_MISS_STEPS = 7.0
"""A final velocity error weighs as much as the position error that it makes in this many steps."""

FENCE_REACH = 1.3
"""Fences are put up where two paths come within this many times their least separation."""
MODEL_TOLERANCE_M = 2e-3
_MAX_ITERATIONS = 6
_SOLVER_TOLERANCE = 1e-7


class PlanningError(Exception):
    """No safe plan exists, or none was found. The message names the cause."""


class Transfer(NamedTuple):
    start: Array
    target: Array
    max_acceleration_m_s2: float
    reserve: float = 0.0
    """The share of thrust that the second half leaves for corrections, if it can."""
    reserve_from_step: int = 0
    by_axis: bool = False


def solve_convex(
    dynamics: Dynamics,
    transfers: Sequence[Transfer],
    guesses: Sequence[Trajectory],
    fences: Sequence[Fences] = (),
    pair_fences: Mapping[tuple[int, int], Fences] | None = None,
    soft_target: bool = False,
) -> list[Trajectory] | None:
    """One convex solve for one spacecraft, or for several together; None if out of reach.

    Fences can be breached at a high cost, so that a poor guess still leads somewhere. With
    `soft_target` the target can be missed, at a lower one, and there is always an answer.
    """
    programme = ConeProgramme()
    unit_m = transfers[0].max_acceleration_m_s2 * dynamics.step_s**2
    units = np.repeat([unit_m, unit_m / dynamics.step_s], 3)
    blocks = [
        _add_transfer(programme, dynamics, transfer, guess, units, soft_target)
        for transfer, guess in zip(transfers, guesses, strict=True)
    ]
    # The variables are departures from the guesses, which keeps them small in a wide formation.
    for i, own in enumerate(fences):
        short_m = own.bounds_m - own.heights_m(guesses[i].states, dynamics.step_s)
        _add_fences(programme, own, short_m / unit_m, [(1.0, blocks[i][0])])
    for (i, j), shared in (pair_fences or {}).items():
        apart = guesses[i].states - guesses[j].states
        short_m = shared.bounds_m - shared.heights_m(apart, dynamics.step_s)
        _add_fences(programme, shared, short_m / unit_m, [(1, blocks[i][0]), (-1, blocks[j][0])])
    solution = programme.solve(_SOLVER_TOLERANCE, refine=False)
    if not solution.solved:
        solution = programme.solve(_SOLVER_TOLERANCE)
    if not solution.solved:
        return None
    paths = []
    for transfer, guess, (states, throttles) in zip(transfers, guesses, blocks, strict=True):
        throttle = solution.values[throttles]
        throttle /= np.maximum(sizes(throttle, transfer.by_axis), 1.0)
        pushes = np.einsum("kij,kj->ki", throttle_axes(dynamics, transfer.by_axis), throttle)
        planned = guess.states + solution.values[states] * units
        paths.append(Trajectory(planned, pushes * transfer.max_acceleration_m_s2))
    return paths


def _add_transfer(
    programme: ConeProgramme,
    dynamics: Dynamics,
    transfer: Transfer,
    guess: Trajectory,
    units: Array,
    soft_target: bool,
) -> tuple[Indices, Indices]:
    steps, full_m_s2 = dynamics.steps, transfer.max_acceleration_m_s2
    states = programme.variables(steps + 1, 6)
    cost = full_m_s2 * dynamics.step_s**2 / units[0]
    throttles, levels = add_throttles(programme, steps, transfer.by_axis, cost)
    programme.at_most([(1.0, levels)], 1.0)
    if transfer.reserve and transfer.reserve_from_step < steps:
        late = levels[transfer.reserve_from_step * len(levels) // steps :]
        borrowed = programme.variables(len(late), 1, cost=_RESERVE_COST)
        programme.at_most([(1.0, late), (-1.0, borrowed)], 1 - transfer.reserve)
        programme.at_most([(-1.0, borrowed)], 0.0)

    carried = (dynamics.transition @ guess.states[:-1, :, None])[..., 0]
    gaps = carried + dynamics.remainders(guess) - guess.states[1:]
    transition = dynamics.transition * units / units[:, None]
    control = (
        dynamics.control @ throttle_axes(dynamics, transfer.by_axis) * full_m_s2 / units[:, None]
    )
    programme.equal([(1.0, states[0, :, None])], (transfer.start - guess.states[0]) / units)
    programme.equal(
        [
            (1.0, states[1:].reshape(-1, 1)),
            (-transition.reshape(-1, 6), np.repeat(states[:-1], 6, axis=0)),
            (-control.reshape(-1, 3), np.repeat(throttles, 6, axis=0)),
        ],
        (gaps / units).ravel(),
    )
    arrival: list[Term] = [(1.0, states[-1, :, None])]
    if soft_target:
        misses = programme.variables(2, 3)
        costs = (_MISS_COST, _MISS_COST * VELOCITY_MISS_STEPS)
        programme.norms_at_most(misses, programme.variables(2, cost=costs))
        arrival.append((-1.0, misses.reshape(6, 1)))
    programme.equal(arrival, (transfer.target - guess.states[-1]) / units)
    return states, throttles


def _add_fences(
    programme: ConeProgramme, fences: Fences, short: Array, signed: Sequence[tuple[float, Indices]]
) -> None:
    if not len(fences.steps):
        return
    breaches = programme.variables(len(fences.steps), 1, cost=_BREACH_COST)
    programme.at_most([(-1.0, breaches)], 0.0)
    for point, (node, lean) in enumerate(((0, 0.0), (0, 1 / 3), (1, -1 / 3), (1, 0.0))):
        row = np.hstack([fences.normals, lean * fences.normals])
        terms: list[Term] = [(-sign * row, states[fences.steps + node]) for sign, states in signed]
        programme.at_most([*terms, (-1.0, breaches)], -short[:, point])


def straight_guess(dynamics: Dynamics, transfer: Transfer) -> Trajectory:
    """A blend of the free paths from the start and into the target, to linearise about."""
    blend = np.linspace(0, 1, dynamics.steps + 1)[:, None]
    leaving, arriving = dynamics.coast(transfer.start), dynamics.coast_into(transfer.target)
    states = (1 - blend) * leaving.states + blend * arriving.states
    return Trajectory(states, leaving.accelerations_m_s2)


def plan_transfer(
    dynamics: Dynamics,
    transfer: Transfer,
    guess: Trajectory | None = None,
    others: Sequence[Array] = (),
    separation_m: float = 0.0,
    corridor: Fences = NO_FENCES,
    soft_target: bool = False,
) -> Trajectory:
    """One spacecraft's plan, clear of the paths of `others`, solved until the model agrees.

    The states returned are those that the accelerations give under the non-linear model.
    """
    path = guess or straight_guess(dynamics, transfer)
    reach_m = FENCE_REACH * separation_m
    for _ in range(_MAX_ITERATIONS):
        near = [
            fences_around(path.states, o, dynamics.step_s, separation_m, reach_m) for o in others
        ]
        fences = [join([corridor, *near])]
        solved = solve_convex(dynamics, [transfer], [path], fences, soft_target=soft_target)
        if solved is None:
            raise PlanningError(out_of_reach(dynamics, transfer))
        path = dynamics.fly(transfer.start, solved[0].accelerations_m_s2)
        if model_error_m(path, solved[0]) < MODEL_TOLERANCE_M:
            break
    return path


def model_error_m(flown: Trajectory, planned: Trajectory) -> float:
    return float(np.abs(flown.states - planned.states)[:, :3].max())


def out_of_reach(dynamics: Dynamics, transfer: Transfer) -> str:
    """Says how much more thrust a transfer needs."""
    programme = ConeProgramme()
    throttles, levels = add_throttles(programme, dynamics.steps, transfer.by_axis, cost=0.0)
    peak = programme.variables(1, cost=1.0)
    programme.at_most([(1.0, levels), (-1.0, np.broadcast_to(peak, levels.shape))], 0.0)
    effects = dynamics.effect @ throttle_axes(dynamics, transfer.by_axis)
    effect = np.hstack(list(effects)) * transfer.max_acceleration_m_s2
    gap = transfer.target - dynamics.coast(transfer.start).states[-1]
    programme.equal([(effect, throttles.ravel())], gap)
    solution = programme.solve()
    duration_s = dynamics.steps * dynamics.step_s
    if solution.solved and solution.cost < 0.999:
        return "the solver failed on a transfer that is within reach"
    need = f"{solution.cost:.3g} times its thrust" if solution.solved else "more steps"
    return f"too little time: reaching the slot in {duration_s:g} s needs {need}"
