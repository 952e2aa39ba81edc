"""A tank of cold gas, and its heater."""

from types import MappingProxyType
from typing import Literal, Self

from pydantic import model_validator

from flatfleet.fsw.config.airframe import Airframe
from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.devices.kind import Actuation, DeviceKind
from flatfleet.fsw.maths.fluid_fits import FLUIDS
from flatfleet.fsw.maths.fluids import Fluid
from flatfleet.fsw.maths.vectors import ZERO, Vec3
from flatfleet.fsw.messages.base import Command


class Plenum(Parameters):
    """A small vessel of gas that feeds the nozzles, and is filled from the tank by a valve."""

    volume_m3: Positive
    refill_flow_kg_s: Positive
    """Into an empty plenum, from the tank as it starts."""
    pressure_pa: Positive | None = None
    """At the start; the tank's if it is not given."""


class Tank(Parameters):
    """It holds `propellant_kg`. The valves' `thrust_n` and `isp_s` hold as it starts."""

    propellant: Literal["R-236fa", "R-134a", "butane", "nitrogen"]
    volume_m3: Positive
    temperature_k: Positive = 293.15
    position_m: Vec3 = ZERO
    """Its centre, from the starting centre of mass, in body axes."""
    wall_heat_capacity_j_k: Positive = 100.0
    conductance_w_k: NonNegative = 1.0
    """To the rest of the spacecraft."""
    heater_w: NonNegative = 0.0
    plenum: Plenum | None = None

    @model_validator(mode="after")
    def _check_temperature(self) -> Self:
        self.require_in_range(self.temperature_k, "temperature_k is")
        return self

    @property
    def fluid(self) -> Fluid:
        return FLUIDS[self.propellant]

    def start_pressure_pa(self, propellant_kg: float) -> float:
        density_kg_m3 = (propellant_kg - self.plenum_kg(propellant_kg)) / self.volume_m3
        return self.fluid.pressure_pa(density_kg_m3, self.temperature_k)

    def rated_pressure_pa(self, propellant_kg: float) -> float:
        """The pressure before the nozzles at which they give `thrust_n`."""
        return (self.plenum and self.plenum.pressure_pa) or self.start_pressure_pa(propellant_kg)

    def plenum_kg(self, propellant_kg: float) -> float:
        """The part of the propellant that starts in the plenum."""
        if self.plenum is None:
            return 0.0
        pressure_pa = self.plenum.pressure_pa or self._shared_pressure_pa(propellant_kg)
        return self.fluid.gas_kg_m3(pressure_pa, self.temperature_k) * self.plenum.volume_m3

    def require_in_range(self, temperature_k: float, subject: str) -> None:
        low_k, high_k = self.fluid.coldest_k, self.fluid.warmest_k
        if not low_k <= temperature_k <= high_k:
            raise ValueError(
                f"{subject} {temperature_k:g} K, "
                f"and {self.propellant} is modelled from {low_k:g} to {high_k:g} K"
            )

    def require_room(self, propellant_kg: float, temperature_k: float) -> None:
        room_kg = self.fluid.densest_kg_m3(temperature_k) * self.volume_m3
        room_kg += self.plenum_kg(propellant_kg)
        if propellant_kg >= room_kg:
            full = "as liquid"
            if not self.fluid.condenses:
                densest_kg_m3 = self.fluid.densest_kg_m3(temperature_k)
                full = f"at {self.fluid.pressure_pa(densest_kg_m3, temperature_k) / 1e6:.0f} MPa"
            raise ValueError(
                f"the tank is overfilled: propellant_kg is {propellant_kg:g}, and tank.volume_m3 "
                f"holds {room_kg:.4g} kg of {self.propellant} {full} at {temperature_k:g} K"
            )

    def require_fit(self, propellant_kg: float) -> None:
        if propellant_kg == 0:
            raise ValueError("propellant_kg is missing: a tank needs some")
        if self.plenum and self.plenum.pressure_pa:
            most_pa = self._shared_pressure_pa(propellant_kg)
            if self.plenum.pressure_pa > most_pa:
                raise ValueError(f"tank.plenum.pressure_pa is above the tank's {most_pa:.0f} Pa")
        self.require_room(propellant_kg, self.temperature_k)

    def _shared_pressure_pa(self, propellant_kg: float) -> float:
        volume_m3 = self.volume_m3 + (self.plenum.volume_m3 if self.plenum else 0.0)
        return self.fluid.pressure_pa(propellant_kg / volume_m3, self.temperature_k)


class TankHeaterPower(Command, frozen=True):
    """The power of the tank's heater, held until the next command."""

    power_w: float


class TankHeaterDriven(Actuation, frozen=True):
    power_w: float


class TankHeaterKind(DeviceKind):
    role = name = "tank_heater"
    design_keys = MappingProxyType({"tank": (Tank | None, None)})
    commands = (TankHeaterPower,)
    report = TankHeaterDriven
    unit = "W"
    may_thrust = False
    rest = TankHeaterPower(0.0)

    def __init__(self, airframe: Airframe) -> None:
        if tank := airframe.design_of("tank", Tank):
            tank.require_fit(airframe.propellant_kg)
            self.count, self.limits = int(tank.heater_w > 0), (0.0, tank.heater_w)
