"""What a scenario says about truth: the `[environment]` table and each `[[spacecraft]]`."""

import math
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import AfterValidator, Field, create_model, model_validator

from flatfleet.fsw.config.elements import OrbitElements, outside_the_earth
from flatfleet.fsw.config.parameters import FilePath, NonNegative, Parameters, Positive
from flatfleet.fsw.maths.quaternions import Quaternion
from flatfleet.fsw.maths.vectors import ZERO, Vec3
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim.clock import ClockErrors
from flatfleet.sim.devices.model import shipped_models
from flatfleet.sim.release import Release

SHIPPED_DEGREE = 70
MAX_DEGREE = 360

# For each model, the keys that it needs and those that it may have.
_ATMOSPHERE_KEYS = {
    "constant": (("density_kg_m3",), ()),
    "exponential": (("density_kg_m3", "height_m", "scale_height_m"), ()),
    "us76": ((), ()),
    "harris_priester": ((), ("exponent",)),
    "nrlmsise00": ((), ("f107", "f107a", "ap", "file")),
}


def _orbital(velocity_m_s: Vec3) -> Vec3:
    if (speed_m_s := math.hypot(*velocity_m_s)) < 12:
        raise ValueError(f"{speed_m_s:g} m/s is too slow to orbit; are these kilometres a second?")
    return velocity_m_s


def _in_metres(height_m: float) -> float:
    if 0 < height_m < 5000:
        raise ValueError(f"{height_m:g} m is too little; are these kilometres?")
    return height_m


class Gravity(Parameters):
    """A shipped model or an ICGEM file. The order defaults to the degree; 0 is a point mass."""

    model: Literal["EGM96", "JGM3"] | None = None
    file: FilePath | None = None
    degree: Annotated[int, Field(ge=0)] = 0
    order: Annotated[int, Field(ge=0)] | None = None
    tide_system: Literal["tide_free", "zero_tide", "mean_tide"] | None = None
    """In place of what the field's header says, or leaves unsaid."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.model and self.file:
            raise ValueError("give model or file, not both")
        if (self.model or self.file) and "degree" not in self.model_fields_set:
            raise ValueError("degree is missing")
        limit = MAX_DEGREE if self.file else SHIPPED_DEGREE
        if self.degree > limit:
            source = "a file" if self.file else self.model or "EGM96"
            raise ValueError(f"degree {self.degree} is beyond {source}, which stops at {limit}")
        if self.order is not None and self.order > self.degree:
            raise ValueError(f"order {self.order} is above degree {self.degree}")
        return self


class Atmosphere(Parameters):
    """The air's density. `file` is a CelesTrak space-weather table, in place of fixed indices."""

    model: Literal["constant", "exponential", "us76", "harris_priester", "nrlmsise00"]
    density_kg_m3: Annotated[float, Field(ge=0, le=2)] | None = None
    height_m: Annotated[NonNegative, AfterValidator(_in_metres)] | None = None
    scale_height_m: Annotated[Positive, AfterValidator(_in_metres)] | None = None
    exponent: Annotated[float, Field(ge=1, le=10)] | None = None
    f107: Annotated[float, Field(ge=50, le=400)] | None = None
    f107a: Annotated[float, Field(ge=50, le=300)] | None = None
    ap: Annotated[float, Field(ge=0, le=400)] | None = None
    file: FilePath | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        needed, allowed = _ATMOSPHERE_KEYS[self.model]
        given = [key for key, value in self if value is not None and key != "model"]
        for key in needed:
            if key not in given:
                raise ValueError(f"{key} is missing: model {self.model} needs it")
        for key in given:
            if key not in needed + allowed:
                raise ValueError(f"{key} does not apply to model {self.model}")
        if self.file and len(given) > 1:
            raise ValueError("give fixed indices or file, not both")
        return self


class Environment(Parameters):
    """The forces. Those not named are off."""

    integration: Literal["precise", "fast"] = "precise"
    gravity: Gravity = Field(default_factory=Gravity)
    sun: bool = False
    moon: bool = False
    solar_pressure: bool = False
    tides: bool = False
    relativity: bool = False
    gravity_gradient: bool = False
    """The torque on spacecraft with dynamic pointing."""
    atmosphere: Atmosphere | None = None
    density_sigma: Annotated[float, Field(ge=0, le=1)] = 0.0
    """Of the logarithm of a wandering factor on the density, which is common to the fleet."""
    density_correlation_s: Annotated[float, Field(ge=600)] = 86400.0
    magnetic_field: Literal["dipole", "igrf"] = "dipole"

    @model_validator(mode="after")
    def _check_air(self) -> Self:
        if self.density_sigma and self.atmosphere is None:
            raise ValueError("density_sigma needs an atmosphere")
        return self


class Offset(Parameters):
    """A state relative to another spacecraft. In LVLH, velocity is seen from the turning frame."""

    model_config = Parameters.model_config | {"serialize_by_alias": True}

    origin: str = Field(alias="from")
    frame: Literal["lvlh", "gcrf"] = "lvlh"
    position_m: Vec3 = ZERO
    velocity_m_s: Vec3 = ZERO


if TYPE_CHECKING:
    _AsBuilt = Vehicle
else:
    _BUILT_KEYS = {key: kind for m in shipped_models() for key, kind in m.built_keys.items()}
    _AsBuilt = create_model("_AsBuilt", __base__=Vehicle, **_BUILT_KEYS)


class Spacecraft(ClockErrors, _AsBuilt):
    """A vehicle as built, and where it starts."""

    position_m: Annotated[Vec3, AfterValidator(outside_the_earth)] | None = None
    velocity_m_s: Annotated[Vec3, AfterValidator(_orbital)] | None = None
    elements: OrbitElements | None = None
    tle: tuple[str, ...] | str | None = None
    tle_file: FilePath | None = None
    offset: Offset | None = None
    release: Release | None = None

    pointing: Literal["dynamic", "ideal"] | None = None
    attitude: Quaternion | None = None
    rate_rad_s: Vec3 | None = None
    centre_of_pressure_m: Vec3 = ZERO
    """Where drag and sunlight push, from the centre of mass, in body axes."""

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if (self.position_m is None) != (self.velocity_m_s is None):
            raise ValueError("position_m and velocity_m_s go together")
        ways = ("position_m", "elements", "tle", "tle_file", "offset")
        given = [key for key in ways if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give one initial state, not {' and '.join(given)}")
        if not given:
            raise ValueError(
                "the initial state is missing: "
                "give position_m and velocity_m_s, elements, tle, tle_file or offset"
            )
        if self.pointing == "dynamic" and self.inertia_kg_m2 is None:
            raise ValueError("inertia_kg_m2 is missing: dynamic pointing needs it")
        if self.attitude is not None and abs(math.hypot(*self.attitude) - 1) > 0.01:
            raise ValueError("attitude must be a unit quaternion, scalar last")
        if self.rate_rad_s is not None and self.release and self.release.tumble_deg_s:
            raise ValueError("give rate_rad_s or release.tumble_deg_s, not both")
        if self.rate_rad_s is not None and math.hypot(*self.rate_rad_s) > 100:
            raise ValueError("rate_rad_s is above 100")
        return self

    @property
    def is_dynamic(self) -> bool:
        """Whether torques turn it, as opposed to ideal pointing."""
        return self.pointing == "dynamic" if self.pointing else self.inertia_kg_m2 is not None
