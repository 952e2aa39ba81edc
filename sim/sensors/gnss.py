"""A GNSS receiver with white noise and a constant position bias."""

from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.maths.vectors import ZERO, Vec3, add
from flatfleet.fsw.messages.readings import GnssFix
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class GnssParameters(Parameters):
    position_sigma_m: NonNegative = 0.0
    velocity_sigma_m_s: NonNegative = 0.0
    position_bias_m: Vec3 = ZERO


class Gnss(Sensor[GnssParameters]):
    def prepare(self) -> None:
        errors = self.parameters
        self._bias_m = errors.position_bias_m if any(errors.position_bias_m) else None
        self._sigma_m, self._sigma_m_s = errors.position_sigma_m, errors.velocity_sigma_m_s

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> GnssFix:
        position_m = add(own.position_m, self._bias_m) if self._bias_m else own.position_m
        return GnssFix(
            t_ns,
            self.noise.around(position_m, self._sigma_m),
            self.noise.around(own.velocity_m_s, self._sigma_m_s),
        )
