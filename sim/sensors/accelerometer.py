"""An accelerometer that integrates between readings, so that no valve pulse escapes it."""

from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.quaternions import rotate, rotate_back
from flatfleet.fsw.maths.vectors import ZERO, Vec3, add, add_scaled, cross, scale, subtract
from flatfleet.fsw.messages.readings import SpecificForce
from flatfleet.sim.devices.specific_force import SpecificForceModel
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth, device_model


class AccelerometerParameters(Parameters):
    sigma_m_s2: NonNegative = 0.0
    bias_sigma_m_s2: NonNegative = 0.0
    position_m: Vec3 = ZERO
    """From the centre of mass, in body axes."""


class Accelerometer(Sensor[AccelerometerParameters]):
    _last: tuple[int, Vec3, Vec3] | None = None
    """The time of the last reading, with the velocity gained by then and the rate."""

    def prepare(self) -> None:
        self._bias_m_s2 = self.noise.around(ZERO, self.parameters.bias_sigma_m_s2)
        self._arm_m = self.parameters.position_m if any(self.parameters.position_m) else None

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> SpecificForce | None:
        body = truth.state(self.index)
        gained_m_s = device_model(truth, self.index, SpecificForceModel).integral_body_m_s()
        last, self._last = self._last, (t_ns, gained_m_s, body.rate_rad_s)
        if last is None or t_ns == last[0]:
            return None
        span_s = (t_ns - last[0]) / NS_PER_S
        mean_m_s2 = scale(subtract(gained_m_s, last[1]), 1 / span_s)
        if arm_m := self._arm_m:
            turn_rad_s = subtract(body.rate_rad_s, last[2])
            mean_m_s2 = add_scaled(mean_m_s2, cross(turn_rad_s, arm_m), 1 / span_s)
            for rate in (last[2], body.rate_rad_s):
                mean_m_s2 = add_scaled(mean_m_s2, cross(rate, cross(rate, arm_m)), 0.5)
        if own is not body:  # It is mounted askew.
            mean_m_s2 = rotate_back(own.attitude, rotate(body.attitude, mean_m_s2))
        mean_m_s2 = self.noise.around(add(mean_m_s2, self._bias_m_s2), self.parameters.sigma_m_s2)
        return SpecificForce(t_ns, mean_m_s2, span_s)
