"""A star tracker, which gives no fix while the Sun, the Earth or a fast turn blinds it."""

import math
from typing import Annotated

from pydantic import Field

from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.maths.constants import EARTH_RADIUS_M
from flatfleet.fsw.maths.quaternions import rotate, spin
from flatfleet.fsw.maths.vectors import ZERO, norm
from flatfleet.fsw.messages.readings import StarTrackerFix
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.sensors._direction import Direction
from flatfleet.sim.sensors._signals import cosine_toward, sees_earth, stretched
from flatfleet.sim.sensors._sun import HeldSun
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth

_Cone = Annotated[float, Field(ge=0, lt=180)]


class StarTrackerParameters(Parameters):
    sigma_deg: NonNegative = 0.0
    boresight: Direction = (0.0, 0.0, 1.0)
    boresight_sigma_deg: NonNegative | None = None
    """The noise about the boresight; by default `sigma_deg`."""
    sun_exclusion_deg: _Cone | None = None
    earth_exclusion_deg: _Cone | None = None
    """From the limb."""
    max_rate_deg_s: Positive | None = None


class StarTracker(Sensor[StarTrackerParameters]):
    def prepare(self) -> None:
        p = self.parameters
        self._boresight, self._sun = p.boresight, HeldSun()
        self._sigma_rad = math.radians(p.sigma_deg)
        twist_deg = p.sigma_deg if p.boresight_sigma_deg is None else p.boresight_sigma_deg
        self._extra_twist_rad = math.radians(twist_deg - p.sigma_deg)
        sun_deg, limb_deg = p.sun_exclusion_deg, p.earth_exclusion_deg
        self._sun_cosine = None if sun_deg is None else math.cos(math.radians(sun_deg))
        self._limb_rad = None if limb_deg is None else math.radians(limb_deg)
        self._max_rate_rad_s = math.radians(p.max_rate_deg_s or math.inf)
        if (sun_deg, limb_deg, p.max_rate_deg_s) != (None, None, None):
            self.blinded_by = ""

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> StarTrackerFix | None:
        if self._extra_twist_rad:
            drawn = self.noise.around(ZERO, 1.0)
            error_rad = stretched(drawn, self._sigma_rad, self._boresight, self._extra_twist_rad)
        else:
            error_rad = self.noise.around(ZERO, self._sigma_rad)
        if self.blinded_by is not None:
            self.blinded_by = self._blinding(t_ns, own, truth)
            if self.blinded_by:
                return None
        return StarTrackerFix(t_ns, spin(own.attitude, error_rad, 1.0))

    def _blinding(self, t_ns: int, own: BodyState, truth: Truth) -> str:
        sight, position_m = rotate(own.attitude, self._boresight), own.position_m
        limb_rad = self._limb_rad
        if limb_rad is not None and sees_earth(sight, position_m, EARTH_RADIUS_M, limb_rad):
            return "Earth"
        if self._sun_cosine is not None:
            cosine = cosine_toward(sight, position_m, self._sun.position_m(t_ns, truth))
            if cosine > self._sun_cosine and truth.sunlit_fraction(self.index):
                return "Sun"
        return "rate" if norm(own.rate_rad_s) > self._max_rate_rad_s else ""
