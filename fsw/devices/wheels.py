"""Reaction wheels."""

import math
from functools import cached_property
from types import MappingProxyType
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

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
    speed_time_constant_s: Annotated[float, Field(ge=0.01, le=1000)] | None = None
    """With it the wheels have a speed loop of their own, and take `WheelSpeedTargets` too."""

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


class WheelSpeedTargets(Command, frozen=True):
    """Speeds relative to the body, which the wheels hold until the next command of either kind."""

    speeds_rad_s: tuple[float, ...]


class WheelTargetsSet(Actuation, frozen=True):
    speeds_rad_s: tuple[float, ...]


class WheelKind(DeviceKind):
    """Its values are a torque for each wheel; or, in speed mode, a 1 and then a speed for each."""

    role = name = "wheels"
    design_keys = MappingProxyType({"wheels": (Wheels | None, None)})
    commands = (WheelTorques, WheelSpeedTargets)
    report, other_reports = WheelsDriven, (WheelTargetsSet,)
    unit = "N m"
    demand_checks = True
    may_thrust = False
    _max_target_rad_s = 0.0

    def __init__(self, airframe: Airframe) -> None:
        if wheels := airframe.design_of("wheels", Wheels):
            if airframe.inertia_kg_m2 is None:
                raise ValueError("inertia_kg_m2 is missing: wheels need it")
            self.count, self.limits = wheels.count, (-wheels.max_torque_n_m, wheels.max_torque_n_m)
            if wheels.speed_time_constant_s:
                self._max_target_rad_s = wheels.max_speed_rad_s
                self.only_simulated_because = (
                    "wheels.speed_time_constant_s gives its wheels a speed mode, "
                    "but boards and drivers take only torques"
                )
        self.rest = WheelTorques((0.0,) * self.count)

    def demand(self, command: WheelTorques | WheelSpeedTargets) -> Values | None:
        try:
            if type(command) is not WheelTorques:
                return self._targets(command)
            torques_n_m = quantise(command.torques_n_m, self.limits[1], COUNTS_PER_N_M)
        except (OverflowError, TypeError, ValueError):
            return None
        return torques_n_m if torques_n_m and len(torques_n_m) == self.count else None

    def report_of(self, t_ns: int, values: Values, output: int = 0) -> Actuation:
        if len(values) > self.count:
            return WheelTargetsSet(t_ns, values[1:])
        return WheelsDriven(t_ns, values)

    def _targets(self, command: Any) -> Values | None:
        top, speeds = self._max_target_rad_s, command.speeds_rad_s
        if not (top and len(speeds) == self.count and all(map(math.isfinite, speeds))):
            return None
        return (1.0, *[min(top, max(-top, float(speed))) for speed in speeds])
