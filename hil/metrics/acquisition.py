"""How near the flyers truly come to their first goal, and the delta-v that guidance asked for."""

import math

from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.vectors import norm, subtract
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.messages.control import ThrustDemand
from flatfleet.fsw.missions.gto.messages import FormationGoal
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.sim.truth import Truth


class AcquisitionParameters(Parameters):
    at_s: Positive


class Acquisition(Metric[AcquisitionParameters]):
    listens_to = (FormationGoal, ThrustDemand)

    def __init__(
        self, parameters: AcquisitionParameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        efforts = (f"{flyer.name}.delta_v_m_s" for flyer in fleet[1:])
        self.names = ("position_error_m", "velocity_error_m_s", "peak_thrust_n", *efforts)
        self.instants_ns = (to_ns(parameters.at_s),)
        self._goal: FormationGoal | None = None
        self._delta_v_m_s = [0.0] * len(fleet)
        self._peak_n = 0.0
        self._measures: dict[str, Measure] = {}

    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        if isinstance(message, FormationGoal):
            self._goal = self._goal or message
        elif isinstance(message, ThrustDemand) and not self._measures:
            force_n, span_s = norm(message.force_gcrf_n), (message.until_ns - t_ns) / NS_PER_S
            self._delta_v_m_s[index] += force_n * span_s / truth.state(index).mass_kg
            self._peak_n = max(self._peak_n, force_n)

    def sample(self, t_ns: int, truth: Truth) -> None:
        if t_ns != self.instants_ns[0] or not (self._goal and self._goal.positions_m):
            return
        reference, error_m, error_m_s = truth.state(0), 0.0, 0.0
        for index in range(1, len(self.fleet)):
            offset_m = subtract(truth.state(index).position_m, reference.position_m)
            rate_m_s = subtract(truth.state(index).velocity_m_s, reference.velocity_m_s)
            error_m = max(error_m, math.dist(offset_m, self._goal.positions_m[index]))
            error_m_s = max(error_m_s, math.dist(rate_m_s, self._goal.velocities_m_s[index]))
        values = zip(
            self.names, (error_m, error_m_s, self._peak_n, *self._delta_v_m_s[1:]), strict=True
        )
        self._measures = {name: Measure(v, t_ns / NS_PER_S, "settled") for name, v in values}

    def measures(self) -> dict[str, Measure]:
        return dict(self._measures)
