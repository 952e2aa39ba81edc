"""`formation_guidance`: the replanned Pontryagin transfer, the hold, and collision avoidance."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.devices.valves import paired_valves
from flatfleet.fsw.fleet.messages import FleetEstimate, MemberEstimate
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.quaternions import IDENTITY, Quaternion, rotate, rotate_back
from flatfleet.fsw.maths.relative_motion import differential_gravity_m_s2
from flatfleet.fsw.maths.vectors import ZERO, Vec3, add, norm, scale, subtract, vec3
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.control import AttitudeEstimate, ThrustCommanded, ThrustDemand
from flatfleet.fsw.missions.gto.ellipse import Ellipse
from flatfleet.fsw.missions.gto.messages import FormationGoal
from flatfleet.fsw.missions.gto.own_thrust import OwnThrust
from flatfleet.fsw.missions.gto.track import Track
from flatfleet.fsw.missions.gto.transfer import Horizon, State, Transfer
from flatfleet.fsw.module import Context, Module

_LOOKS_AHEAD = 6
"""A coast that is clear is checked again this many times in each look-ahead."""
_SAFE_LOOP_GAIN = 0.5
"""Bandwidth times period, beyond which the sampled hold rings or diverges."""


class GuidanceParameters(Parameters):
    replan_period_s: Positive = 150.0
    freeze_s: Positive = 300.0
    """The last plan is flown unchanged for this long: late replans would chase noise."""
    steps: Annotated[int, Field(ge=10, le=2000)] = 100
    min_thrust_n: NonNegative = 1e-7
    safety_distance_m: Positive = 40.0
    clearance_m: Positive = 60.0
    avoidance: bool = True
    horizon_s: Positive = 3600.0
    hold_bandwidth_rad_s: Positive = 0.002
    hold_damping: Positive = 0.8
    max_estimate_age_s: Positive = 120.0

    @model_validator(mode="after")
    def _check_distances(self) -> Self:
        if self.clearance_m <= self.safety_distance_m:
            raise ValueError("clearance_m must be more than safety_distance_m")
        return self


class GtoGuidance(Module[GuidanceParameters]):
    """For flyers only: offsets are from the reference, which is left to coast."""

    def __init__(self, parameters: GuidanceParameters, context: Context) -> None:
        super().__init__(parameters, context)
        if context.index == 0:
            raise InputError(f"spacecraft: leave out {context.name}, the uncontrolled reference")
        if context.vehicle.valves is None or paired_valves(context.vehicle).pairs != 3:
            raise InputError(f"{context.name} needs three pairs of valves")
        self._max_thrust_n = context.vehicle.valves.thrust_n
        self._thrust, self._pushed = OwnThrust(context.vehicle), Track()
        self._goal: FormationGoal | None = None
        self._plan: Transfer | None = None
        self._planned_ns = self._replan_ns = 0
        self._troubles: set[str] = set()
        self._firing = False

    def step(
        self,
        t_ns: int,
        estimate: FleetEstimate,
        goal: FormationGoal,
        attitude: AttitudeEstimate | None,
        commanded: list[ThrustCommanded],
    ) -> Iterator[ThrustDemand | Event]:
        tuning, own = self.parameters, estimate.member(self.context.name)
        self._pushed.add(t_ns, *self._thrust.advance(t_ns, commanded))
        self._pushed.forget_before((own or estimate).t_ns)
        if goal != self._goal:
            self._goal, self._plan, self._replan_ns, self._troubles = goal, None, t_ns, set()
        if own is None or t_ns - own.t_ns > to_ns(tuning.max_estimate_age_s):
            self._replan_ns = t_ns
            yield from self._warn("navigation_stale", "no thrust until there is a fresh estimate")
            yield from self._cease(t_ns)
            return
        if goal.positions_m and goal.then == "hold" and t_ns >= goal.arrival_ns:
            acceleration = self._hold_m_s2(t_ns, own, goal)
        else:
            if t_ns >= self._replan_ns:
                yield from self._replan(t_ns, estimate, goal)
            acceleration = self._planned_m_s2(t_ns)
        force_n = scale(acceleration, self._thrust.mass_kg)
        if tuning.avoidance and (repulsion_n := self._repulsion_n(estimate, own)) != ZERO:
            yield from self._warn("repulsion", "another spacecraft is near the safety distance")
            force_n = add(self._limit(force_n, attitude), repulsion_n)
        if force_n == ZERO:
            yield from self._cease(t_ns)
            return
        self._firing = True
        yield ThrustDemand(t_ns + to_ns(self.period_s), self._limit(force_n, attitude))

    def stop(self, t_ns: int, mode: str) -> Iterator[ThrustDemand]:
        self._goal = None
        return self._cease(t_ns)

    def _cease(self, t_ns: int) -> Iterator[ThrustDemand]:
        if self._firing:
            self._firing = False
            yield ThrustDemand(t_ns, ZERO)

    def _state_now(self, t_ns: int, member: MemberEstimate) -> State:
        """An estimate that is a step or two old, brought up to date."""
        position_m, velocity_m_s = member.offset_m, member.offset_rate_m_s
        age_s = (t_ns - member.t_ns) / NS_PER_S
        if age_s:
            base_m, pole = member.reference.orbit[0], self.context.pole_gcrf
            gained_m_s = scale(differential_gravity_m_s2(base_m, position_m, pole), age_s)
            position_m = add(position_m, scale(add(velocity_m_s, scale(gained_m_s, 0.5)), age_s))
            velocity_m_s = add(velocity_m_s, gained_m_s)
            if member.name == self.context.name:
                push = self._pushed.push(member.t_ns, t_ns)
                return add(position_m, vec3(push[:3])), add(velocity_m_s, vec3(push[3:]))
        return position_m, velocity_m_s

    def _replan(self, t_ns: int, estimate: FleetEstimate, goal: FormationGoal) -> Iterator[Event]:
        """Everyone else is taken to fly the direct plan to its own goal, or to coast."""
        tuning, own = self.parameters, self.context.name
        period_ns = to_ns(tuning.replan_period_s)
        left_s = (goal.arrival_ns - t_ns) / NS_PER_S
        transfers = bool(goal.positions_m) and left_s > 0
        self._replan_ns = t_ns - t_ns % period_ns + period_ns
        if transfers and left_s < tuning.freeze_s:
            self._replan_ns = goal.arrival_ns
            return
        if not (transfers or tuning.avoidance):
            return
        orbit = Ellipse(*estimate.reference.orbit)
        if t_ns > estimate.t_ns:
            orbit = Ellipse(*orbit.state((t_ns - estimate.t_ns) / NS_PER_S))
        horizon = Horizon(orbit, left_s if transfers else tuning.horizon_s, tuning.steps)
        ends: dict[str, tuple[State, State | None]] = {}
        for i, design in enumerate(self.context.fleet):
            if member := estimate.member(design.name):
                target = (goal.positions_m[i], goal.velocities_m_s[i]) if transfers else None
                ends[member.name] = self._state_now(t_ns, member), target
        if tuning.avoidance and len(ends) < len(self.context.fleet):
            yield from self._warn("members_unknown", "it cannot avoid those that it does not know")
        others = [name for name in ends if name != own and tuning.avoidance]
        paths_m = tuple(horizon.plan(*ends[name]).positions_m for name in others)
        self._plan = horizon.plan(*ends[own], paths_m, tuning.clearance_m)
        self._planned_ns = t_ns
        if self._plan.detours:
            yield from self._warn("detour", f"steering {tuning.clearance_m:g} m clear of another")
        elif not transfers:
            self._plan, self._replan_ns = None, t_ns + to_ns(tuning.horizon_s / _LOOKS_AHEAD)

    def _planned_m_s2(self, t_ns: int) -> Vec3:
        if self._plan is None:
            return ZERO
        start_s = (t_ns - self._planned_ns) / NS_PER_S + self.context.command_lead_s
        return self._plan.mean_acceleration_m_s2(start_s, start_s + self.period_s)

    def _hold_m_s2(self, t_ns: int, own: MemberEstimate, goal: FormationGoal) -> Vec3:
        """Cancel the gravity gradient, and pull towards the place with a spring and a damper."""
        tuning, (hub_m, hub_m_s) = self.parameters, own.reference.orbit
        position_m, velocity_m_s = self._state_now(t_ns, own)
        base_m = add(hub_m, scale(hub_m_s, (t_ns - own.t_ns) / NS_PER_S + self.period_s / 2))
        tide = differential_gravity_m_s2(base_m, position_m, self.context.pole_gcrf)
        rate_rad_s = min(tuning.hold_bandwidth_rad_s, _SAFE_LOOP_GAIN / self.period_s)
        spring = scale(subtract(goal.positions_m[self.context.index], position_m), rate_rad_s**2)
        damper = scale(velocity_m_s, 2 * tuning.hold_damping * rate_rad_s)
        return subtract(spring, add(damper, tide))

    def _repulsion_n(self, estimate: FleetEstimate, own: MemberEstimate) -> Vec3:
        """From nothing half way in from the clearance to twice full thrust at the safety distance.

        Twice, so that it outweighs a plan that pushes the other way with all that it has.
        """
        inner_m = self.parameters.safety_distance_m
        outer_m = (inner_m + self.parameters.clearance_m) / 2
        force_n = ZERO
        for member in estimate.members:
            away_m = subtract(own.offset_m, member.offset_m)
            if 0 < (distance_m := norm(away_m)) < outer_m:
                size_n = 2 * self._max_thrust_n * (outer_m - distance_m) / (outer_m - inner_m)
                force_n = add(force_n, scale(away_m, size_n / distance_m))
        return force_n

    def _limit(self, force_n: Vec3, estimate: AttitudeEstimate | None) -> Vec3:
        """Eq. 8, on each body axis."""
        attitude: Quaternion = estimate.attitude if estimate else IDENTITY
        most_n, least_n = self._max_thrust_n, self.parameters.min_thrust_n
        parts_n = rotate_back(attitude, force_n)
        limited_n = [max(-most_n, min(f, most_n)) if abs(f) >= least_n else 0 for f in parts_n]
        return rotate(attitude, vec3(limited_n))

    def _warn(self, name: str, detail: str) -> Iterator[Event]:
        """Once for each goal."""
        if name not in self._troubles:
            self._troubles.add(name)
            yield Event("warning", name, detail)
