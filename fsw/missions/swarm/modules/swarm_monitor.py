"""Says when the formation has lost its shape, so that the mode manager can start a correction."""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.fleet.keep_out import closest_points
from flatfleet.fsw.fleet.messages import FleetEstimate
from flatfleet.fsw.fleet.roster import require_first
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.messages.base import Condition, Event
from flatfleet.fsw.missions.swarm.energy_matching import orbit_rate_rad_s
from flatfleet.fsw.missions.swarm.leader_frame import LeaderFrame
from flatfleet.fsw.missions.swarm.messages import ManoeuvreDone
from flatfleet.fsw.missions.swarm.propulsion import can_manoeuvre
from flatfleet.fsw.missions.swarm.shapes import Ellipses
from flatfleet.fsw.module import Context, Module

_FRESH_PERIODS = 3


class SwarmMonitorParameters(Parameters):
    max_offset_m: Positive | None = None
    """From a follower to where its relative orbit would have put it without drift."""
    max_range_m: Positive | None = None
    """From a follower to the leader."""
    min_distance_m: Positive | None = None
    confirmations: Annotated[int, Field(ge=1)] = 3
    """Steps in a row beyond a limit, so that one bad fix starts nothing."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if not (self.max_offset_m or self.max_range_m or self.min_distance_m):
            raise ValueError("give max_offset_m, max_range_m or min_distance_m")
        return self


class SwarmMonitor(Module[SwarmMonitorParameters]):
    conditions = ("drifted",)

    def __init__(self, parameters: SwarmMonitorParameters, context: Context) -> None:
        super().__init__(parameters, context)
        require_first(context)
        self._homes: dict[str, Ellipses | None] = {}
        self._ended: ManoeuvreDone | None = None
        self._count = 0
        self._reason = ""

    def step(
        self, t_ns: int, fleet: FleetEstimate, ended: ManoeuvreDone | None
    ) -> Iterator[Condition | Event]:
        rate_rad_s = orbit_rate_rad_s(fleet.reference.state_gcrf)
        if ended and ended != self._ended:
            self._adopt(ended, rate_rad_s)
        if self._count < self.parameters.confirmations:
            self._reason = self._breach(fleet, rate_rad_s)
            self._count = self._count + 1 if self._reason else 0
            if self._count == self.parameters.confirmations:
                yield Event("warning", "formation_drifted", self._reason)
        yield Condition("drifted", self._count == self.parameters.confirmations, self._reason)

    def _adopt(self, ended: ManoeuvreDone, rate_rad_s: float) -> None:
        """The new slots are home, and a spacecraft without one may go where it likes."""
        self._ended, self._count, done = ended, 0, ended.manoeuvre
        for vehicle, slot, target in zip(
            self.context.fleet, done.slots, done.targets_lvlh, strict=True
        ):
            home = Ellipses.through(np.array(target), done.swept_rad, rate_rad_s) if slot else None
            self._homes[vehicle.name] = home

    def _breach(self, fleet: FleetEstimate, rate_rad_s: float) -> str:
        limits = self.parameters
        settled_ns = self._ended.manoeuvre.arrival_ns if self._ended else 0
        leaders = {member.reference.state_gcrf for member in fleet.members}
        frames = {leader: LeaderFrame(leader, self.context.pole_gcrf) for leader in leaders}
        since_ns = fleet.t_ns - _FRESH_PERIODS * to_ns(self.period_s)
        alive = fleet.roster(self.context.fleet).alive(since_ns)
        now: dict[str, Array] = {}
        for member in fleet.members:
            name, leader = member.name, member.reference
            if member.t_ns < settled_ns:
                continue
            state = frames[leader.state_gcrf].to_lvlh(np.array(member.offset_gcrf))
            if name in alive:
                now[name] = state[:3] + state[3:] * ((fleet.t_ns - member.t_ns) / NS_PER_S)
            if name not in self._homes:
                self._homes[name] = Ellipses.through(state, leader.swept_rad, rate_rad_s)
            if (home := self._homes[name]) is None or not can_manoeuvre(member):
                continue
            place = home.states_lvlh(leader.swept_rad, rate_rad_s)
            offset_m, range_m = np.linalg.norm((state - place)[:3]), np.linalg.norm(state[:3])
            if limits.max_offset_m and offset_m > limits.max_offset_m:
                return f"{name} is {offset_m:.0f} m from its place"
            if limits.max_range_m and range_m > limits.max_range_m:
                return f"{name} is {range_m:.0f} m from the leader"
        if limits.min_distance_m and len(now) > 1:
            distance_m, i, j = closest_points(np.array(list(now.values())))
            if distance_m < limits.min_distance_m:
                return f"{list(now)[i]} and {list(now)[j]} are {distance_m:.1f} m apart"
        return ""
