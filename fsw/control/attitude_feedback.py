"""Quaternion feedback: an eigen-axis slew at a bounded rate that ends in a linear PD law."""

import math
from collections.abc import Iterator

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.quaternions import (
    euler_torque,
    relative,
    rotate,
    spin,
    to_rotation_vector,
)
from flatfleet.fsw.maths.vectors import (
    ZERO,
    add,
    add_scaled,
    norm,
    scale,
    subtract,
    weighted_sum,
)
from flatfleet.fsw.messages.control import AttitudeEstimate, AttitudeTarget, BodyTorque
from flatfleet.fsw.messages.readings import WheelSpeeds
from flatfleet.fsw.module import Context, Module

# A sampled loop rings when its rate gain times its period nears 1, so slow modes lower the gains.
_MAX_RATE_GAIN_PER_PERIOD = 0.7
# The share of the wheels' torque and momentum that a slew counts on.
_SLEW_SHARE = 0.5


class AttitudeFeedbackParameters(Parameters):
    bandwidth_rad_s: Positive = 0.3
    damping: Positive = 0.9
    max_rate_deg_s: Positive = 3.0


class AttitudeFeedback(Module[AttitudeFeedbackParameters]):
    def __init__(self, parameters: AttitudeFeedbackParameters, context: Context) -> None:
        super().__init__(parameters, context)
        wheels = context.vehicle.wheels
        if wheels is None:
            raise InputError(f"{context.name} has no wheels")
        self._tuned_period_s = 0.0
        self._inertia = context.vehicle.inertia
        self._wheel_momenta = tuple(scale(axis, wheels.spin_inertia_kg_m2) for axis in wheels.axes)
        largest_kg_m2 = max(map(norm, self._inertia))
        self._braking_rad_s2 = _SLEW_SHARE * wheels.max_torque_n_m / largest_kg_m2
        capacity_n_m_s = wheels.spin_inertia_kg_m2 * wheels.max_speed_rad_s
        self._max_rate_rad_s = min(
            math.radians(parameters.max_rate_deg_s), _SLEW_SHARE * capacity_n_m_s / largest_kg_m2
        )

    def step(
        self,
        t_ns: int,
        estimate: AttitudeEstimate,
        target: AttitudeTarget,
        wheels: WheelSpeeds | None,
    ) -> Iterator[BodyTorque]:
        if self.period_s != self._tuned_period_s:
            self._tune()
        rate, closing_per_s = estimate.rate_body_rad_s, self._closing_per_s
        wanted = target.attitude
        if estimate.t_ns != target.t_ns:
            wanted = spin(wanted, target.rate_body_rad_s, (estimate.t_ns - target.t_ns) / NS_PER_S)
        error = relative(estimate.attitude, wanted)
        error_rad = to_rotation_vector(error)
        angle_rad = norm(error_rad)
        if angle_rad > self._linear_range_rad:
            stoppable_rad_s = math.sqrt(2 * self._braking_rad_s2 * angle_rad)
            closing_per_s = min(self._max_rate_rad_s, stoppable_rad_s) / angle_rad
        wanted_rate = add_scaled(rotate(error, target.rate_body_rad_s), error_rad, closing_per_s)
        acceleration = scale(subtract(wanted_rate, rate), self._rate_gain_per_s)
        if target.acceleration_body_rad_s2 != ZERO:
            acceleration = add(acceleration, rotate(error, target.acceleration_body_rad_s2))
        stored = ZERO if wheels is None else weighted_sum(self._wheel_momenta, wheels.speeds_rad_s)
        yield BodyTorque(euler_torque(self._inertia, rate, acceleration, stored))

    def _tune(self) -> None:
        damping, self._tuned_period_s = self.parameters.damping, self.period_s
        self._rate_gain_per_s = min(
            2 * damping * self.parameters.bandwidth_rad_s, _MAX_RATE_GAIN_PER_PERIOD / self.period_s
        )
        closing_per_s = self._closing_per_s = self._rate_gain_per_s / (4 * damping * damping)
        self._linear_range_rad = min(
            self._max_rate_rad_s / closing_per_s, 2 * self._braking_rad_s2 / closing_per_s**2
        )
