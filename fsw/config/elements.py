"""An orbit as a file gives it."""

import math
import re
from typing import Annotated, Any, Protocol, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M
from flatfleet.fsw.maths.orbits import Elements, state_from_elements, true_anomaly_rad
from flatfleet.fsw.maths.sun_synchronous import (
    sun_synchronous_inclination_rad,
    sun_synchronous_state,
)
from flatfleet.fsw.maths.vectors import Vec3

_LOWEST_ALTITUDE_M = 100e3


def outside_the_earth(place_m: float | Vec3) -> float | Vec3:
    """A validator of a radius or a position."""
    radius_m = math.hypot(*place_m) if isinstance(place_m, tuple) else place_m
    if radius_m < EARTH_RADIUS_M:
        hint = "are these kilometres?" if radius_m < 1e5 else "is it a height, or in kilometres?"
        raise ValueError(f"is inside the Earth, {radius_m:.0f} m from its centre; {hint}")
    return place_m


def _above_the_air(altitude_m: float) -> float:
    if altitude_m < _LOWEST_ALTITUDE_M:
        raise ValueError(f"{altitude_m:g} m is too low to orbit; are these kilometres?")
    return altitude_m


def _hours(time: Any) -> Any:
    if type(time) in (int, float):
        return time
    if isinstance(time, str) and (clock := re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", time)):
        return int(clock[1]) + int(clock[2]) / 60 + int(clock[3] or 0) / 3600
    raise ValueError('should be hours, such as 10.5, or a time in quotes, such as "10:30"')


LocalTime = Annotated[
    float, Field(ge=0, le=24), BeforeValidator(_hours, json_schema_input_type=float | str)
]


class EarthAtEpoch(Protocol):
    """As truth and a flight module's context both know it."""

    @property
    def epoch_j2000_s(self) -> float: ...

    @property
    def pole_gcrf(self) -> Vec3: ...


class OrbitElements(Parameters):
    """Osculating Keplerian elements in GCRF at the epoch."""

    semi_major_axis_m: Annotated[Positive, AfterValidator(outside_the_earth)] | None = None
    eccentricity: Annotated[float, Field(ge=0, lt=1)] = 0.0
    inclination_deg: Annotated[float, Field(ge=0, le=180)] = 0.0
    raan_deg: float = 0.0
    argument_of_perigee_deg: float = 0.0
    true_anomaly_deg: float | None = None
    mean_anomaly_deg: float | None = None
    altitude_m: Annotated[float, AfterValidator(_above_the_air)] | None = None
    """The semi-major axis less the Earth's equatorial radius."""
    ltan_h: LocalTime | None = None
    """The mean local time of the ascending node, which makes the orbit sun-synchronous."""
    ltdn_h: LocalTime | None = None
    """The same, of the descending node."""

    @model_validator(mode="after")
    def _check_alternatives(self) -> Self:
        for first, second in (
            ("semi_major_axis_m", "altitude_m"),
            ("true_anomaly_deg", "mean_anomaly_deg"),
            ("ltan_h", "ltdn_h"),
        ):
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise ValueError(f"give {first} or {second}, not both")
        if self.semi_major_axis_m is None and self.altitude_m is None:
            raise ValueError("semi_major_axis_m is missing; give it or altitude_m")
        if self.is_sun_synchronous:
            for key in ("inclination_deg", "raan_deg"):
                if getattr(self, key):
                    raise ValueError(f"{key} follows from the node's local time; leave it out")
            self._require_perigee_outside()
            sun_synchronous_inclination_rad(self._elements())
        return self

    @property
    def axis_m(self) -> float:
        """The semi-major axis, however it was given."""
        return self.semi_major_axis_m or EARTH_RADIUS_M + (self.altitude_m or 0.0)

    @property
    def is_sun_synchronous(self) -> bool:
        return self.ltan_h is not None or self.ltdn_h is not None

    def state(
        self, gm_m3_s2: float = EARTH_GM_M3_S2, earth: EarthAtEpoch | None = None
    ) -> tuple[Vec3, Vec3]:
        """Position and velocity. Only a sun-synchronous orbit needs `earth`."""
        if not self.is_sun_synchronous:
            return state_from_elements(self._elements(), gm_m3_s2)
        if earth is None:
            raise TypeError("a sun-synchronous orbit needs the epoch and the Earth's pole")
        ltan_h = (self.ltdn_h or 0.0) + 12 if self.ltan_h is None else self.ltan_h
        return sun_synchronous_state(
            self._elements(), ltan_h, earth.epoch_j2000_s, earth.pole_gcrf, gm_m3_s2
        )

    def _elements(self) -> Elements:
        anomaly_rad = math.radians(self.true_anomaly_deg or 0.0)
        if self.mean_anomaly_deg is not None:
            anomaly_rad = true_anomaly_rad(math.radians(self.mean_anomaly_deg), self.eccentricity)
        return Elements(
            self.axis_m,
            self.eccentricity,
            math.radians(self.inclination_deg),
            math.radians(self.raan_deg),
            math.radians(self.argument_of_perigee_deg),
            anomaly_rad,
        )

    def _require_perigee_outside(self) -> None:
        if self.axis_m * (1 - self.eccentricity) <= EARTH_RADIUS_M:
            raise ValueError("the orbit passes inside the Earth")


class VirtualLeader(OrbitElements):
    """The orbit of a leader that is no spacecraft, and so escapes the checks on those."""

    @model_validator(mode="after")
    def _check_perigee(self) -> Self:
        self._require_perigee_outside()
        return self
