"""The whole formation from outside: a hand-over from the ground or, with no noise, the truth."""

from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.maths.vectors import ZERO, subtract
from flatfleet.fsw.messages import readings
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class FormationFixParameters(Parameters):
    position_sigma_m: NonNegative = 0.0
    velocity_sigma_m_s: NonNegative = 0.0
    once: bool = False


class FormationFix(Sensor[FormationFixParameters]):
    _given = False

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> readings.FormationFix | None:
        if self._given and self.parameters.once:
            return None
        self._given = True
        sigma_m, sigma_m_s = self.parameters.position_sigma_m, self.parameters.velocity_sigma_m_s
        reference, *flyers = (truth.state(index) for index in range(len(self.fleet)))
        offsets_m = [subtract(flyer.position_m, reference.position_m) for flyer in flyers]
        rates_m_s = [subtract(flyer.velocity_m_s, reference.velocity_m_s) for flyer in flyers]
        return readings.FormationFix(
            t_ns,
            (ZERO, *(self.noise.around(offset_m, sigma_m) for offset_m in offsets_m)),
            (ZERO, *(self.noise.around(rate_m_s, sigma_m_s) for rate_m_s in rates_m_s)),
            sigma_m,
            sigma_m_s,
        )
