"""What any sensor suffers from the way that it is installed: it sits askew, and reports late."""

import math
from typing import Annotated, Any

from msgspec.structs import replace
from pydantic import Field

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.quaternions import from_rotation_vector, multiply, rotate_back
from flatfleet.fsw.maths.vectors import ZERO, scale
from flatfleet.fsw.messages.base import Reading
from flatfleet.sim.noise import Noise
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth

_Turn = Annotated[float, Field(ge=-180, le=180)]


class Installation(Parameters):
    """The keys that every sensor's table has."""

    latency_s: Annotated[float, Field(ge=0, le=3600)] = 0.0
    mounting_error_deg: tuple[_Turn, _Turn, _Turn] = ZERO
    """The rotation vector that turns the body's axes into the sensor's."""
    mounting_sigma_deg: Annotated[float, Field(ge=0, le=180)] = 0.0
    """A further turn about each axis, drawn once."""

    @property
    def is_askew(self) -> bool:
        return bool(self.mounting_sigma_deg or any(self.mounting_error_deg))


class Askew(Sensor[Any]):
    """Shows a sensor the attitude and rate of its own axes, which it takes for the body's."""

    def __init__(self, sensor: Sensor[Any], keys: Installation, noise: Noise) -> None:
        self._sensor, self.blinded_by = sensor, sensor.blinded_by
        error_deg = noise.around(keys.mounting_error_deg, keys.mounting_sigma_deg)
        self._turn = from_rotation_vector(scale(error_deg, math.radians(1)))

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> Reading | None:
        attitude, rate = multiply(own.attitude, self._turn), rotate_back(self._turn, own.rate_rad_s)
        reading = self._sensor.read(t_ns, replace(own, attitude=attitude, rate_rad_s=rate), truth)
        self.blinded_by = self._sensor.blinded_by
        return reading
