"""The mass, size and inertia of a spacecraft as designed."""

from functools import cached_property
from typing import Annotated, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.config.power import Power
from flatfleet.fsw.maths.vectors import Mat3, cross, dot, vec3

T = TypeVar("T")


class Airframe(Parameters):
    """All of a spacecraft's design but its devices. `mass_kg` includes the propellant."""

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
    aerodynamics: Literal["projected", "sentman"] = "projected"
    """Of the box and the panel. `area_m2` keeps `drag_coefficient` under either."""
    power: Power | None = None

    @model_validator(mode="after")
    def _check_masses(self) -> Self:
        if self.propellant_kg >= self.mass_kg:
            raise ValueError("propellant_kg must be less than mass_kg, which includes it")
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

    def design_of(self, key: str, kind: type[T]) -> T | None:
        """The value of a key that a kind of device adds."""
        design = getattr(self, key)
        assert design is None or isinstance(design, kind)
        return design

    def require_propellant(self) -> None:
        if self.propellant_kg == 0:
            raise ValueError("propellant_kg is missing: valves and thrusters need some")
