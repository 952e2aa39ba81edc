"""What each spacecraft solves for itself: its turn in the planning, and corrections in flight."""

import numpy as np

from flatfleet.fsw.maths.vectors import Array, rows
from flatfleet.fsw.messages.base import Job
from flatfleet.fsw.missions.swarm.dynamics import Dynamics, Trajectory
from flatfleet.fsw.missions.swarm.messages import (
    Plan,
    PlanOffer,
    PlanOrder,
    PlanRequest,
    PlanSolved,
    Replanned,
    SlotGoal,
)
from flatfleet.fsw.missions.swarm.throttles import saturate
from flatfleet.fsw.missions.swarm.transfer import VELOCITY_MISS_STEPS, PlanningError, plan_transfer
from flatfleet.fsw.missions.swarm.wire import dynamics_of, fences_of, path_of, plan_of, transfer_of

_COAST_WEIGHT = 0.002
_MISS_SCALE = 0.1


class SolveTurn(Job, frozen=True):
    request: PlanRequest

    def solve(self) -> PlanSolved:
        request = self.request
        dynamics = dynamics_of(request.horizon)
        transfer = transfer_of(request.horizon, request.goal, request.plan)
        guess = path_of(dynamics, request.plan) if request.plan.accelerations_m_s2 else None
        others = [path_of(dynamics, plan).states for plan in request.neighbours]
        header = (request.to[0], (request.sender,), request.horizon.start_ns, request.turn)
        try:
            path = plan_transfer(dynamics, transfer, guess, others, request.separation_m)
        except PlanningError as error:
            return PlanSolved(PlanOffer(*header, (), str(error)))
        return PlanSolved(PlanOffer(*header, rows(path.accelerations_m_s2)))


class Replan(Job, frozen=True):
    """Problem 6, with a soft target and inside the corridor."""

    order: PlanOrder
    from_step: int
    plan: Plan
    """The state predicted for that step, and the accelerations that are left."""

    def solve(self) -> Replanned:
        horizon, corridor, step = self.order.horizon, self.order.corridor, self.from_step
        agreed = path_of(dynamics_of(horizon), self.order.plan).states[step:]
        dynamics = dynamics_of(horizon).after(step)
        transfer = transfer_of(horizon, self.order.goal, self.plan, step)
        guess, fences = path_of(dynamics, self.plan), fences_of(corridor).after(step)
        try:
            path = plan_transfer(dynamics, transfer, guess, corridor=fences, soft_target=True)
        except PlanningError as error:
            return Replanned(horizon.start_ns, step, None, str(error))
        strayed_m = np.linalg.norm((path.states - agreed)[:, :3], axis=1).max()
        if corridor.leash_m is not None and strayed_m > corridor.leash_m:
            problem = f"the new plan strays {strayed_m:.0f} m from the agreed one"
            return Replanned(horizon.start_ns, step, None, problem)
        return Replanned(horizon.start_ns, step, plan_of(path))


def corrected_acceleration(
    dynamics: Dynamics,
    path: Trajectory,
    step: int,
    state: Array,
    goal: SlotGoal,
    rejoin_step: int | None = None,
) -> Array:
    """This step's acceleration, with its share of the least change that removes the error.

    Steering a burn is nearly free and thrust in a coast is not, so the change is spread over the
    steps in proportion to their planned thrust, and aims only at the end. With `rejoin_step` it
    is spread evenly and aims to be back on the path by then.
    """
    max_m_s2 = goal.max_acceleration_m_s2
    effect = dynamics.effect[step:rejoin_step]
    miss = dynamics.to_end[step] @ (state - path.states[step])
    if rejoin_step is None:
        weights = np.linalg.norm(path.accelerations_m_s2[step:], axis=1) / max_m_s2 + _COAST_WEIGHT
    else:
        back = np.linalg.inv(dynamics.to_end[rejoin_step])
        effect, miss, weights = back @ effect, back @ miss, np.ones(len(effect))
    # The last steps cannot remove all six errors; this says how to trade them.
    slack = _MISS_SCALE * dynamics.step_s * np.repeat([dynamics.step_s, 1 / VELOCITY_MISS_STEPS], 3)
    gramian = np.einsum("k,kia,kja->ij", weights, effect, effect) + np.diag(
        slack**2 * weights.max()
    )
    change = -weights[0] * np.linalg.solve(gramian, miss) @ effect[0]
    return saturate(dynamics, step, path.accelerations_m_s2[step] + change, max_m_s2, goal.by_axis)
