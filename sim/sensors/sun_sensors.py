"""Coarse sun sensors: flat cells that follow the cosine law, and also see the sunlit Earth."""

import math
from typing import Annotated

from pydantic import Field

from flatfleet.fsw.config.parameters import Fraction, NonNegative, Parameters
from flatfleet.fsw.maths.constants import EARTH_RADIUS_M
from flatfleet.fsw.maths.quaternions import rotate_back
from flatfleet.fsw.maths.vectors import norm, scale, subtract, unit
from flatfleet.fsw.messages.readings import SunSensorOutputs
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.sensors._direction import Direction
from flatfleet.sim.sensors._signals import light_on
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth

_ASTRONOMICAL_UNIT_M = 149_597_870_700.0
_FACES = (
    *((1.0, 0.0, 0.0), (-1.0, 0.0, 0.0)),
    *((0.0, 1.0, 0.0), (0.0, -1.0, 0.0)),
    *((0.0, 0.0, 1.0), (0.0, 0.0, -1.0)),
)


class SunSensorsParameters(Parameters):
    normals: Annotated[tuple[Direction, ...], Field(min_length=1, max_length=16)] = _FACES
    half_angle_deg: Annotated[float, Field(gt=0, le=90)] = 90.0
    """Of each cell's field of view."""
    albedo: Fraction = 0.3
    sigma: NonNegative = 0.0
    """White noise, as a fraction of full sunlight."""
    gain_sigma: Fraction = 0.0
    """Each cell's error of scale, drawn once."""


class SunSensors(Sensor[SunSensorsParameters]):
    def prepare(self) -> None:
        p, gains = self.parameters, self.noise.branch("gains")
        self._gains = [1 + gains.scalar(p.gain_sigma) for _ in p.normals]
        self._least_cosine = math.cos(math.radians(p.half_angle_deg))

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> SunSensorOutputs:
        p, sun_m = self.parameters, truth.sun_gcrf_m()
        sight_m = rotate_back(own.attitude, subtract(sun_m, own.position_m))
        to_sun, sunlight = unit(sight_m), (_ASTRONOMICAL_UNIT_M / norm(sight_m)) ** 2
        direct, reflected = sunlight * truth.sunlit_fraction(self.index), sunlight * p.albedo
        position_radii = scale(rotate_back(own.attitude, own.position_m), 1 / EARTH_RADIUS_M)
        outputs = light_on(p.normals, self._least_cosine, position_radii, to_sun, direct, reflected)
        if p.sigma or p.gain_sigma:
            sigma, draw = p.sigma, self.noise.scalar
            cells = zip(self._gains, outputs, strict=True)
            outputs = tuple([max(0.0, gain * light + draw(sigma)) for gain, light in cells])
        return SunSensorOutputs(t_ns, outputs)
