"""Reaction wheels."""

from functools import cached_property
from types import MappingProxyType
from typing import Literal, Self

from pydantic import model_validator

from flatfleet.fsw.config.airframe import Airframe
from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.devices.kind import Actuation, DeviceKind, Values
from flatfleet.fsw.maths.vectors import Vec3, cross, dot, norm, quantise, unit
from flatfleet.fsw.messages.base import Command

COUNTS_PER_N_M = 1e8
"""Torques are whole numbers of these on every bench, so that all benches agree."""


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
            return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
        return tuple(unit((x, y, 1.0)) for x, y in ((1, 1), (-1, 1), (-1, -1), (1, -1)))


class WheelTorques(Command, frozen=True):
    """Motor torques, held until the next command. The body feels the opposite of each."""

    torques_n_m: tuple[float, ...]


class WheelsDriven(Actuation, frozen=True):
    torques_n_m: tuple[float, ...]


class WheelKind(DeviceKind):
    role = name = "wheels"
    design_keys = MappingProxyType({"wheels": (Wheels | None, None)})
    commands = (WheelTorques,)
    report = WheelsDriven
    unit = "N m"
    demand_checks = True
    may_thrust = False

    def __init__(self, airframe: Airframe) -> None:
        if wheels := airframe.design_of("wheels", Wheels):
            if airframe.inertia_kg_m2 is None:
                raise ValueError("inertia_kg_m2 is missing: wheels need it")
            self.count, self.limits = wheels.count, (-wheels.max_torque_n_m, wheels.max_torque_n_m)
        self.rest = WheelTorques((0.0,) * self.count)

    def demand(self, command: WheelTorques) -> Values | None:
        try:
            torques_n_m = quantise(command.torques_n_m, self.limits[1], COUNTS_PER_N_M)
        except (OverflowError, TypeError, ValueError):
            return None
        return torques_n_m if torques_n_m and len(torques_n_m) == self.count else None

    def report_of(self, t_ns: int, values: Values, output: int = 0) -> WheelsDriven:
        return WheelsDriven(t_ns, values)
