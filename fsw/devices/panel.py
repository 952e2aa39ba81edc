"""A drag panel on a servo."""

import math
from types import MappingProxyType
from typing import Annotated, Self

from pydantic import Field, model_validator

from flatfleet.fsw.config.airframe import Airframe
from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.devices.kind import Actuation, DeviceKind, Values
from flatfleet.fsw.maths.vectors import ZERO, Vec3
from flatfleet.fsw.messages.base import Command

COUNTS_PER_RAD = 1e6
"""Angles are whole numbers of these on every bench, so that all benches agree."""


class Panel(Parameters):
    """A flat drag panel hinged on body z. Its normal is (cos angle, sin angle, 0).

    With the body in LVLH it is edge-on to the flow at 0 degrees and face-on at 90.
    """

    area_m2: Positive
    min_angle_deg: Annotated[float, Field(ge=-180, le=180)] = 0.0
    max_angle_deg: Annotated[float, Field(ge=-180, le=180)] = 90.0
    initial_angle_deg: float = 0.0
    max_rate_deg_s: Positive = 5.0
    hinge_m: Vec3 | None = None
    """A point of the hinge, from the centre of mass. Without it the panel has no place of its own,
    and is pushed where the body is."""
    centre_m: Vec3 = ZERO
    """The middle of the panel, from that point, in body axes at 0 degrees."""

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        if not self.min_angle_deg <= self.initial_angle_deg <= self.max_angle_deg:
            raise ValueError("initial_angle_deg must lie from min_angle_deg to max_angle_deg")
        if self.hinge_m is None and any(self.centre_m):
            raise ValueError("hinge_m is missing: centre_m is measured from it")
        return self

    @property
    def stops_rad(self) -> tuple[float, float]:
        return math.radians(self.min_angle_deg), math.radians(self.max_angle_deg)


class PanelAngle(Command, frozen=True):
    angle_rad: float


class PanelDriven(Actuation, frozen=True):
    """Where the servo has put the panel, which follows at no more than its rate limit."""

    angle_rad: float


class PanelKind(DeviceKind):
    role, name = "panels", "panel"
    design_keys = MappingProxyType({"panel": (Panel | None, None)})
    commands = (PanelAngle,)
    report = PanelDriven
    unit = "rad"
    may_thrust = False
    is_safe_anywhere = True
    rest = PanelAngle(0.0)

    def __init__(self, airframe: Airframe) -> None:
        if panel := airframe.design_of("panel", Panel):
            self.count, self.limits = 1, panel.stops_rad
            self.rest = PanelAngle(math.radians(panel.initial_angle_deg))

    def demand(self, command: PanelAngle) -> Values | None:
        if not math.isfinite(command.angle_rad):
            return None
        low, high = self.limits
        count = round(min(high, max(low, command.angle_rad)) * COUNTS_PER_RAD)
        return (min(high, max(low, count / COUNTS_PER_RAD)),)
