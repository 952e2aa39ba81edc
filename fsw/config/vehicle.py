"""A spacecraft as designed: the nominal figures that flight software may know.

The truth simulator extends these tables with what flight software must not know, such as thrust
bias and the initial state.
"""

import math
from functools import cached_property
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.maths.constants import STANDARD_GRAVITY_M_S2
from flatfleet.fsw.maths.vectors import Mat3, Vec3, cross, dot, norm, unit, vec3

_VALVE_DIRECTIONS: tuple[Vec3, ...] = (
    (1.0, 0.0, 0.0),
    (-1.0, 0.0, 0.0),
    (0.0, 1.0, 0.0),
    (0.0, -1.0, 0.0),
    (0.0, 0.0, 1.0),
    (0.0, 0.0, -1.0),
)
_PER_VALVE_KEYS = ("opening_delay_s", "closing_delay_s", "min_pulse_s", "max_on_s")


class Valve(NamedTuple):
    """One valve. Numbers start at 1, and `direction_body` is that of its thrust."""

    number: int
    direction_body: Vec3
    opening_delay_s: float
    closing_delay_s: float
    min_pulse_s: float
    max_on_s: float


class Valves(Parameters):
    """Opposed pairs of on-off valves: 1, 2 push along +x, -x; 3, 4 along y; 5, 6 along z.

    Each timing is one figure for all valves or a list with one for each.
    """

    pairs: Literal[2, 3] = 2
    thrust_n: Positive
    isp_s: Positive
    opening_delay_s: NonNegative | tuple[NonNegative, ...] = 0.0
    closing_delay_s: NonNegative | tuple[NonNegative, ...] = 0.0
    min_pulse_s: Positive | tuple[Positive, ...] = 0.01
    max_on_s: Positive | tuple[Positive, ...] = 30.0
    min_off_s: Positive = 0.005
    latch: bool = False
    """A latch valve upstream of them all. It starts closed."""

    @model_validator(mode="after")
    def _check_timings(self) -> Self:
        for key in _PER_VALVE_KEYS:
            value = getattr(self, key)
            if isinstance(value, tuple) and len(value) != 2 * self.pairs:
                raise ValueError(f"{key} lists {len(value)} values for {2 * self.pairs} valves")
        if any(valve.min_pulse_s > valve.max_on_s for valve in self.each):
            raise ValueError("min_pulse_s is longer than max_on_s")
        return self

    @cached_property
    def each(self) -> tuple[Valve, ...]:
        settings = [getattr(self, key) for key in _PER_VALVE_KEYS]
        return tuple(
            Valve(i + 1, direction, *(s[i] if isinstance(s, tuple) else s for s in settings))
            for i, direction in enumerate(_VALVE_DIRECTIONS[: 2 * self.pairs])
        )

    @property
    def exhaust_speed_m_s(self) -> float:
        return self.isp_s * STANDARD_GRAVITY_M_S2


class Thruster(Parameters):
    """An ideal throttleable engine that pushes in any direction. It has no device driver."""

    max_force_n: Positive
    isp_s: Positive

    @property
    def exhaust_speed_m_s(self) -> float:
        return self.isp_s * STANDARD_GRAVITY_M_S2


class Wheels(Parameters):
    """Three reaction wheels on the body axes, or four in a pyramid, unless `axes_body` is given."""

    count: Literal[3, 4] = 3
    axes_body: tuple[Vec3, ...] | None = None
    max_torque_n_m: Positive
    max_speed_rad_s: Positive
    spin_inertia_kg_m2: Positive

    @model_validator(mode="after")
    def _check_axes(self) -> Self:
        if self.axes_body is not None:
            if len(self.axes_body) != self.count or min(map(norm, self.axes_body)) == 0:
                raise ValueError(f"axes_body must list {self.count} non-zero axes")
            axes = self.axes
            if max(abs(dot(a, cross(b, c))) for a in axes for b in axes for c in axes) < 1e-3:
                raise ValueError("axes_body lie in one plane")
        return self

    @cached_property
    def axes(self) -> tuple[Vec3, ...]:
        if self.axes_body is not None:
            return tuple(unit(axis) for axis in self.axes_body)
        if self.count == 3:
            return _VALVE_DIRECTIONS[::2]
        return tuple(unit((x, y, 1.0)) for x, y in ((1, 1), (-1, 1), (-1, -1), (1, -1)))


class Panel(Parameters):
    """A flat drag panel hinged on body z. Its normal is (cos angle, sin angle, 0).

    With the body in LVLH it is edge-on to the flow at 0 degrees and face-on at 90.
    """

    area_m2: Positive
    min_angle_deg: Annotated[float, Field(ge=-180, le=180)] = 0.0
    max_angle_deg: Annotated[float, Field(ge=-180, le=180)] = 90.0
    initial_angle_deg: float = 0.0
    max_rate_deg_s: Positive = 5.0

    @model_validator(mode="after")
    def _check_stops(self) -> Self:
        if not self.min_angle_deg <= self.initial_angle_deg <= self.max_angle_deg:
            raise ValueError("initial_angle_deg must lie from min_angle_deg to max_angle_deg")
        return self

    @property
    def stops_rad(self) -> tuple[float, float]:
        return math.radians(self.min_angle_deg), math.radians(self.max_angle_deg)


_PARTS: dict[str, type[Parameters]] = {
    "valves": Valves,
    "thruster": Thruster,
    "wheels": Wheels,
    "panel": Panel,
}


class Vehicle(Parameters):
    """One spacecraft's design. `mass_kg` includes the propellant."""

    name: Annotated[str, Field(min_length=1, max_length=64)]
    mass_kg: Positive
    propellant_kg: NonNegative = 0.0
    area_m2: NonNegative = 0.0
    """Area that is the same from every side. A box and a panel add their projections to it."""
    box_m: tuple[Positive, Positive, Positive] | None = None
    drag_coefficient: NonNegative = 2.2
    reflectivity: NonNegative = 1.3
    inertia_kg_m2: tuple[Positive, Positive, Positive] | Mat3 | None = None
    """Principal moments or the whole tensor, with the wheels as if locked."""
    valves: Valves | None = None
    thruster: Thruster | None = None
    wheels: Wheels | None = None
    panel: Panel | None = None
    max_dipole_a_m2: NonNegative = 0.0
    """Of each of three magnetic torquers on the body axes."""

    @model_validator(mode="after")
    def _check_masses(self) -> Self:
        if self.propellant_kg >= self.mass_kg:
            raise ValueError("propellant_kg must be less than mass_kg, which includes it")
        if (self.valves or self.thruster) and self.propellant_kg == 0:
            raise ValueError("propellant_kg is missing: valves and thrusters need some")
        if self.wheels and self.inertia_kg_m2 is None:
            raise ValueError("inertia_kg_m2 is missing: wheels need it")
        if self.inertia_kg_m2 is not None:
            x, y, z = self.inertia
            symmetric = (x[1], x[2], y[2]) == (y[0], z[0], z[1])
            if not symmetric or min(x[0], cross(x, y)[2], dot(x, cross(y, z))) <= 0:
                raise ValueError("inertia_kg_m2 must be symmetric and positive definite")
        return self

    @property
    def dry_mass_kg(self) -> float:
        return self.mass_kg - self.propellant_kg

    @cached_property
    def inertia(self) -> Mat3:
        """The inertia tensor in body axes, kg m2; the identity where none is given."""
        given = np.array(self.inertia_kg_m2 or (1.0, 1.0, 1.0))
        x, y, z = np.diag(given) if given.ndim == 1 else given
        return vec3(x), vec3(y), vec3(z)

    def design(self) -> "Vehicle":
        """This vehicle without any key that a subclass adds."""
        table = {key: getattr(self, key) for key in Vehicle.model_fields}
        for key, model in _PARTS.items():
            if table[key] is not None:
                table[key] = {field: getattr(table[key], field) for field in model.model_fields}
        return Vehicle.model_validate(table)
