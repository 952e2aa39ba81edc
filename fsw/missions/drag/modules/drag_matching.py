"""The published drag laws as published: on the drag-only semi-major axis of an ideal sensor."""

from collections.abc import Iterator
from typing import Literal

from flatfleet.fsw.config.parameters import Positive
from flatfleet.fsw.maths.constants import DAY_S, NS_PER_S
from flatfleet.fsw.messages.control import AreaDemand, PanelStatus
from flatfleet.fsw.messages.readings import DragAxisReading
from flatfleet.fsw.missions.drag.laws import DragLaw, LawParameters
from flatfleet.fsw.missions.drag.messages import DragAxisReport
from flatfleet.fsw.module import Context, Module

_READINGS_KEPT = 64


class DragMatchingParameters(LawParameters):
    law: Literal["two_satellite", "cyclic", "optimal"] = "cyclic"
    width_m: Positive = 1.0
    silence_s: Positive = DAY_S
    """A member that is not heard for this long is left out of the law."""


class DragMatching(Module[DragMatchingParameters]):
    """Matches the axes and nothing else: it stops a drift, wherever that leaves the members."""

    def __init__(self, parameters: DragMatchingParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._law = DragLaw(parameters.law, parameters, context.fleet)
        self._places = {vehicle.name: index for index, vehicle in enumerate(context.fleet)}
        self._own_m: dict[int, float] = {}
        self._heard: dict[int, DragAxisReport] = {}
        self._offsets_m: dict[int, float] = {}

    def step(
        self,
        t_ns: int,
        reading: DragAxisReading,
        reports: list[DragAxisReport],
        panel: PanelStatus | None,
    ) -> Iterator[DragAxisReport | AreaDemand]:
        stuck_m2 = panel.area_m2 if panel and panel.stuck else None
        own = DragAxisReport(self.context.name, reading.t_ns, reading.axis_m, stuck_m2)
        yield own
        self._own_m[own.t_ns] = own.axis_m
        if len(self._own_m) > _READINGS_KEPT:
            del self._own_m[next(iter(self._own_m))]
        for report in (*reports, own):
            index = self._places[report.sender]
            # Only readings of one instant are compared, or the link's delay would be a bias.
            if report.t_ns in self._own_m and report.t_ns >= self._heard.get(index, report).t_ns:
                self._heard[index] = report
                self._offsets_m[index] = report.axis_m - self._own_m[report.t_ns]

        oldest_ns = own.t_ns - self.parameters.silence_s * NS_PER_S
        indices = [index for index in sorted(self._heard) if self._heard[index].t_ns >= oldest_ns]
        fixed_m2 = [self._law.fixed_area_m2(i, self._heard[i].stuck_area_m2) for i in indices]
        place = indices.index(self.context.index)
        areas = self._law.areas(indices, fixed_m2)[place]
        if t_ns / NS_PER_S < self._law.start_s[self.context.index]:
            yield AreaDemand(areas.reference_m2)
        else:
            anchors = [i for i, area_m2 in enumerate(fixed_m2) if area_m2 is not None]
            heights_m = self._law.heights_m([self._offsets_m[i] for i in indices], anchors)
            yield AreaDemand(areas.at(heights_m[place], self.parameters.width_m))
