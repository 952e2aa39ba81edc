"""Between the planners' arrays and the messages that carry them."""

import numpy as np

from flatfleet.fsw.fleet.keep_out import Fences
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import rows
from flatfleet.fsw.missions.swarm.dynamics import Dynamics, Trajectory, linearise
from flatfleet.fsw.missions.swarm.messages import Corridor, Horizon, Plan, SlotGoal
from flatfleet.fsw.missions.swarm.transfer import Transfer


def dynamics_of(horizon: Horizon) -> Dynamics:
    return linearise(horizon.leader, horizon.step_ns / NS_PER_S, horizon.steps, horizon.pole)


def plan_of(path: Trajectory) -> Plan:
    pushes = path.accelerations_m_s2
    return Plan(tuple(path.states[0].tolist()), rows(pushes) if pushes.any() else ())


def path_of(dynamics: Dynamics, plan: Plan) -> Trajectory:
    if not plan.accelerations_m_s2:
        return dynamics.coast(np.array(plan.start))
    return dynamics.fly(np.array(plan.start), np.array(plan.accelerations_m_s2))


def transfer_of(horizon: Horizon, goal: SlotGoal, plan: Plan, from_step: int = 0) -> Transfer:
    return Transfer(
        np.array(plan.start),
        np.array(goal.target),
        goal.max_acceleration_m_s2,
        goal.reserve,
        max(horizon.steps // 2 - from_step, 0),
        goal.by_axis,
    )


def fences_of(corridor: Corridor) -> Fences:
    return Fences(
        np.array(corridor.steps, np.int64),
        np.array(corridor.normals).reshape(-1, 3),
        np.array(corridor.bounds_m).reshape(-1, 4),
    )
