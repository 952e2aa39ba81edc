"""The coordinator's job: predict the fleet, find the slots, and decide who takes which."""

import math
from typing import Literal, Self

import numpy as np

from flatfleet.fsw.fleet.keep_out import close_pairs, closest_points
from flatfleet.fsw.fleet.messages import MemberEstimate
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.gravity import propagate
from flatfleet.fsw.maths.orbits import State
from flatfleet.fsw.maths.vectors import Array, Vec3
from flatfleet.fsw.messages.base import Job, Message
from flatfleet.fsw.missions.swarm.assignment import Candidate, assign_slots
from flatfleet.fsw.missions.swarm.dynamics import Dynamics
from flatfleet.fsw.missions.swarm.energy_matching import orbit_rate_rad_s
from flatfleet.fsw.missions.swarm.messages import Horizon, Plan, Preparation, SlotGoal
from flatfleet.fsw.missions.swarm.negotiation import Negotiation, plan_together
from flatfleet.fsw.missions.swarm.propulsion import can_manoeuvre, propulsion
from flatfleet.fsw.missions.swarm.transfer import PlanningError
from flatfleet.fsw.missions.swarm.wire import dynamics_of, plan_of, transfer_of
from flatfleet.fsw.vehicle import Vehicle

Method = Literal["decentralised", "centralised", "unplanned"]

_LOOK_AHEAD_STEPS = 48


class Entrant(Message, frozen=True):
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
    by_axis: bool = False

    @classmethod
    def of(
        cls, vehicle: Vehicle, heard: MemberEstimate, thrust_ns: int, excused: bool, in_lvlh: bool
    ) -> Self:
        age_s, engine = (thrust_ns - heard.t_ns) / NS_PER_S, propulsion(vehicle)
        fields = (vehicle.name, age_s, heard.state_gcrf, heard.reference.state_gcrf, heard.mass_kg)
        if engine is None or excused or not can_manoeuvre(heard):
            return cls(*fields)
        left_kg, by_axis = heard.mass_kg - engine.dry_mass_kg, engine.by_axis and in_lvlh
        return cls(*fields, left_kg, engine.max_force_n, engine.exhaust_speed_m_s, by_axis)

    def offset_at_start(self, pole: Vec3) -> Array:
        # Both start at the same instant, so the forces that the model lacks cancel.
        own, leader = (propagate(s, self.age_s, pole) for s in (self.state, self.leader))
        offset: Array = np.subtract(own, leader)
        return offset


class PrepareManoeuvre(Job, frozen=True):
    horizon: Horizon
    members: tuple[Entrant, ...]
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
        goals: list[SlotGoal | None] = [None] * len(starts)
        for i, slot in slot_of.items():
            limit_m_s2 = self.members[i].max_force_n / self.members[i].mass_kg
            goals[i] = SlotGoal(
                slot + 1, self.slots[slot], limit_m_s2, self.reserve, self.members[i].by_axis
            )
        plans = tuple(Plan(tuple(start)) for start in starts.tolist())
        if not slot_of:
            raise PlanningError("no spacecraft that has a slot can thrust")
        ends = np.array(
            [
                goal.target if goal else dynamics.coast(start).states[-1]
                for goal, start in zip(goals, starts, strict=True)
            ]
        )
        self._check_gap(starts, "at the start")
        self._check_gap(ends, "on arrival")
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
        warning = self._pass_ahead(dynamics, ends)
        start_ns = self.horizon.start_ns
        return Preparation(start_ns, "", warning, tuple(goals), plans, assignment_kg, sweeps)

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
                m.by_axis,
            )
            for i, m in enumerate(self.members)
            if m.max_force_n
        ]
        found = assign_slots(dynamics, candidates, np.array(self.slots))
        return {working[i]: slot for i, slot in found.slots.items()}, found.propellant_kg

    def _check_gap(self, states: Array, when: str) -> None:
        """No thrust can mend a start or an end that is already too close."""
        distance_m, i, j = closest_points(states[:, :3])
        if distance_m < self.separation_m:
            raise PlanningError(
                f"{self.members[i].name} and {self.members[j].name} would be "
                f"{distance_m:.2f} m apart {when}, and {self.separation_m:g} m is needed"
            )

    def _pass_ahead(self, dynamics: Dynamics, ends: Array) -> str:
        """Any close pass in the orbit after the arrival, as one without a slot may make."""
        step_s = math.tau / orbit_rate_rad_s(self.horizon.leader) / _LOOK_AHEAD_STEPS
        nodes = [(dynamics.leader[-1] + ends).T]
        for _ in range(_LOOK_AHEAD_STEPS):
            nodes.append(np.array(propagate(list(nodes[-1]), step_s, dynamics.pole)))
        paths = np.array(nodes).transpose(2, 0, 1)
        passes = close_pairs(paths - paths[0], step_s, self.separation_m)
        if not passes:
            return ""
        i, j = min(passes, key=passes.__getitem__)
        pair = f"{self.members[i].name} and {self.members[j].name}"
        return f"{pair} will pass {passes[i, j]:.1f} m apart within an orbit of the arrival"


def negotiate(
    horizon: Horizon,
    names: list[str],
    goals: tuple[SlotGoal | None, ...],
    plans: tuple[Plan, ...],
    separation_m: float,
) -> Negotiation:
    transfers = {i: transfer_of(horizon, goal, plans[i]) for i, goal in enumerate(goals) if goal}
    starts = np.array([plan.start for plan in plans])
    return Negotiation(dynamics_of(horizon), names, starts, transfers, separation_m)
