"""An orbit as a file gives it."""

import math
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M
from flatfleet.fsw.maths.orbits import Elements, state_from_elements, true_anomaly_rad
from flatfleet.fsw.maths.vectors import Vec3


def outside_the_earth(place_m: float | Vec3) -> float | Vec3:
    """A validator of a radius or a position."""
    radius_m = math.hypot(*place_m) if isinstance(place_m, tuple) else place_m
    if radius_m < EARTH_RADIUS_M:
        hint = "are these kilometres?" if radius_m < 1e5 else "is it a height, or in kilometres?"
        raise ValueError(f"is inside the Earth, {radius_m:.0f} m from its centre; {hint}")
    return place_m


class OrbitElements(Parameters):
    """Osculating Keplerian elements in GCRF at the epoch."""

    semi_major_axis_m: Annotated[Positive, AfterValidator(outside_the_earth)]
    eccentricity: Annotated[float, Field(ge=0, lt=1)] = 0.0
    inclination_deg: Annotated[float, Field(ge=0, le=180)] = 0.0
    raan_deg: float = 0.0
    argument_of_perigee_deg: float = 0.0
    true_anomaly_deg: float | None = None
    mean_anomaly_deg: float | None = None

    @model_validator(mode="after")
    def _check_anomaly(self) -> Self:
        if self.true_anomaly_deg is not None and self.mean_anomaly_deg is not None:
            raise ValueError("give true_anomaly_deg or mean_anomaly_deg, not both")
        return self

    def state(self, gm_m3_s2: float = EARTH_GM_M3_S2) -> tuple[Vec3, Vec3]:
        """Position and velocity."""
        anomaly_rad = math.radians(self.true_anomaly_deg or 0.0)
        if self.mean_anomaly_deg is not None:
            anomaly_rad = true_anomaly_rad(math.radians(self.mean_anomaly_deg), self.eccentricity)
        elements = Elements(
            self.semi_major_axis_m,
            self.eccentricity,
            math.radians(self.inclination_deg),
            math.radians(self.raan_deg),
            math.radians(self.argument_of_perigee_deg),
            anomaly_rad,
        )
        return state_from_elements(elements, gm_m3_s2)


class VirtualLeader(OrbitElements):
    """The orbit of a leader that is no spacecraft, and so escapes the checks on those."""

    @model_validator(mode="after")
    def _check_perigee(self) -> Self:
        if self.semi_major_axis_m * (1 - self.eccentricity) <= EARTH_RADIUS_M:
            raise ValueError("the orbit passes inside the Earth")
        return self
