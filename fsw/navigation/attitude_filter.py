"""A multiplicative Kalman filter for attitude and gyro bias.

Both sensors have the same noise on every axis, so one 2x2 covariance serves all three.
"""

import math
from collections.abc import Iterator

from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.quaternions import spin, turn_between
from flatfleet.fsw.maths.vectors import ZERO, norm, subtract
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.control import AttitudeEstimate
from flatfleet.fsw.messages.readings import GyroRate, StarTrackerFix
from flatfleet.fsw.module import Context, Module
from flatfleet.fsw.navigation._attitude_kalman import correct, predict

_GATE_SIGMAS = 8.0
_LEAST_GATE_RAD = math.radians(0.5)
_REJECTIONS_BEFORE_RESTART = 3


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
        attitude, self._covariance = predict(
            last.attitude, last.rate_body_rad_s, rate, span_s, self._covariance, self._gyro_variance
        )
        if fix.t_ns != self._fix_ns:
            self._fix_ns = fix.t_ns
            seen = fix.attitude
            if fix.t_ns < now_ns:
                seen = spin(seen, rate, (now_ns - fix.t_ns) / NS_PER_S)
            miss_rad = turn_between(attitude, seen)
            if norm(miss_rad) > _LEAST_GATE_RAD and norm(miss_rad) > self._gate_rad():
                self._rejections += 1
                yield Event("info", "star_tracker_outlier", "a fix is far from the estimate")
            else:
                self._rejections = 0
                attitude, self._bias_rad_s, self._covariance = correct(
                    attitude, self._bias_rad_s, miss_rad, self._covariance, self._fix_variance
                )
                rate = subtract(gyro.rate_body_rad_s, self._bias_rad_s)
        self._estimate = AttitudeEstimate(now_ns, attitude, rate)
        yield self._estimate

    def _gate_rad(self) -> float:
        return _GATE_SIGMAS * math.sqrt(self._covariance[0] + self._fix_variance)

    def _restart(self, fix: StarTrackerFix, gyro: GyroRate) -> AttitudeEstimate:
        bias_variance = math.radians(self.parameters.gyro_bias_sigma_deg_s) ** 2
        self._covariance = (self._fix_variance, 0.0, bias_variance)
        self._bias_rad_s, self._fix_ns, self._rejections = ZERO, fix.t_ns, 0
        self._estimate = AttitudeEstimate(fix.t_ns, fix.attitude, gyro.rate_body_rad_s)
        return self._estimate
