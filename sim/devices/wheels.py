"""Reaction wheels as built."""

import math
from collections.abc import Callable
from types import MappingProxyType
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative
from flatfleet.fsw.devices.kind import Actuation
from flatfleet.fsw.devices.wheels import Wheels, WheelsDriven, WheelTargetsSet
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim._kernel import lib
from flatfleet.sim.devices.model import DeviceModel
from flatfleet.sim.saved_values import require

_SET_WHEELS = lib.SET_WHEELS
_SAMPLES_PER_TIME_CONSTANT = 10
_QUICKEST_RUN_DOWN_S = 1.0

_Delay = Annotated[float, Field(ge=0, le=100)]


class TrueWheels(Wheels):
    initial_speeds_rad_s: tuple[float, ...] | None = None
    friction_n_m: NonNegative = 0.0
    """Coulomb friction, of a wheel that turns."""
    static_friction_n_m: NonNegative | None = None
    """The torque that frees a wheel at rest; by default `friction_n_m`."""
    viscous_friction_n_m_s: NonNegative = 0.0
    lag_s: _Delay = 0.0
    """The time constant with which a motor's torque follows its demand."""
    dead_time_s: _Delay = 0.0

    @property
    def breakaway_n_m(self) -> float:
        return self.friction_n_m if self.static_friction_n_m is None else self.static_friction_n_m

    @model_validator(mode="after")
    def _check_friction(self) -> Self:
        if self.breakaway_n_m < self.friction_n_m:
            raise ValueError("static_friction_n_m is below friction_n_m")
        for key in ("friction_n_m", "static_friction_n_m"):
            if (getattr(self, key) or 0.0) >= self.max_torque_n_m:
                raise ValueError(f"{key} is not below max_torque_n_m, so no wheel could start")
        if self.viscous_friction_n_m_s * _QUICKEST_RUN_DOWN_S > self.spin_inertia_kg_m2:
            raise ValueError(
                "viscous_friction_n_m_s would stop a wheel in a second; it is N m for each rad/s"
            )
        return self

    @model_validator(mode="after")
    def _check_speeds(self) -> Self:
        speeds = self.initial_speeds_rad_s
        if speeds is not None and len(speeds) != self.count:
            raise ValueError(f"initial_speeds_rad_s must list {self.count} speeds")
        if speeds and max(map(abs, speeds)) > self.max_speed_rad_s:
            raise ValueError("initial_speeds_rad_s exceeds max_speed_rad_s")
        return self


class WheelModel(DeviceModel):
    """Wheels are numbered from 1."""

    role = "wheels"
    built_keys = MappingProxyType({"wheels": (TrueWheels | None, None)})
    report = WheelsDriven
    kernel_load = "wheel_load"
    kernel_state = ("wheel_demand", "wheel_scale", "motors")

    def fit(self, craft: Vehicle) -> None:
        raw, wheels = self.raw, craft.design_of("wheels", TrueWheels)
        self._count = wheels.count if wheels else 0
        self._absent = (0.0,) * (lib.MAX_WHEELS - self._count)
        self._dead_time_ns = to_ns(wheels.dead_time_s) if wheels else 0
        if wheels is None:
            return
        self._fit_drive(wheels)
        raw.wheel_count, raw.wheel_axis = wheels.count, wheels.axes
        raw.wheel_inertia = wheels.spin_inertia_kg_m2
        raw.max_wheel_torque = wheels.max_torque_n_m
        raw.max_wheel_speed = wheels.max_speed_rad_s
        raw.wheel_scale = [1.0] * wheels.count
        raw.motion.wheel = wheels.initial_speeds_rad_s or ()
        spin = wheels.spin_inertia_kg_m2 * np.array(wheels.axes).T @ np.array(wheels.axes)
        free = np.array(craft.inertia) - spin
        if np.linalg.eigvalsh(free)[0] <= 0:
            raise InputError(
                f"spacecraft.{craft.name}.wheels.spin_inertia_kg_m2: "
                "too large for inertia_kg_m2, which includes the wheels"
            )
        raw.inverse_inertia = np.linalg.inv(free).tolist()

    def apply(self, driven: WheelsDriven) -> None:
        if len(driven.torques_n_m) != self._count:
            raise self.body.lacks(f"set of {len(driven.torques_n_m)} wheels")
        a, b, c, d = driven.torques_n_m + self._absent
        self.body.put(driven.t_ns + self._dead_time_ns, _SET_WHEELS, a, b, c, d)

    def handlers(self) -> dict[type[Actuation] | None, Callable[[Any], None]]:
        return {WheelsDriven: self.apply, WheelTargetsSet: self._apply_targets}

    def restore(self, saved: Any) -> None:
        if self.raw.motors.holds_speed:
            wait_ns = self.raw.motors.next_sample_ns - self.raw.t_ns
            require(0 < wait_ns <= self.raw.drive.loop_period_ns, "motors")

    def scale(self, wheel: int, factor: float) -> None:
        """From now, the wheel's motor gives `factor` times its torque."""
        self.raw.wheel_scale[self._slot(wheel)] = factor

    def set_speed(self, wheel: int, rad_s: float) -> None:
        """Put momentum into a wheel from outside: the body feels no reaction."""
        self.raw.motion.wheel[self._slot(wheel)] = rad_s
        self.body.refresh_state()

    def _fit_drive(self, wheels: TrueWheels) -> None:
        drive = self.raw.drive
        drive.coulomb, drive.breakaway = wheels.friction_n_m, wheels.breakaway_n_m
        drive.viscous = wheels.viscous_friction_n_m_s
        drive.lag = to_ns(wheels.lag_s) / NS_PER_S
        if time_constant_s := wheels.speed_time_constant_s:
            drive.loop_period_ns = to_ns(time_constant_s / _SAMPLES_PER_TIME_CONSTANT)
            period_s = drive.loop_period_ns / NS_PER_S
            # With this gain the sampled loop meets the exponential at each of its samples.
            closed_share = -math.expm1(-period_s / time_constant_s)
            drive.loop_gain = wheels.spin_inertia_kg_m2 * closed_share / period_s
        drive.has_losses = any((drive.breakaway, drive.viscous, drive.lag, drive.loop_gain))

    def _apply_targets(self, targets: WheelTargetsSet) -> None:
        if len(targets.speeds_rad_s) != self._count or not self.raw.drive.loop_period_ns:
            raise self.body.lacks(f"set of {len(targets.speeds_rad_s)} wheels with a speed mode")
        t_ns = targets.t_ns + self._dead_time_ns
        self.body.put(t_ns, lib.SET_WHEEL_SPEEDS, *targets.speeds_rad_s)

    def _slot(self, wheel: int) -> int:
        if not 1 <= wheel <= self._count:
            raise self.body.lacks(f"wheel {wheel}")
        return wheel - 1
