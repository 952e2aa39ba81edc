"""Shares a body torque among the working wheels, keeping its direction when they saturate."""

import math
from collections.abc import Iterator

import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.devices.wheels import WheelTorques
from flatfleet.fsw.maths.vectors import divide, transform, vec3
from flatfleet.fsw.messages.control import ActuatorHealth, BodyTorque
from flatfleet.fsw.messages.readings import WheelSpeeds
from flatfleet.fsw.module import Context, Module


class WheelAllocationParameters(Parameters):
    balancing_per_s: NonNegative = 0.01
    """How fast four wheels shed the speed that they spend against each other."""


class WheelAllocation(Module[WheelAllocationParameters]):
    def __init__(self, parameters: WheelAllocationParameters, context: Context) -> None:
        super().__init__(parameters, context)
        if context.vehicle.wheels is None:
            raise InputError(f"{context.name} has no wheels")
        self._wheels = context.vehicle.wheels
        self._max_torque_n_m = self._wheels.max_torque_n_m
        self._use_all_but(())

    def step(
        self,
        t_ns: int,
        wanted: BodyTorque,
        speeds: WheelSpeeds | None,
        health: ActuatorHealth | None,
    ) -> Iterator[WheelTorques]:
        if health is not None and health.failed_wheels != self._failed:
            self._use_all_but(health.failed_wheels)
        torques = transform(self._rows, wanted.torque_body_n_m)
        if self._null and speeds is not None:
            torques = self._balance(torques, speeds)
        if math.hypot(*torques) > self._max_torque_n_m:
            torques = divide(torques, max(1.0, max(map(abs, torques)) / self._max_torque_n_m))
        yield WheelTorques(torques)

    def stop(self, t_ns: int, mode: str) -> Iterator[WheelTorques]:
        yield WheelTorques((0.0,) * self._wheels.count)

    def _balance(self, torques: tuple[float, ...], speeds: WheelSpeeds) -> tuple[float, ...]:
        gain_per_s = min(self.parameters.balancing_per_s, 0.5 / self.period_s)
        idle_rad_s = sum(n * s for n, s in zip(self._null, speeds.speeds_rad_s, strict=True))
        shed_n_m = gain_per_s * self._wheels.spin_inertia_kg_m2 * idle_rad_s
        return tuple([t - shed_n_m * n for t, n in zip(torques, self._null, strict=True)])

    def _use_all_but(self, failed: tuple[int, ...]) -> None:
        self._failed = failed
        working = [number not in failed for number in range(1, self._wheels.count + 1)]
        axes = np.array(self._wheels.axes).T * working
        # The body feels the opposite of a motor's torque.
        self._rows = tuple(map(vec3, -np.linalg.pinv(axes) * np.c_[working]))
        self._null: list[float] = np.linalg.svd(axes)[2][-1].tolist() if sum(working) > 3 else []
