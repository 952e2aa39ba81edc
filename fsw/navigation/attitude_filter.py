"""A multiplicative Kalman filter for attitude and gyro bias.

Both sensors have the same noise on every axis, so one 2x2 covariance serves all three.
"""

import math
from collections.abc import Iterator

from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.quaternions import normalise, spin, turn_between
from flatfleet.fsw.maths.vectors import ZERO, add, add_scaled, dot, norm, subtract
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.control import AttitudeEstimate
from flatfleet.fsw.messages.readings import GyroRate, StarTrackerFix
from flatfleet.fsw.module import Context, Module

_GATE_SIGMAS = 8.0
_LEAST_GATE_RAD = math.radians(0.5)
_REJECTIONS_BEFORE_RESTART = 3
# The rate between two gyro samples is unknown to about a tenth of their difference.
_UNSEEN_TURN_SQUARED = 0.1 * 0.1


class AttitudeFilterParameters(Parameters):
    star_tracker_sigma_deg: Positive = 0.005
    gyro_sigma_deg_s: Positive = 0.002
    gyro_bias_sigma_deg_s: NonNegative = 0.01


class AttitudeFilter(Module[AttitudeFilterParameters]):
    def __init__(self, parameters: AttitudeFilterParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._fix_variance = math.radians(parameters.star_tracker_sigma_deg) ** 2
        self._gyro_variance = math.radians(parameters.gyro_sigma_deg_s) ** 2
        self._estimate: AttitudeEstimate | None = None
        self._bias_rad_s = ZERO
        self._covariance = (0.0, 0.0, 0.0)
        self._fix_ns = -1
        self._rejections = 0

    def step(
        self, t_ns: int, fix: StarTrackerFix, gyro: GyroRate
    ) -> Iterator[AttitudeEstimate | Event]:
        last = self._estimate
        if last is None or self._rejections >= _REJECTIONS_BEFORE_RESTART:
            yield self._restart(fix, gyro)
            return
        now_ns = gyro.t_ns if gyro.t_ns > fix.t_ns else fix.t_ns
        if now_ns <= last.t_ns:
            return
        span_s = (now_ns - last.t_ns) / NS_PER_S
        rate = subtract(gyro.rate_body_rad_s, self._bias_rad_s)
        attitude = spin(last.attitude, add(rate, last.rate_body_rad_s), span_s * 0.5)
        change = subtract(rate, last.rate_body_rad_s)
        angle, mixed, bias = self._covariance
        rate_variance = self._gyro_variance + _UNSEEN_TURN_SQUARED * dot(change, change)
        angle += span_s * (span_s * (bias + rate_variance) - 2.0 * mixed)
        mixed -= span_s * bias
        if fix.t_ns != self._fix_ns:
            self._fix_ns = fix.t_ns
            seen = fix.attitude
            if fix.t_ns < now_ns:
                seen = spin(seen, rate, (now_ns - fix.t_ns) / NS_PER_S)
            miss_rad, spread = turn_between(attitude, seen), angle + self._fix_variance
            if norm(miss_rad) > _LEAST_GATE_RAD and norm(miss_rad) > _GATE_SIGMAS * spread**0.5:
                self._rejections += 1
                yield Event("info", "star_tracker_outlier", "a fix is far from the estimate")
            else:
                self._rejections = 0
                attitude = normalise(spin(attitude, miss_rad, angle / spread))
                self._bias_rad_s = add_scaled(self._bias_rad_s, miss_rad, mixed / spread)
                rate = subtract(gyro.rate_body_rad_s, self._bias_rad_s)
                kept = self._fix_variance / spread
                angle, mixed, bias = angle * kept, mixed * kept, bias - mixed * mixed / spread
        self._covariance = (angle, mixed, bias)
        self._estimate = AttitudeEstimate(now_ns, attitude, rate)
        yield self._estimate

    def _restart(self, fix: StarTrackerFix, gyro: GyroRate) -> AttitudeEstimate:
        bias_variance = math.radians(self.parameters.gyro_bias_sigma_deg_s) ** 2
        self._covariance = (self._fix_variance, 0.0, bias_variance)
        self._bias_rad_s, self._fix_ns, self._rejections = ZERO, fix.t_ns, 0
        self._estimate = AttitudeEstimate(fix.t_ns, fix.attitude, gyro.rate_body_rad_s)
        return self._estimate
