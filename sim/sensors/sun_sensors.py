"""Coarse sun sensors: flat cells that follow the cosine law, and also see the sunlit Earth."""

import math
from typing import Annotated

from pydantic import Field

from flatfleet.fsw.config.parameters import Fraction, NonNegative, Parameters
from flatfleet.fsw.maths.constants import EARTH_RADIUS_M
from flatfleet.fsw.maths.quaternions import rotate_back
from flatfleet.fsw.maths.vectors import dot, scale, subtract, unit
from flatfleet.fsw.messages.readings import SunSensorOutputs
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.sensors._direction import Direction
from flatfleet.sim.sensors._signals import cell_outputs, light_on
from flatfleet.sim.sensors._sun import HeldSun
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth

_ASTRONOMICAL_UNIT_M = 149_597_870_700.0
_BLOCK = 64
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
        self._normals, self._albedo = p.normals, p.albedo
        self._gains = tuple(1 + gains.scalar(p.gain_sigma) for _ in p.normals)
        self._least_cosine = math.cos(math.radians(p.half_angle_deg))
        self._sun = HeldSun()
        self._errors: list[list[float]] = []

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> SunSensorOutputs:
        attitude, position_m = own.attitude, own.position_m
        sight_m = subtract(self._sun.position_m(t_ns, truth), position_m)
        direct = sunlight = _ASTRONOMICAL_UNIT_M**2 / dot(sight_m, sight_m)
        if dot(sight_m, position_m) < 0:  # Only then can the Earth be in the way.
            direct *= truth.sunlit_fraction(self.index)
        light = light_on(
            self._normals,
            self._least_cosine,
            scale(rotate_back(attitude, position_m), 1 / EARTH_RADIUS_M),
            unit(rotate_back(attitude, sight_m)),
            direct,
            sunlight * self._albedo,
        )
        if not self._errors:
            shape = (_BLOCK, len(light))
            self._errors = self.noise.stream.normal(0, self.parameters.sigma, shape).tolist()
        return SunSensorOutputs(t_ns, cell_outputs(light, self._gains, self._errors.pop()))
