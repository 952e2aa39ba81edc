"""The coordinator's job: predict the fleet, find the slots, and decide who takes which."""

from typing import Literal

import numpy as np

from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import Array, Vec3
from flatfleet.fsw.messages.base import Job, Message
from flatfleet.fsw.messages.swarm import Goal, Horizon, Plan, Preparation, State
from flatfleet.fsw.planning.swarm.assignment import Candidate, assign_slots
from flatfleet.fsw.planning.swarm.dynamics import Dynamics
from flatfleet.fsw.planning.swarm.gravity import propagate
from flatfleet.fsw.planning.swarm.negotiation import Negotiation, plan_together
from flatfleet.fsw.planning.swarm.transfer import PlanningError
from flatfleet.fsw.planning.swarm.wire import dynamics_of, plan_of, transfer_of

Method = Literal["decentralised", "centralised", "unplanned"]


class Member(Message, frozen=True):
    name: str
    age_s: float
    """From its report to the start of thrust."""
    state: State
    leader: State
    mass_kg: float
    propellant_kg: float = 0.0
    max_force_n: float = 0.0
    """Zero for a spacecraft that will not move."""
    exhaust_speed_m_s: float = 0.0

    def offset_at_start(self, pole: Vec3) -> Array:
        # Both start at the same instant, so the forces that the model lacks cancel.
        own, leader = (propagate(s, self.age_s, pole) for s in (self.state, self.leader))
        offset: Array = np.subtract(own, leader)
        return offset


class PrepareManoeuvre(Job, frozen=True):
    horizon: Horizon
    members: tuple[Member, ...]
    first_follower: int
    slots: tuple[State, ...]
    method: Method
    reassign: bool
    separation_m: float
    reserve: float

    def solve(self) -> Preparation:
        try:
            return self._prepare()
        except PlanningError as error:
            return Preparation(self.horizon.start_ns, str(error))

    def _prepare(self) -> Preparation:
        dynamics = dynamics_of(self.horizon)
        starts = np.array([member.offset_at_start(self.horizon.pole) for member in self.members])
        slot_of, assignment_kg = self._assign(dynamics, starts)
        goals: list[Goal | None] = [None] * len(starts)
        for i, slot in slot_of.items():
            limit_m_s2 = self.members[i].max_force_n / self.members[i].mass_kg
            goals[i] = Goal(slot + 1, self.slots[slot], limit_m_s2, self.reserve)
        plans = tuple(Plan(tuple(start)) for start in starts.tolist())
        self._check_ends(dynamics, starts, goals)
        sweeps = 0
        if self.method == "centralised":
            names = [member.name for member in self.members]
            negotiation = negotiate(self.horizon, names, tuple(goals), plans, self.separation_m)
            plans, sweeps = tuple(map(plan_of, plan_together(negotiation))), negotiation.sweeps
        elif self.method == "unplanned":
            plans = tuple(
                Plan(tuple(dynamics.coast_into(np.array(goal.target)).states[0].tolist()))
                if goal
                else plan
                for goal, plan in zip(goals, plans, strict=True)
            )
        start_ns = self.horizon.start_ns
        return Preparation(start_ns, "", self.horizon, tuple(goals), plans, assignment_kg, sweeps)

    def _assign(self, dynamics: Dynamics, starts: Array) -> tuple[dict[int, int], float | None]:
        working = [i for i, member in enumerate(self.members) if member.max_force_n]
        if not self.reassign:
            own_slots = {i: i - self.first_follower for i in working}
            return {i: slot for i, slot in own_slots.items() if slot < len(self.slots)}, None
        candidates = [
            Candidate(
                starts[i],
                m.max_force_n / m.mass_kg,
                m.mass_kg,
                m.propellant_kg,
                m.exhaust_speed_m_s,
            )
            for i, m in enumerate(self.members)
            if m.max_force_n
        ]
        found = assign_slots(dynamics, candidates, np.array(self.slots))
        return {working[i]: slot for i, slot in found.slots.items()}, found.propellant_kg

    def _check_ends(self, dynamics: Dynamics, starts: Array, goals: list[Goal | None]) -> None:
        """No thrust can mend a start or an end that is already too close."""
        if not any(goals):
            raise PlanningError("no spacecraft that has a slot can thrust")
        ends = [
            goal.target if goal else dynamics.coast(start).states[-1]
            for goal, start in zip(goals, starts, strict=True)
        ]
        duration_s = self.horizon.steps * self.horizon.step_ns / NS_PER_S
        for when, states in (("at the start", starts), (f"after {duration_s:g} s", np.array(ends))):
            apart_m = np.linalg.norm(states[:, None, :3] - states[:, :3], axis=-1)
            apart_m[np.tril_indices(len(states))] = np.inf
            i, j = divmod(int(apart_m.argmin()), len(states))
            if apart_m[i, j] < self.separation_m:
                raise PlanningError(
                    f"{self.members[i].name} and {self.members[j].name} would be "
                    f"{apart_m[i, j]:.2f} m apart {when}, and {self.separation_m:g} m is needed"
                )


def negotiate(
    horizon: Horizon,
    names: list[str],
    goals: tuple[Goal | None, ...],
    plans: tuple[Plan, ...],
    separation_m: float,
) -> Negotiation:
    transfers = {i: transfer_of(horizon, goal, plans[i]) for i, goal in enumerate(goals) if goal}
    starts = np.array([plan.start for plan in plans])
    return Negotiation(dynamics_of(horizon), names, starts, transfers, separation_m)
