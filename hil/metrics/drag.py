"""What keeping a cluster by drag costs: height, and wear of the panels."""

import math

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.devices.panel import PanelAngle
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.sim.truth import Truth


class Drag(Metric[Parameters]):
    """Each measure but the mean area is that of the spacecraft with the most."""

    names = ("decay_m", "mean_area_m2", "panel_moves", "panel_travel_deg")
    listens_to = (PanelAngle,)

    def __init__(
        self, parameters: Parameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        self._t_s = self._decay_m = self._area_sum_m2 = 0.0
        self._samples = 0
        self._moves = [0] * len(fleet)
        self._travel_rad = [0.0] * len(fleet)
        self._angles_rad: dict[int, float] = {}

    def sample(self, t_ns: int, truth: Truth) -> None:
        self._t_s = t_ns / NS_PER_S
        for index in range(len(self.fleet)):
            state = truth.state(index)
            self._decay_m = max(self._decay_m, -state.drag_decay_m)
            self._area_sum_m2 += state.area_m2
            self._samples += 1
            self._follow(index, state.panel_angle_rad)

    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        # Between two commands a panel moves one way, so this sees all its travel.
        self._moves[index] += 1
        self._follow(index, truth.state(index).panel_angle_rad)

    def measures(self) -> dict[str, Measure]:
        if not self._samples:
            return {}
        return {
            "decay_m": Measure(self._decay_m, self._t_s, "rising"),
            "mean_area_m2": Measure(self._area_sum_m2 / self._samples, self._t_s),
            "panel_moves": Measure(max(self._moves), self._t_s, "rising"),
            "panel_travel_deg": Measure(math.degrees(max(self._travel_rad)), self._t_s, "rising"),
        }

    def _follow(self, index: int, angle_rad: float) -> None:
        self._travel_rad[index] += abs(angle_rad - self._angles_rad.get(index, angle_rad))
        self._angles_rad[index] = angle_rad
