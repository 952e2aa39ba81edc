"""The drag laws: each spacecraft shows more area the higher it is above some reference orbit.

Equation numbers are those of Ben-Yaacov and Gurfil, "Cyclic and optimal cluster flight of multiple
satellites using differential drag".
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

from pydantic import model_validator

from flatfleet.fsw.actuators.panel_area import area_range_m2
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.vehicle import Vehicle

LawName = Literal["feedback", "two_satellite", "cyclic", "optimal"]

_ROUNDING_M2 = 1e-9


class LawParameters(Parameters):
    min_area_m2: NonNegative | None = None
    """This and the greatest area default to all that each spacecraft's panel can give."""
    max_area_m2: NonNegative | None = None
    reference_area_m2: NonNegative | None = None
    """Flown at no error, and before `start_s`. By default it gives all members the same drag."""
    width_m: Positive = 10.0
    """The height above the reference orbit that takes tanh(1) of the spare area."""
    start_s: NonNegative | tuple[NonNegative, ...] = 0.0
    """When the law is activated: one time for all spacecraft, or one for each."""

    @model_validator(mode="after")
    def _check_areas(self) -> Self:
        _check_order(self.min_area_m2, self.reference_area_m2, self.max_area_m2)
        return self


def _check_order(least: float | None, reference: float | None, greatest: float | None) -> None:
    named = {"min_area_m2": least, "reference_area_m2": reference, "max_area_m2": greatest}
    for low, high in (
        ("min_area_m2", "max_area_m2"),
        ("min_area_m2", "reference_area_m2"),
        ("reference_area_m2", "max_area_m2"),
    ):
        below, above = named[low], named[high]
        if below is not None and above is not None and below > above + _ROUNDING_M2:
            raise InputError(f"{low} ({below:g}) is above {high} ({above:g})")


class Areas(NamedTuple):
    least_m2: float
    reference_m2: float
    greatest_m2: float

    def at(self, height_m: float, width_m: float) -> float:
        """The area for a height above the reference orbit: the form that eqs. 11 to 13 share."""
        effort = math.tanh(height_m / width_m)
        limit_m2 = self.greatest_m2 if effort > 0 else self.least_m2
        return self.reference_m2 + abs(effort) * (limit_m2 - self.reference_m2)


class DragLaw:
    """A law for the members of a fleet that are in touch, named by their places in the fleet.

    A member with a stuck panel, or with none, cannot follow anyone. So the others follow it,
    whatever the law, and take its drag as their reference.
    """

    def __init__(self, name: LawName, parameters: LawParameters, fleet: Sequence[Vehicle]) -> None:
        count, start_s = len(fleet), parameters.start_s
        if count < 2 or (name == "two_satellite" and count != 2):
            needed = "exactly" if name == "two_satellite" else "at least"
            raise InputError(f"law '{name}' needs {needed} 2 spacecraft, not {count}")
        if isinstance(start_s, tuple) and len(start_s) != count:
            raise InputError(f"start_s lists {len(start_s)} times for {count} spacecraft")
        for vehicle in fleet:
            if vehicle.drag_coefficient == 0:
                raise InputError(f"{vehicle.name} has a drag_coefficient of 0")
        self.name = name
        self.start_s = start_s if isinstance(start_s, tuple) else (start_s,) * count
        self.per_area_1_kg = [vehicle.drag_coefficient / vehicle.mass_kg for vehicle in fleet]
        self._panelless = [vehicle.panel is None for vehicle in fleet]
        self._ranges_m2 = [_usable_range_m2(parameters, vehicle) for vehicle in fleet]
        self._reference_m2 = parameters.reference_area_m2
        self._members: list[tuple[int, float | None]] = []
        self._areas: list[Areas] = []
        scaled = list(zip(self._ranges_m2, self.per_area_1_kg, strict=True))
        self._shared_m2_kg = (
            max(low * per_area for (low, _), per_area in scaled)
            + min(high * per_area for (_, high), per_area in scaled)
        ) / 2

    def fixed_area_m2(self, index: int, stuck_area_m2: float | None) -> float | None:
        """The member's area if it cannot change it."""
        return self._ranges_m2[index][0] if self._panelless[index] else stuck_area_m2

    def areas(self, indices: Sequence[int], fixed_m2: Sequence[float | None]) -> list[Areas]:
        """What each of these members has to work with, given the areas of those that are fixed."""
        members = list(zip(indices, fixed_m2, strict=True))
        if members != self._members:
            self._members, self._areas = members, self._share_out(members)
        return self._areas

    def heights_m(self, axes_m: Sequence[float], anchors: Sequence[int]) -> list[float]:
        """Each member's height above its reference. `anchors` are the places of the fixed ones."""
        if anchors or self.name == "feedback":
            return about_mean(axes_m, anchors)
        if self.name == "optimal":
            lowest_m = min(axes_m)
            return [axis_m - lowest_m for axis_m in axes_m]
        # Eq. 12, which for two spacecraft is eq. 11.
        return [axis_m - axes_m[(i + 1) % len(axes_m)] for i, axis_m in enumerate(axes_m)]

    def _share_out(self, members: list[tuple[int, float | None]]) -> list[Areas]:
        anchors = [area * self.per_area_1_kg[i] for i, area in members if area is not None]
        shared_m2_kg = sum(anchors) / len(anchors) if anchors else self._shared_m2_kg
        found = []
        for index, area_m2 in members:
            low, high = self._ranges_m2[index] if area_m2 is None else (area_m2, area_m2)
            reference_m2 = self._reference_m2
            if anchors or reference_m2 is None:
                reference_m2 = shared_m2_kg / self.per_area_1_kg[index]
            found.append(Areas(low, min(max(reference_m2, low), high), high))
        return found


def about_mean(values: Sequence[float], anchors: Sequence[int]) -> list[float]:
    """The values less their mean, or less the mean of those at `anchors` if there are any."""
    mean = (
        sum([values[i] for i in anchors]) / len(anchors) if anchors else sum(values) / len(values)
    )
    return [value - mean for value in values]


def _usable_range_m2(parameters: LawParameters, vehicle: Vehicle) -> tuple[float, float]:
    low_m2, high_m2 = area_range_m2(vehicle)
    if vehicle.panel is None:
        return low_m2, high_m2
    for key in ("min_area_m2", "reference_area_m2", "max_area_m2"):
        area_m2 = getattr(parameters, key)
        if area_m2 is not None and not low_m2 - _ROUNDING_M2 <= area_m2 <= high_m2 + _ROUNDING_M2:
            reach = f"{low_m2:g} to {high_m2:g}"
            raise InputError(
                f"{key} ({area_m2:g}) is outside what {vehicle.name} can show: {reach}"
            )
    return (
        low_m2 if parameters.min_area_m2 is None else parameters.min_area_m2,
        high_m2 if parameters.max_area_m2 is None else parameters.max_area_m2,
    )
