"""A rate gyro with white noise and a constant bias, drawn once."""

import math

from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.maths.vectors import ZERO, add
from flatfleet.fsw.messages.readings import GyroRate
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class GyroParameters(Parameters):
    sigma_deg_s: NonNegative = 0.0
    bias_sigma_deg_s: NonNegative = 0.0


class Gyro(Sensor[GyroParameters]):
    def prepare(self) -> None:
        self._sigma_rad_s = math.radians(self.parameters.sigma_deg_s)
        self._bias_rad_s = self.noise.around(ZERO, math.radians(self.parameters.bias_sigma_deg_s))

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> GyroRate:
        rate_rad_s = add(own.rate_rad_s, self._bias_rad_s)
        return GyroRate(t_ns, self.noise.around(rate_rad_s, self._sigma_rad_s))
