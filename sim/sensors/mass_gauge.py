"""A gauge of the spacecraft's whole mass, with white noise."""

from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.messages.readings import MassReading
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class MassGaugeParameters(Parameters):
    sigma_kg: NonNegative = 0.0


class MassGauge(Sensor[MassGaugeParameters]):
    def read(self, t_ns: int, own: BodyState, truth: Truth) -> MassReading:
        error_kg = self.noise.scalar(self.parameters.sigma_kg)
        return MassReading(t_ns, own.mass_kg + error_kg)
