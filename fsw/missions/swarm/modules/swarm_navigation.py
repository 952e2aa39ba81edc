"""Where this spacecraft is from its leader, and where all those that it hears are."""

from collections.abc import Iterator

from flatfleet.fsw.config.elements import VirtualLeader
from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.fleet.messages import FleetEstimate, MemberEstimate, Reference
from flatfleet.fsw.fleet.reference import ReferenceHistory
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.gravity import propagate
from flatfleet.fsw.maths.orbits import State
from flatfleet.fsw.maths.vectors import ZERO, Vec3, norm, scale, subtract, vec3
from flatfleet.fsw.messages.base import SAFE, Mode
from flatfleet.fsw.messages.control import ActuatorHealth, OrbitEstimate, ThrustCommanded
from flatfleet.fsw.messages.readings import MassReading
from flatfleet.fsw.missions.swarm.messages import SwarmReport
from flatfleet.fsw.missions.swarm.propulsion import propulsion
from flatfleet.fsw.module import Context, Module

# The most that gravity beyond J2 can be in a low orbit. A larger residual is noise.
_MAX_UNMODELLED_M_S2 = 3e-4
_MAX_EXTRAPOLATION_S = 120.0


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
            position_m, velocity_m_s = parameters.virtual_leader.state(earth=context)
            self._leader = (0, position_m + velocity_m_s)
        self._unmodelled_m_s2: Vec3 = ZERO
        self._references = ReferenceHistory(context.pole_gcrf)
        self._members: dict[str, MemberEstimate] = {}

    def step(
        self,
        t_ns: int,
        orbit: OrbitEstimate,
        mode: Mode,
        reports: list[SwarmReport],
        burns: list[ThrustCommanded],
        gauge: MassReading | None,
        health: ActuatorHealth | None,
    ) -> Iterator[SwarmReport | FleetEstimate]:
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
        if leader is not None:
            yield self._survey(self._references.add(t_ns, leader), [*reports, report])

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

    def _survey(self, leader: Reference, reports: list[SwarmReport]) -> FleetEstimate:
        for report in reports:
            name, known = report.sender, self._members.get(report.sender)
            if known is None or known.t_ns < report.t_ns:
                then = self._references.at(report.t_ns)
                self._members[name] = MemberEstimate.from_state(
                    name, then, report.state, mass_kg=report.mass_kg, can_thrust=report.can_thrust
                )
        return FleetEstimate(leader, tuple(self._members.values()), self._virtual)
