"""The throttleable thruster as built."""

import json
from types import MappingProxyType
from typing import Any

from flatfleet.fsw.config.parameters import NonNegative
from flatfleet.fsw.devices.thruster import Thruster, ThrusterDriven
from flatfleet.fsw.maths.vectors import add, norm, scale, vec3
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim._kernel import lib
from flatfleet.sim.devices.model import DeviceModel


class TrueThruster(Thruster):
    noise_n: NonNegative = 0.0
    """Standard deviation on each axis, drawn afresh at each command. Zero force is off."""


class ThrusterModel(DeviceModel):
    role = "thruster"
    built_keys = MappingProxyType({"thruster": (TrueThruster | None, None)})
    report = ThrusterDriven
    kernel_state = ("thruster_demand", "thruster_force")

    def fit(self, craft: Vehicle) -> None:
        self._thruster = craft.design_of("thruster", TrueThruster)
        if self._thruster:
            self.raw.thruster_exhaust_speed = self._thruster.exhaust_speed_m_s
            self._noise = self.body.stream(self.role)

    def apply(self, driven: ThrusterDriven) -> None:
        thruster = self._thruster
        if thruster is None:
            raise self.body.lacks("thruster")
        force, demand_n = driven.force_gcrf_n, norm(driven.force_gcrf_n)
        if demand_n > thruster.max_force_n:
            force, demand_n = scale(force, thruster.max_force_n / demand_n), thruster.max_force_n
        if thruster.noise_n and demand_n:
            force = add(
                force, scale(vec3(self._noise.standard_normal(3).tolist()), thruster.noise_n)
            )
        self.body.put(driven.t_ns, lib.SET_THRUSTER, *force, demand_n)

    def save(self) -> str | None:
        """Its random stream, as text because its numbers have 128 bits."""
        return json.dumps(self._noise.bit_generator.state) if self._thruster else None

    def restore(self, saved: Any) -> None:
        if self._thruster:
            self._noise.bit_generator.state = json.loads(saved)
