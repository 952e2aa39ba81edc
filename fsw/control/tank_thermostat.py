"""Keeps the tank warm against boil-off, by heating in proportion to how cold it is."""

from collections.abc import Iterator

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.devices.tank import TankHeaterPower
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.readings import TankReading
from flatfleet.fsw.module import Context, Module


class TankThermostatParameters(Parameters):
    target_k: Positive | None = None
    """The tank's starting temperature, if it is not given."""
    band_k: Positive = 0.5
    """This far below the target, the heater is at full power."""
    max_age_s: Positive = 60.0


class TankThermostat(Module[TankThermostatParameters]):
    def __init__(self, parameters: TankThermostatParameters, context: Context) -> None:
        super().__init__(parameters, context)
        tank = context.vehicle.tank
        if not (tank and tank.heater_w):
            raise InputError(f"{context.name} has no tank.heater_w")
        self._full_w, self._target_k = tank.heater_w, parameters.target_k or tank.temperature_k
        try:
            tank.require_in_range(self._target_k, "target_k is")
            tank.require_room(context.vehicle.propellant_kg, self._target_k)
        except ValueError as error:
            raise InputError(str(error)) from None
        self._is_heating = False

    def step(self, t_ns: int, reading: TankReading) -> Iterator[TankHeaterPower]:
        cold = (self._target_k - reading.temperature_k) / self.parameters.band_k
        is_fresh = t_ns - reading.t_ns <= self.parameters.max_age_s * NS_PER_S
        yield from self._command(self._full_w * min(cold, 1.0) if is_fresh and cold > 0 else 0.0)

    def stop(self, t_ns: int, mode: str) -> Iterator[TankHeaterPower]:
        return self._command(0.0)

    def _command(self, power_w: float) -> Iterator[TankHeaterPower]:
        if power_w or self._is_heating:
            self._is_heating = bool(power_w)
            yield TankHeaterPower(power_w)
