"""The published drag laws as published: on the drag-only semi-major axis of an ideal sensor."""

from collections.abc import Iterator
from typing import Literal

from flatfleet.fsw.config.parameters import Positive
from flatfleet.fsw.fleet.roster import Roster
from flatfleet.fsw.maths.constants import DAY_S, NS_PER_S, to_ns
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
        self._heard: Roster[tuple[float, float | None]] = Roster(self._places)
        """Each one's axis less this spacecraft's, and the area at which it is stuck."""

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
            # Only readings of one instant are compared, or the link's delay would be a bias.
            if report.t_ns in self._own_m:
                offset_m = report.axis_m - self._own_m[report.t_ns]
                self._heard.hear(report.sender, report.t_ns, (offset_m, report.stuck_area_m2))
        alive = self._heard.alive(own.t_ns - to_ns(self.parameters.silence_s))
        indices = [self._places[name] for name in alive]
        fixed_m2 = [self._law.fixed_area_m2(self._places[name], alive[name][1]) for name in alive]
        place = indices.index(self.context.index)
        areas = self._law.areas(indices, fixed_m2)[place]
        if t_ns / NS_PER_S < self._law.start_s[self.context.index]:
            yield AreaDemand(areas.reference_m2)
        else:
            anchors = [i for i, area_m2 in enumerate(fixed_m2) if area_m2 is not None]
            heights_m = self._law.heights_m([offset_m for offset_m, _ in alive.values()], anchors)
            yield AreaDemand(areas.at(heights_m[place], self.parameters.width_m))
