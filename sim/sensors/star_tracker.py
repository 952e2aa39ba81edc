"""A star tracker with the same white noise about each body axis."""

import math

from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.maths.quaternions import spin
from flatfleet.fsw.maths.vectors import ZERO
from flatfleet.fsw.messages.readings import StarTrackerFix
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class StarTrackerParameters(Parameters):
    sigma_deg: NonNegative = 0.0


class StarTracker(Sensor[StarTrackerParameters]):
    def prepare(self) -> None:
        self._sigma_rad = math.radians(self.parameters.sigma_deg)

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> StarTrackerFix:
        error_rad = self.noise.around(ZERO, self._sigma_rad)
        return StarTrackerFix(t_ns, spin(own.attitude, error_rad, 1.0))
