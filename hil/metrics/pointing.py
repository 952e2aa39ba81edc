"""How far the true attitude is from the flight software's target, and how fast the wheels turn."""

import math

from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.quaternions import spin, turn_between
from flatfleet.fsw.maths.vectors import norm
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.messages.control import AttitudeTarget
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.sim.truth import Truth


class PointingParameters(Parameters):
    from_s: NonNegative = 0.0


class Pointing(Metric[PointingParameters]):
    names = ("max_error_deg", "final_error_deg", "max_wheel_speed_rad_s")
    listens_to = (AttitudeTarget,)

    def __init__(
        self, parameters: PointingParameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        self._targets: dict[int, AttitudeTarget] = {}
        self._measures: dict[str, Measure] = {}

    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        assert isinstance(message, AttitudeTarget)
        self._targets[index] = message

    def sample(self, t_ns: int, truth: Truth) -> None:
        t_s = t_ns / NS_PER_S
        if t_s < self.parameters.from_s or not self._targets:
            return
        error_deg = speed_rad_s = 0.0
        for index, target in self._targets.items():
            state = truth.state(index)
            if not any(target.attitude):
                error_deg = math.nan  # It is no attitude, and `max` keeps a NaN that comes first.
            wanted = spin(target.attitude, target.rate_body_rad_s, (t_ns - target.t_ns) / NS_PER_S)
            error_deg = max(error_deg, math.degrees(norm(turn_between(state.attitude, wanted))))
            speed_rad_s = max([speed_rad_s, *map(abs, state.wheel_speeds_rad_s)])
        self._measures["final_error_deg"] = Measure(error_deg, t_s)
        for name, value in (("max_error_deg", error_deg), ("max_wheel_speed_rad_s", speed_rad_s)):
            if (
                name not in self._measures
                or value > self._measures[name].value
                or math.isnan(value)
            ):
                self._measures[name] = Measure(value, t_s, "rising")

    def measures(self) -> dict[str, Measure]:
        return dict(self._measures)
