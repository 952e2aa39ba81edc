"""Reaction wheels as built."""

from types import MappingProxyType
from typing import Self

import numpy as np
from pydantic import model_validator

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.wheels import Wheels, WheelsDriven
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim._kernel import lib
from flatfleet.sim.devices.model import DeviceModel

_SET_WHEELS = lib.SET_WHEELS


class TrueWheels(Wheels):
    initial_speeds_rad_s: tuple[float, ...] | None = None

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
    kernel_state = ("wheel_demand", "wheel_scale", "motors")

    def fit(self, craft: Vehicle) -> None:
        raw, wheels = self.raw, craft.design_of("wheels", TrueWheels)
        self._count = wheels.count if wheels else 0
        self._absent = (0.0,) * (lib.MAX_WHEELS - self._count)
        if wheels is None:
            return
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
        self.body.put(driven.t_ns, _SET_WHEELS, a, b, c, d)

    def scale(self, wheel: int, factor: float) -> None:
        """From now, the wheel's motor gives `factor` times its torque."""
        self.raw.wheel_scale[self._slot(wheel)] = factor

    def set_speed(self, wheel: int, rad_s: float) -> None:
        """Put momentum into a wheel from outside: the body feels no reaction."""
        self.raw.motion.wheel[self._slot(wheel)] = rad_s
        self.body.refresh_state()

    def _slot(self, wheel: int) -> int:
        if not 1 <= wheel <= self._count:
            raise self.body.lacks(f"wheel {wheel}")
        return wheel - 1
