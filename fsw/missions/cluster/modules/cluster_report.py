"""Tells the cluster's navigator what this spacecraft measured and fired."""

from collections import deque
from collections.abc import Iterator

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.quaternions import IDENTITY
from flatfleet.fsw.maths.vectors import ZERO, add, norm, scale
from flatfleet.fsw.messages.base import SAFE, Mode
from flatfleet.fsw.messages.control import ActuatorHealth, AttitudeEstimate, ThrustCommanded
from flatfleet.fsw.messages.readings import GnssFix, MassReading
from flatfleet.fsw.missions.cluster.engines import fleet_valves
from flatfleet.fsw.missions.cluster.messages import ImpulseTotals, MemberReport, PlanFollowed
from flatfleet.fsw.module import Context, Module


class ClusterReport(Module[Parameters]):
    def __init__(self, parameters: Parameters, context: Context) -> None:
        super().__init__(parameters, context)
        valves = fleet_valves(context.fleet)[context.index]
        self._every_valve = tuple(valve.number for valve in valves.each)
        self._totals = ImpulseTotals()
        self._unfinished: deque[ThrustCommanded] = deque()
        self._reported_ns = -1
        self._position_m = ZERO

    def step(
        self,
        t_ns: int,
        mode: Mode,
        fix: GnssFix | None,
        mass: MassReading | None,
        attitude: AttitudeEstimate | None,
        commanded: list[ThrustCommanded],
        health: ActuatorHealth | None,
        followed: PlanFollowed | None,
    ) -> Iterator[MemberReport]:
        self._unfinished.extend(period for period in commanded if period.flow_n_s)
        motion: tuple[float, ...] = ()
        is_new = fix and fix.t_ns > max(self._reported_ns, t_ns - to_ns(self.period_s))
        # No orbit stands still, so a repeated position is a frozen receiver.
        if fix and is_new and fix.position_gcrf_m != self._position_m:
            self._position_m = fix.position_gcrf_m
            t_ns, motion = fix.t_ns, (*fix.position_gcrf_m, *fix.velocity_gcrf_m_s)
        self._reported_ns = t_ns
        yield MemberReport(
            self.context.name,
            t_ns,
            motion,
            mass.mass_kg if mass and mass.t_ns == t_ns else 0.0,
            attitude.attitude if attitude else IDENTITY,
            self._totals_at(t_ns),
            self._every_valve if mode.name == SAFE else health.failed_valves if health else (),
            followed.number if followed else 0,
        )

    def _totals_at(self, t_ns: int) -> ImpulseTotals:
        while self._unfinished and self._unfinished[0].end_ns <= t_ns:
            self._totals = _with(self._totals, self._unfinished.popleft(), t_ns)
        if self._unfinished and self._unfinished[0].start_ns < t_ns:
            return _with(self._totals, self._unfinished[0], t_ns)
        return self._totals


def _with(totals: ImpulseTotals, period: ThrustCommanded, t_ns: int) -> ImpulseTotals:
    """Add the part of a valve period that lies before `t_ns`."""
    end_ns = min(period.end_ns, t_ns)
    share = (end_ns - period.start_ns) / (period.end_ns - period.start_ns)
    impulse = scale(period.impulse_gcrf_n_s, share)
    middle_s = (period.start_ns + end_ns) / 2 / NS_PER_S
    return ImpulseTotals(
        add(totals.impulse_n_s, impulse),
        add(totals.moment_n_s2, scale(impulse, middle_s)),
        totals.thrust_n_s + norm(impulse),
        totals.disposal_n_s + period.flow_n_s * share - norm(impulse),
    )
