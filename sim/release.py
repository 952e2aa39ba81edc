"""A spacecraft's release from a dispenser: the spring's push, and the tumble that it leaves."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.maths.gravity import propagate
from flatfleet.fsw.maths.orbits import lvlh_axes
from flatfleet.fsw.maths.quaternions import Quaternion
from flatfleet.fsw.maths.vectors import Vec3, add, norm, scale, unit, vec3, weighted_sum
from flatfleet.sim.directions import any_attitude, any_direction, tilted


class Release(Parameters):
    """With it, the spacecraft's initial state is that of its dispenser, which is not flown."""

    speed_m_s: Annotated[float, Field(ge=0, le=100)]
    direction: Vec3 = (0.0, 1.0, 0.0)
    """In the dispenser's LVLH frame: radial, along-track and normal."""
    before_s: Annotated[float, Field(ge=0, le=3600)] = 0.0
    """How long before the epoch it left."""
    speed_sigma_m_s: NonNegative = 0.0
    direction_sigma_deg: Annotated[float, Field(ge=0, le=30)] = 0.0
    """About each of the two axes across the direction."""
    tumble_deg_s: Annotated[float, Field(ge=0, le=360)] = 0.0
    """The rate at the epoch, about a random axis and from a random attitude."""

    @model_validator(mode="after")
    def _check_spring(self) -> Self:
        if not 0 < norm(self.direction) < math.inf:
            raise ValueError("direction has no length")
        if self.speed_sigma_m_s > self.speed_m_s:
            raise ValueError("speed_sigma_m_s is above speed_m_s")
        return self

    def orbit(
        self, dispenser: tuple[Vec3, Vec3], pole_gcrf: Vec3, stream: np.random.Generator
    ) -> tuple[Vec3, Vec3]:
        """Position and velocity at the epoch, from the dispenser's at the epoch."""
        speed_m_s = max(0.0, self.speed_m_s + self.speed_sigma_m_s * stream.standard_normal())
        direction = tilted(unit(self.direction), math.radians(self.direction_sigma_deg), stream)
        now = dispenser[0] + dispenser[1]
        then = propagate(now, -self.before_s, pole_gcrf)
        position_m, velocity_m_s = vec3(then[:3]), vec3(then[3:])
        push_m_s = weighted_sum(lvlh_axes(position_m, velocity_m_s), scale(direction, speed_m_s))
        pushed = position_m + add(velocity_m_s, push_m_s)
        # Only the difference of two coasts is used, so that the errors of this model cancel.
        coasts = [propagate(start, self.before_s, pole_gcrf) for start in (pushed, then)]
        state = now + np.subtract(*coasts)
        return vec3(state[:3]), vec3(state[3:])

    def tumble(self, stream: np.random.Generator) -> tuple[Quaternion, Vec3]:
        """An attitude, and the rate in body axes."""
        return any_attitude(stream), scale(any_direction(stream), math.radians(self.tumble_deg_s))
