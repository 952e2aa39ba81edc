"""Estimates how each member of a cluster drifts, from GNSS fixes and one report an orbit."""

import math
from collections.abc import Iterator

from flatfleet.fsw.actuators.panel_area import drag_area_m2
from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.fleet.drift_elements import (
    DriftElements,
    average,
    drift_elements,
    equator_axes,
    lie_on_one_orbit,
    offset_between,
)
from flatfleet.fsw.fleet.drift_filter import DENSITY_KG_M3, DENSITY_SIGMA_KG_M3, DriftFilter
from flatfleet.fsw.fleet.messages import DriftEstimate, MemberDrift, OrbitReport
from flatfleet.fsw.fleet.roster import Roster
from flatfleet.fsw.maths.constants import DAY_S, NS_PER_S, to_ns
from flatfleet.fsw.maths.orbits import mean_motion_rad_s
from flatfleet.fsw.maths.vectors import norm, transform
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.control import PanelStatus, ThrustCommanded
from flatfleet.fsw.messages.readings import GnssFix
from flatfleet.fsw.module import Context, Module
from flatfleet.fsw.vehicle import Vehicle

_REPORTS_KEPT = 8
"""How many windows late another's report may come and still be paired with ours."""
_GRAVITY_SIGMAS_M = (300.0, 40.0)
"""What gravity beyond J2 adds to one fix's along-track position and axis."""
_GRAVITY_SCALE_M = 1e6
"""The separation at which two spacecraft no longer share those errors."""


class DriftEstimatorParameters(Parameters):
    window_s: Positive = 6000.0
    """Fixes are averaged for this long: about an orbit, and the same on every spacecraft."""
    position_sigma_m: Positive = 5.0
    velocity_sigma_m_s: Positive = 0.02
    rate_noise_m_day: NonNegative = 0.1
    """How far the unexplained rate of an axis difference may wander in a day."""
    silence_s: Positive = DAY_S
    """A member that is not heard for this long is left out of the estimate."""


class _Pair:
    """What is known of one other spacecraft."""

    def __init__(self, own: Vehicle, other: Vehicle, parameters: DriftEstimatorParameters) -> None:
        self.parameters = parameters
        self.per_area = [craft.drag_coefficient / craft.mass_kg for craft in (own, other)]
        self.filter = DriftFilter(parameters.rate_noise_m_day / DAY_S)
        self.last: tuple[OrbitReport, OrbitReport] | None = None
        self.heard_ns = 0
        self.offset = offset_between(*[DriftElements(0.0, 0.0, (0.0, 0.0), (0.0, 0.0))] * 2)

    def update(self, own: OrbitReport, other: OrbitReport) -> None:
        if self.last is not None:
            own_before, before = self.last
            self.filter.advance(
                own.axis_m,
                (own.t_ns - before.t_ns) / NS_PER_S,
                (other.exposure_m2_s_kg - before.exposure_m2_s_kg)
                - (own.exposure_m2_s_kg - own_before.exposure_m2_s_kg),
                (other.delta_v_m_s - before.delta_v_m_s)
                + (own.delta_v_m_s - own_before.delta_v_m_s),
            )
        self.last = own, other
        offset = offset_between(_elements(own), _elements(other))
        speed_m = self.parameters.velocity_sigma_m_s / mean_motion_rad_s(own.axis_m)
        fix_m = 2 * math.hypot(self.parameters.position_sigma_m, speed_m)
        noise_m = fix_m * math.sqrt(1 / own.fixes + 1 / other.fixes)
        unshared = math.hypot(offset.along_track_m, *offset.inclination_m) / _GRAVITY_SCALE_M
        if own.fixes != other.fixes:
            unshared += 1 / math.sqrt(min(own.fixes, other.fixes))
        along_m, axis_m = (math.hypot(noise_m, unshared * sigma) for sigma in _GRAVITY_SIGMAS_M)
        if self.filter.correct((offset.along_track_m, offset.axis_m), (along_m, axis_m)):
            self.heard_ns, self.offset = own.t_ns, offset

    def member(self, t_ns: int) -> MemberDrift:
        assert self.last is not None
        own, other = self.last
        ballistic_m2_kg = self.per_area[1] * other.area_m2 - self.per_area[0] * own.area_m2
        span_s = (t_ns - own.t_ns) / NS_PER_S
        drift, sigmas = self.filter.predicted(own.axis_m, span_s, ballistic_m2_kg)
        vectors = self.offset.eccentricity_m, self.offset.inclination_m
        return MemberDrift(
            other.sender, self.heard_ns, other.area_m2, other.panel_stuck, *drift, *vectors, *sigmas
        )


def _elements(report: OrbitReport) -> DriftElements:
    return DriftElements(report.axis_m, report.longitude_rad, report.eccentricity, report.tilt)


class DriftEstimator(Module[DriftEstimatorParameters]):
    """Each spacecraft averages its own fixes, shares the result, and filters every difference.

    None is special, so losing any one leaves the others' estimates of each other intact.
    """

    def __init__(self, parameters: DriftEstimatorParameters, context: Context) -> None:
        super().__init__(parameters, context)
        own = context.vehicle
        self._pairs = {v.name: _Pair(own, v, parameters) for v in context.fleet if v is not own}
        self._axes = equator_axes(context.pole_gcrf)
        self._window_ns = max(to_ns(parameters.window_s), 1)
        self._end_ns = 0
        self._samples: list[tuple[float, DriftElements]] = []
        self._sampled_exposure = 0.0
        self._panel = PanelStatus(0, drag_area_m2(own), False)
        self._swept_m2_s = 0.0
        self._delta_v_m_s = 0.0
        self._burn_end_ns = -1
        self._own: dict[int, OrbitReport] = {}
        self._waiting: list[OrbitReport] = []
        self._roster: Roster[_Pair] = Roster(self._pairs)
        self._published_ns = 0

    def step(
        self,
        t_ns: int,
        fixes: list[GnssFix],
        reports: list[OrbitReport],
        panels: list[PanelStatus],
        burns: list[ThrustCommanded],
    ) -> Iterator[OrbitReport | DriftEstimate | Event]:
        for burn in burns:
            if impulse_n_s := norm(burn.impulse_gcrf_n_s):
                self._delta_v_m_s += impulse_n_s / self.context.vehicle.mass_kg
                self._burn_end_ns = max(self._burn_end_ns, burn.end_ns)
        for panel in panels:
            self._swept_m2_s = self._swept_until(panel.t_ns)
            self._panel = panel
        for fix in fixes:
            if fix.t_ns >= self._end_ns:
                yield from self._close_window(fix.t_ns)
            self._sample(fix)
        if t_ns >= self._end_ns:
            yield from self._close_window(t_ns)
        if reports:
            self._waiting += [report for report in reports if report.sender in self._pairs]
        updated = bool(self._waiting) and self._pair_reports()
        if self._own and (updated or t_ns - self._published_ns > 2 * self._window_ns):
            yield from self._publish(t_ns)

    def _swept_until(self, t_ns: int) -> float:
        return self._swept_m2_s + self._panel.area_m2 * (t_ns - self._panel.t_ns) / NS_PER_S

    def _sample(self, fix: GnssFix) -> None:
        elements = drift_elements(
            transform(self._axes, fix.position_gcrf_m), transform(self._axes, fix.velocity_gcrf_m_s)
        )
        if elements is not None and fix.t_ns >= self._end_ns - self._window_ns:
            t_s = (fix.t_ns - self._end_ns + self._window_ns // 2) / NS_PER_S
            self._samples.append((t_s, elements))
            self._sampled_exposure += self._swept_until(fix.t_ns)

    def _close_window(self, t_ns: int) -> Iterator[OrbitReport]:
        coasted = self._burn_end_ns <= self._end_ns - self._window_ns
        if self._samples and coasted and lie_on_one_orbit(self._samples):
            vehicle, count = self.context.vehicle, len(self._samples)
            report = OrbitReport(
                vehicle.name,
                self._end_ns - self._window_ns // 2,
                count,
                *average(self._samples),
                self._sampled_exposure / count * vehicle.drag_coefficient / vehicle.mass_kg,
                self._delta_v_m_s,
                self._panel.area_m2,
                self._panel.stuck,
            )
            self._own[report.t_ns] = report
            if len(self._own) > _REPORTS_KEPT:
                del self._own[min(self._own)]
            yield report
        self._samples, self._sampled_exposure = [], 0.0
        self._end_ns = t_ns - t_ns % self._window_ns + self._window_ns

    def _pair_reports(self) -> bool:
        waiting, self._waiting, updated = self._waiting, [], False
        for report in sorted(waiting, key=lambda report: report.t_ns):
            pair = self._pairs[report.sender]
            if report.t_ns in self._own:
                if pair.last is None or report.t_ns > pair.last[1].t_ns:
                    pair.update(self._own[report.t_ns], report)
                    updated = True
            elif 0 < self._end_ns - report.t_ns < self._window_ns:
                self._waiting.append(report)
        return updated

    def _publish(self, t_ns: int) -> Iterator[DriftEstimate | Event]:
        self._published_ns = t_ns
        own = self._own[max(self._own)]
        since_ns = t_ns - to_ns(self.parameters.silence_s) - self._window_ns
        for name, pair in self._pairs.items():
            is_heard = pair.last is not None and pair.heard_ns >= since_ns
            if is_heard and self._roster.hear(name, pair.heard_ns, pair):
                yield Event("info", "member_heard", name)
        yield from (Event("warning", "member_silent", n) for n in self._roster.review(since_ns))
        pairs = self._roster.alive(since_ns)
        members = {name: pair.member(t_ns) for name, pair in pairs.items()}
        members[own.sender] = MemberDrift(own.sender, own.t_ns, own.area_m2, own.panel_stuck)
        # Every pair starts from the same guess, so the best-known density is taken, not a blend.
        guesses = [pair.filter.density_kg_m3 for pair in pairs.values()]
        density = min([(DENSITY_KG_M3, DENSITY_SIGMA_KG_M3), *guesses], key=lambda known: known[1])
        yield DriftEstimate(
            t_ns,
            own.axis_m,
            math.hypot(*own.eccentricity),
            _elements(own).inclination_rad,
            max(density[0], 0.0),
            density[1],
            tuple(members[v.name] for v in self.context.fleet if v.name in members),
        )
