"""Where this spacecraft is from its leader and, on the coordinator, where all the others are."""

import math
from collections import deque
from collections.abc import Iterator

from flatfleet.fsw.config.elements import VirtualLeader
from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.gravity import propagate
from flatfleet.fsw.maths.orbits import State, swept_rad
from flatfleet.fsw.maths.vectors import ZERO, Vec3, norm, scale, subtract, vec3
from flatfleet.fsw.messages.base import SAFE, Mode
from flatfleet.fsw.messages.control import ActuatorHealth, OrbitEstimate, ThrustCommanded
from flatfleet.fsw.messages.readings import MassReading
from flatfleet.fsw.missions.swarm.messages import (
    FleetState,
    FormationState,
    MemberState,
    SwarmReport,
)
from flatfleet.fsw.missions.swarm.propulsion import propulsion
from flatfleet.fsw.module import Context, Module

# The most that gravity beyond J2 can be in a low orbit. A larger residual is noise.
_MAX_UNMODELLED_M_S2 = 3e-4
_MAX_EXTRAPOLATION_S = 120.0
_HISTORY = 64


class SwarmNavigationParameters(Parameters):
    virtual_leader: VirtualLeader | None = None
    """Without it, the first spacecraft is the leader."""


class SwarmNavigation(Module[SwarmNavigationParameters]):
    def __init__(self, parameters: SwarmNavigationParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._virtual = parameters.virtual_leader is not None
        self._propulsion = propulsion(context.vehicle)
        self._mass_kg = context.vehicle.mass_kg
        self._weighed_ns = -1
        self._leader: tuple[int, State] | None = None
        if parameters.virtual_leader:
            position_m, velocity_m_s = parameters.virtual_leader.state()
            self._leader = (0, position_m + velocity_m_s)
        self._unmodelled_m_s2: Vec3 = ZERO
        self._history: deque[tuple[int, State, float]] = deque(maxlen=_HISTORY)
        self._members: dict[str, MemberState] = {}

    def step(
        self,
        t_ns: int,
        orbit: OrbitEstimate,
        mode: Mode,
        reports: list[SwarmReport],
        burns: list[ThrustCommanded],
        gauge: MassReading | None,
        health: ActuatorHealth | None,
    ) -> Iterator[SwarmReport | FormationState | FleetState]:
        self._weigh(burns, gauge)
        name, coordinator = self.context.name, self.context.fleet[0].name
        own = self._at(t_ns, orbit.t_ns, orbit.position_gcrf_m + orbit.velocity_gcrf_m_s)
        can_thrust = (
            self._propulsion is not None
            and self._mass_kg > self._propulsion.dry_mass_kg
            and mode.name != SAFE
            and not (health and health.failed_valves)
        )
        leads = name == coordinator and not self._virtual
        to = () if leads else (coordinator,)
        yield (report := SwarmReport(name, to, t_ns, own, self._mass_kg, can_thrust))
        leader = own if leads else self._leader_at(t_ns, reports)
        if leader is None:
            return
        offset = tuple(a - b for a, b in zip(own, leader, strict=True))
        yield FormationState(t_ns, leader, offset, self._mass_kg)
        if name == coordinator:
            yield self._survey(t_ns, leader, [*reports, report])

    def _weigh(self, burns: list[ThrustCommanded], gauge: MassReading | None) -> None:
        if gauge and gauge.t_ns > self._weighed_ns:
            self._mass_kg, self._weighed_ns = gauge.mass_kg, gauge.t_ns
        elif self._propulsion:
            self._mass_kg -= sum(b.flow_n_s for b in burns) / self._propulsion.exhaust_speed_m_s

    def _at(self, t_ns: int, known_ns: int, state: State, extra_m_s2: Vec3 = ZERO) -> State:
        return propagate(state, (t_ns - known_ns) / NS_PER_S, self.context.pole_gcrf, extra_m_s2)

    def _leader_at(self, t_ns: int, reports: list[SwarmReport]) -> State | None:
        if self._virtual and self._leader:
            self._leader = (t_ns, self._at(t_ns, *self._leader))
            return self._leader[1]
        for report in reports:
            if not report.to and (self._leader is None or report.t_ns > self._leader[0]):
                if self._leader:
                    self._learn_unmodelled(report, *self._leader)
                self._leader = (report.t_ns, report.state)
        if self._leader is None:
            return None
        recent = t_ns - self._leader[0] <= _MAX_EXTRAPOLATION_S * NS_PER_S
        return self._at(t_ns, *self._leader, self._unmodelled_m_s2 if recent else ZERO)

    def _learn_unmodelled(self, report: SwarmReport, before_ns: int, before: State) -> None:
        """A report is a tick old: long enough for gravity beyond J2 to show in its velocity."""
        expected = self._at(report.t_ns, before_ns, before)
        surprise = subtract(vec3(report.state[3:]), vec3(expected[3:]))
        residual = scale(surprise, NS_PER_S / (report.t_ns - before_ns))
        self._unmodelled_m_s2 = residual if norm(residual) < _MAX_UNMODELLED_M_S2 else ZERO

    def _survey(self, t_ns: int, leader: State, reports: list[SwarmReport]) -> FleetState:
        swept = 0.0
        if self._history:
            _, before, swept = self._history[-1]
            swept = (swept + swept_rad(before, leader)) % math.tau
        self._history.append((t_ns, leader, swept))
        then = {t: (state, angle) for t, state, angle in self._history}
        for report in reports:
            known = self._members.get(report.sender)
            if known and known.report.t_ns >= report.t_ns:
                continue
            if report.t_ns not in then:
                nearest_ns = min(then, key=lambda t: abs(t - report.t_ns))
                nearest, angle = then[nearest_ns]
                state = self._at(report.t_ns, nearest_ns, nearest)
                then[report.t_ns] = state, angle + swept_rad(nearest, state)
            self._members[report.sender] = MemberState(report, *then[report.t_ns])
        return FleetState(t_ns, leader, swept, self._virtual, tuple(self._members.values()))
