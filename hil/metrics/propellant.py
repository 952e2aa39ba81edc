"""Propellant used and delta-v gained, by each spacecraft and over the fleet."""

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.sim.truth import Truth

_OF_FLEET = ("mean_kg", "max_kg", "total_kg", "max_delta_v_m_s")


class Propellant(Metric[Parameters]):
    def __init__(
        self, parameters: Parameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        each = (f"{vehicle.name}.{end}" for end in ("used_kg", "delta_v_m_s") for vehicle in fleet)
        self.names = (*_OF_FLEET, *each)
        self._t_s = 0.0
        self._used_kg = self._delta_v_m_s = [0.0] * len(fleet)

    def sample(self, t_ns: int, truth: Truth) -> None:
        states = [truth.state(index) for index in range(len(self.fleet))]
        self._t_s = t_ns / NS_PER_S
        self._used_kg = [v.mass_kg - s.mass_kg for v, s in zip(self.fleet, states, strict=True)]
        self._delta_v_m_s = [state.delta_v_m_s for state in states]

    def measures(self) -> dict[str, Measure]:
        used_kg, delta_v_m_s = self._used_kg, self._delta_v_m_s
        of_fleet = (sum(used_kg) / len(used_kg), max(used_kg), sum(used_kg), max(delta_v_m_s))
        values = zip(self.names, (*of_fleet, *used_kg, *delta_v_m_s), strict=True)
        return {name: Measure(value, self._t_s, "rising") for name, value in values}
