"""Proportional-derivative control of attitude, with cross-coupling and saturation (eq. 6.3)."""

import math
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.maths import quaternions
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import ZERO, add, scale, subtract, vec3
from flatfleet.fsw.messages.control import AttitudeEstimate, AttitudeTarget, BodyTorque
from flatfleet.fsw.missions.swarm.coupling import Coupling
from flatfleet.fsw.missions.swarm.messages import PointingError
from flatfleet.fsw.module import Context, Module


class SwarmAttitudePdParameters(Parameters):
    attitude_gain_n_m: Positive = 0.1
    rate_gain_n_m_s: Positive = 1.0
    coupling_gain_n_m: NonNegative = 0.0
    coupled_each_side: Annotated[int, Field(ge=1)] = 1
    max_torque_n_m: Positive = 1.0
    """On each body axis."""


class SwarmAttitudePd(Module[SwarmAttitudePdParameters]):
    def __init__(self, parameters: SwarmAttitudePdParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._coupling = Coupling(context, parameters.coupled_each_side)

    def step(
        self,
        t_ns: int,
        estimate: AttitudeEstimate,
        target: AttitudeTarget,
        others: list[PointingError],
    ) -> Iterator[BodyTorque | PointingError]:
        gains = self.parameters
        age_s = (estimate.t_ns - target.t_ns) / NS_PER_S
        wanted = quaternions.spin(target.attitude, target.rate_body_rad_s, age_s)
        # The error must be in body axes, and the short way round.
        relative = quaternions.relative(estimate.attitude, wanted)
        error = scale(relative[:3], math.copysign(1, relative[3]))
        wanted_rate = quaternions.rotate(relative, target.rate_body_rad_s)
        torque = add(
            scale(error, gains.attitude_gain_n_m),
            scale(subtract(wanted_rate, estimate.rate_body_rad_s), gains.rate_gain_n_m_s),
        )
        if gains.coupling_gain_n_m and self._coupling.neighbours:
            for other in others:
                self._coupling.errors.hear(other.sender, other.t_ns, other.error_gcrf)
            own = quaternions.rotate(estimate.attitude, error)
            apart = self._coupling.disagreement(t_ns, self.period_s, own)
            apart = quaternions.rotate_back(estimate.attitude, apart)
            torque = add(torque, scale(apart, gains.coupling_gain_n_m))
            yield PointingError(self.context.name, self._coupling.neighbours, t_ns, own)
        limit = gains.max_torque_n_m
        yield BodyTorque(vec3(min(max(axis, -limit), limit) for axis in torque))

    def stop(self, t_ns: int, mode: str) -> Iterator[BodyTorque]:
        yield BodyTorque(ZERO)
