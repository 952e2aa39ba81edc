"""A rate gyro with white noise, and a bias that may wander and swing with the orbit's heat."""

import math

from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import ZERO, add, add_scaled, dot, norm, vec3
from flatfleet.fsw.messages.readings import GyroRate
from flatfleet.sim.noise import gauss_markov
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth

# Equal Gauss-Markov processes a decade apart add up to flicker noise. Each then has a variance of
# B^2 ln(10) / pi, for the bias instability B of IEEE Std 952.
_FLICKER_TIMES_S = (3.0, 30.0, 300.0, 3e3, 3e4)
_FLICKER_SHARE = math.sqrt(math.log(10) / math.pi)
_RAD_S_PER_DEG_H = math.radians(1) / 3600


class GyroParameters(Parameters):
    sigma_deg_s: NonNegative = 0.0
    bias_sigma_deg_s: NonNegative = 0.0
    bias_instability_deg_h: NonNegative = 0.0
    """The Allan deviation levels off at 0.664 of it."""
    bias_swing_deg_h: NonNegative = 0.0
    """An amplitude on each axis, once an orbit."""


class Gyro(Sensor[GyroParameters]):
    _orbit_rad_s: float | None = None

    def prepare(self) -> None:
        p = self.parameters
        self._sigma_rad_s = math.radians(p.sigma_deg_s)
        self._bias_rad_s = self.noise.around(ZERO, math.radians(p.bias_sigma_deg_s))
        self._drifts = bool(p.bias_instability_deg_h or p.bias_swing_deg_h)
        if self._drifts:
            sigma_rad_s = _FLICKER_SHARE * p.bias_instability_deg_h * _RAD_S_PER_DEG_H
            self._flicker = gauss_markov(sigma_rad_s, *_FLICKER_TIMES_S)
            self._flicker_noise = self.noise.branch("flicker")
            # The axes share one temperature, and each answers it with its own sign.
            stream = self.noise.branch("swing").stream
            self._phase_rad = stream.uniform(0, math.tau)
            signs = stream.choice((-1.0, 1.0), 3)
            self._swing_rad_s = vec3(signs * p.bias_swing_deg_h * _RAD_S_PER_DEG_H)

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> GyroRate:
        rate_rad_s = add(own.rate_rad_s, self._bias_rad_s)
        if self._drifts:
            if self._orbit_rad_s is None:
                self._orbit_rad_s = _mean_motion_rad_s(own, truth.gm_m3_s2)
            t_s = t_ns / NS_PER_S
            warmth = math.sin(self._phase_rad + self._orbit_rad_s * t_s)
            rate_rad_s = add_scaled(rate_rad_s, self._swing_rad_s, warmth)
            rate_rad_s = self._flicker_noise.wander(rate_rad_s, self._flicker, t_s)
        return GyroRate(t_ns, self.noise.around(rate_rad_s, self._sigma_rad_s))


def _mean_motion_rad_s(own: BodyState, gm_m3_s2: float) -> float:
    inverse_axis = 2 / norm(own.position_m) - dot(own.velocity_m_s, own.velocity_m_s) / gm_m3_s2
    return math.sqrt(gm_m3_s2 * max(inverse_axis, 0.0) ** 3)
