"""The drag panel's shaft angle, with white noise."""

import math

from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.messages.readings import PanelReading
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class PanelEncoderParameters(Parameters):
    sigma_deg: NonNegative = 0.0


class PanelEncoder(Sensor[PanelEncoderParameters]):
    def read(self, t_ns: int, own: BodyState, truth: Truth) -> PanelReading:
        error_rad = self.noise.scalar(math.radians(self.parameters.sigma_deg))
        return PanelReading(t_ns, own.panel_angle_rad + error_rad)
