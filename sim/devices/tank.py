"""The tank as built, with its heater. The physics is in sim/kernel/tank.c."""

import math
from collections.abc import Iterator
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative
from flatfleet.fsw.devices.tank import Tank, TankHeaterDriven
from flatfleet.fsw.messages.base import Event, Message
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim._kernel import ffi, lib
from flatfleet.sim.devices.model import DeviceModel
from flatfleet.sim.saved_values import is_like, require


class TrueTank(Tank):
    temperature_swing_k: NonNegative = 0.0
    """The amplitude of a sine, once an orbit, which starts by warming."""

    @model_validator(mode="after")
    def _check_swing(self) -> Self:
        for swing_k in (-self.temperature_swing_k, self.temperature_swing_k):
            self.require_in_range(self.temperature_k + swing_k, "temperature_swing_k takes it to")
        return self


class TankRecord(Message, frozen=True):
    """The truth of a tank, as recordings and the console have it."""

    pressure_pa: float
    temperature_k: float
    liquid_kg: float
    nozzle_pressure_pa: float
    """The plenum's, or the tank's if there is none."""
    heater_w: float
    refill_open: bool


class TankModel(DeviceModel):
    role = "tank_heater"
    built_keys = MappingProxyType({"tank": (TrueTank | None, None)})
    report = TankHeaterDriven
    kernel_state = ("tank",)

    def fit(self, craft: Vehicle) -> None:
        self._tank = tank = craft.design_of("tank", TrueTank)
        self._announced = 0
        if tank is None:
            return
        try:
            tank.require_room(craft.propellant_kg, tank.temperature_k + tank.temperature_swing_k)
            _require_dry_inertia(craft, tank)
        except ValueError as error:
            raise InputError(f"spacecraft.{craft.name}: {error}") from None
        fluid, plenum = tank.fluid, tank.plenum
        fits = [fluid.log_vapour_kg_m3, fluid.liquid_kg_m3, fluid.liquid_j_kg, fluid.ideal_gas_j_kg]
        by_power = list(zip(*fits, *fluid.virial, *fluid.departure_j_kg, strict=True))
        range_k = fluid.coldest_k, fluid.warmest_k
        design = {
            "fluid": (fluid.gas_constant_j_kg_k, *range_k, fluid.condenses, by_power),
            "volume": tank.volume_m3,
            "plenum_volume": plenum.volume_m3 if plenum else 0.0,
            "refill_flow": plenum.refill_flow_kg_s if plenum else 0.0,
            "wall_capacity": tank.wall_heat_capacity_j_k,
            "conductance": tank.conductance_w_k,
            "temperature": tank.temperature_k,
            "swing": tank.temperature_swing_k,
            "load": craft.propellant_kg,
            "ball_inertia": _ball_inertia_m2(tank),
            "position": tank.position_m,
        }
        self.raw.tank_design = self._design = ffi.new("TankDesign *", design)
        self.raw.tank.mass = craft.propellant_kg
        self.raw.tank.plenum_mass = tank.plenum_kg(craft.propellant_kg)

    def apply(self, driven: TankHeaterDriven) -> None:
        if not (self._tank and self._tank.heater_w):
            raise self.body.lacks("tank.heater_w")
        power_w = min(max(driven.power_w, 0.0), self._tank.heater_w)
        self.body.put(driven.t_ns, lib.SET_HEATER, power_w)

    def now(self) -> Any:
        """The kernel's `Tank` at present. The spacecraft must have one."""
        return lib.tank_now(self.raw)

    def record(self) -> TankRecord | None:
        if self._tank is None:
            return None
        now = self.now()
        devices = now.heater_power, bool(now.refill_open)
        return TankRecord(now.pressure, now.temperature, now.liquid, now.feed_pressure, *devices)

    def take_events(self) -> Iterator[Event]:
        found = self.raw.tank.found
        new, self._announced = found & ~self._announced, found
        if not (new and self._tank):
            return
        fluid = self._tank.fluid
        if new & lib.TANK_OUT_OF_RANGE:
            yield Event(
                "error",
                "tank_out_of_range",
                f"the tank has left the {fluid.coldest_k:g} to {fluid.warmest_k:g} K over which "
                f"{self._tank.propellant} is modelled; its pressure is extrapolated there",
            )
        if new & lib.TANK_LIQUID_FULL:
            detail = "the warm liquid has filled the tank, and would burst it; that is not modelled"
            yield Event("error", "tank_liquid_full", detail)
        if new & lib.TANK_LIQUID_GONE:
            yield Event("info", "tank_liquid_gone", "pressure now falls with use")
        if new & lib.TANK_SPENT:
            yield Event("warning", "tank_empty", "less than 1 % of the starting pressure is left")

    def save(self) -> int:
        return self._announced

    def restore(self, saved: Any) -> None:
        require(is_like(saved, 0), "tank")
        self._announced = saved
        if self._tank:
            tank = self.raw.tank
            require(tank.temperature > 0 and 0 <= tank.plenum_mass <= tank.mass, "tank")
            require(0 <= tank.t_ns <= self.raw.t_ns, "tank")
            lib.tank_supply(self.raw)


def _ball_inertia_m2(tank: Tank) -> float:
    """For each kilogram that is spread evenly through a ball of the tank's volume."""
    return 0.4 * math.cbrt(3 * tank.volume_m3 / (4 * math.pi)) ** 2


def _require_dry_inertia(craft: Vehicle, tank: Tank) -> None:
    if craft.inertia_kg_m2 is None:
        return
    place_m = np.array(tank.position_m)
    point_m2 = place_m @ place_m * np.eye(3) - np.outer(place_m, place_m)
    each_kg = _ball_inertia_m2(tank) * np.eye(3) + craft.mass_kg / craft.dry_mass_kg * point_m2
    dry = np.array(craft.inertia) - craft.propellant_kg * each_kg
    if wheels := craft.wheels:
        dry -= wheels.spin_inertia_kg_m2 * np.array(wheels.axes).T @ np.array(wheels.axes)
    if np.linalg.eigvalsh(dry)[0] <= 0:
        raise ValueError(
            "inertia_kg_m2 is too small to include the propellant, "
            "in tank.volume_m3 at tank.position_m"
        )
