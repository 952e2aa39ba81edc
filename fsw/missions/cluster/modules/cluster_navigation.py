"""Turns the members' reports into one estimate of the whole cluster."""

import math
from collections.abc import Iterator
from typing import Literal

from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.fleet.messages import FleetEstimate, MemberEstimate
from flatfleet.fsw.fleet.reference import ReferenceHistory
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.gravity import propagate
from flatfleet.fsw.maths.vectors import vec3
from flatfleet.fsw.messages.base import Event, Message
from flatfleet.fsw.messages.control import NavigationBounds
from flatfleet.fsw.missions.cluster import joint_filter as layout
from flatfleet.fsw.missions.cluster.engines import fleet_valves
from flatfleet.fsw.missions.cluster.joint_filter import JointFilter, Tuning
from flatfleet.fsw.missions.cluster.messages import MemberReport
from flatfleet.fsw.module import Context, Module

_UNSEEN_FAULT_S = 20.0
"""How long a valve may have misbehaved before it was declared failed."""
_LONGEST_WAIT_NS = to_ns(120.0)


class ClusterNavigationParameters(Parameters):
    method: Literal["filter", "raw"] = "filter"
    position_sigma_m: Positive = 5.0
    velocity_sigma_m_s: Positive = 0.02
    mass_sigma_kg: Positive = 5e-5
    thrust_scale_sigma: NonNegative = 0.15
    misalignment_sigma_deg: NonNegative = 0.5
    process_noise_m2_s3: NonNegative = 9e-6


class ClusterNavigation(Module[ClusterNavigationParameters]):
    def __init__(self, parameters: ClusterNavigationParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._valves = fleet_valves(context.fleet)
        self._index = {vehicle.name: index for index, vehicle in enumerate(context.fleet)}
        self._filter = JointFilter(
            context.pole_gcrf,
            [valves.exhaust_speed_m_s for valves in self._valves],
            Tuning(
                parameters.position_sigma_m,
                parameters.velocity_sigma_m_s,
                parameters.mass_sigma_kg,
                parameters.thrust_scale_sigma,
                math.radians(parameters.misalignment_sigma_deg),
                parameters.process_noise_m2_s3,
            ),
        )
        self._masses_kg = [vehicle.mass_kg for vehicle in context.fleet]
        self._failed_valves: list[tuple[int, ...]] = [()] * len(context.fleet)
        self._waiting: dict[int, dict[int, MemberReport]] = {}
        self._latest: dict[int, MemberReport] = {}
        self._references = ReferenceHistory(context.pole_gcrf)
        self._used_ns = -1
        self._wait_ns = 0
        self._filtering = False

    def stop(self, t_ns: int, mode: str) -> Iterator[Message]:
        """After a coast the orbits start afresh; the engines are as they were."""
        self._waiting.clear()
        self._latest.clear()
        self._used_ns, self._wait_ns, self._filtering = t_ns, 0, False
        return iter(())

    def step(
        self, t_ns: int, reports: list[MemberReport]
    ) -> Iterator[FleetEstimate | NavigationBounds | Event]:
        # An instant waits for its missing reports as long as any has lately taken to arrive.
        self._wait_ns -= self._wait_ns // 50
        for report in reports:
            self._wait_ns = max(self._wait_ns, min(t_ns - report.t_ns, _LONGEST_WAIT_NS))
            if report.t_ns > self._used_ns and report.sender in self._index:
                self._waiting.setdefault(report.t_ns, {})[self._index[report.sender]] = report
        used_before_ns, count = self._used_ns, len(self._index)
        for instant_ns in sorted(self._waiting):
            overdue = t_ns - instant_ns >= max(self._wait_ns, to_ns(self.period_s))
            if len(self._waiting[instant_ns]) < count and not overdue:
                break
            self._used_ns = instant_ns
            yield from self._use(dict(sorted(self._waiting.pop(instant_ns).items())))
        if self._used_ns > used_before_ns and len(self._latest) == count:
            yield self._estimate()
            if self._filtering:
                yield from self._bounds()

    def _use(self, reports: dict[int, MemberReport]) -> Iterator[Event]:
        if self._filtering:
            self._filter.coast_to(self._used_ns)
        for index, report in reports.items():
            self._masses_kg[index] = report.mass_kg or self._masses_kg[index]
            if self._filtering or report.fix_gcrf:
                self._latest[index] = report
            if report.failed_valves != self._failed_valves[index]:
                self._failed_valves[index] = report.failed_valves
                speed_m_s = self._valves[index].thrust_n / self._masses_kg[index] * _UNSEEN_FAULT_S
                self._filter.forget_engine(index)
                self._filter.doubt(index, speed_m_s, speed_m_s * _UNSEEN_FAULT_S)
            if self._filtering and self._filter.take(index, report):
                detail = f"{report.sender}'s readings kept disagreeing with the model"
                yield Event("warning", "filter_reopened", detail)
        complete = len(self._latest) == len(self._index)
        if complete and not self._filtering and self.parameters.method == "filter":
            self._filter.start([self._latest[i] for i in sorted(self._latest)], self._masses_kg)
            self._filtering = True

    def _estimate(self) -> FleetEstimate:
        members = tuple(map(self._member, range(len(self._index))))
        return FleetEstimate(self._references.at(self._used_ns), members)

    def _member(self, index: int) -> MemberEstimate:
        report, sigmas = self._latest[index], [0.0] * 6
        if self._filtering:
            state, sigmas = self._filter.states[index].tolist(), self._filter.relative_sigmas(index)
            # The filter has coasted it since its last report; the planner knows better.
            unheard_s = (self._filter.t_ns - report.t_ns) / NS_PER_S
            state[:6] = propagate(state[:6], -unheard_s, self.context.pole_gcrf)
        else:
            state = [*report.fix_gcrf, self._masses_kg[index], 1.0, 1.0, 1.0, 0.0, 0.0, 0.0]
        if index == 0:
            self._references.add(report.t_ns, tuple(state[:6]))
        return MemberEstimate.from_state(
            report.sender,
            self._references.at(report.t_ns),
            tuple(state[:6]),
            mass_kg=state[layout.MASS],
            can_thrust=len(report.failed_valves) < len(self._valves[index].each),
            failed_valves=report.failed_valves,
            position_sigma_m=math.hypot(*sigmas[:3]),
            velocity_sigma_m_s=math.hypot(*sigmas[3:]),
            thrust_scale=state[layout.THRUST_SCALE],
            flow_scale=state[layout.FLOW_SCALE],
            disposal_scale=state[layout.DISPOSAL_SCALE],
            misalignment_body_rad=vec3(state[layout.MISALIGNMENT]),
            plan_number=report.plan_number,
        )

    def _bounds(self) -> Iterator[NavigationBounds]:
        positions_m, reference = self._filter.states[:, :3], self.context.fleet[0].name
        for name, index in self._index.items():
            if index and self._latest[index].t_ns == self._filter.t_ns:
                offset_m = vec3(positions_m[index] - positions_m[0])
                sigma_m = vec3(self._filter.relative_sigmas(index)[:3])
                yield NavigationBounds(self._filter.t_ns, name, reference, offset_m, sigma_m)
