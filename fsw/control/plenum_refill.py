"""Keeps the plenum near its rated pressure, by opening the refill valve between two thresholds."""

from collections.abc import Iterator
from typing import Self

from pydantic import model_validator

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.devices.refill import SetRefill
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.readings import PlenumReading
from flatfleet.fsw.module import Context, Module


class PlenumRefillParameters(Parameters):
    open_fraction: Positive = 0.9
    """Of the pressure at which the valves give `thrust_n`."""
    shut_fraction: Positive = 0.98
    max_age_s: Positive = 10.0

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.open_fraction >= self.shut_fraction:
            raise ValueError("open_fraction must be below shut_fraction")
        return self


class PlenumRefill(Module[PlenumRefillParameters]):
    def __init__(self, parameters: PlenumRefillParameters, context: Context) -> None:
        super().__init__(parameters, context)
        tank = context.vehicle.tank
        if not (tank and tank.plenum):
            raise InputError(f"{context.name} has no tank.plenum")
        self._rated_pa = tank.rated_pressure_pa(context.vehicle.propellant_kg)
        self._is_open = False

    def step(self, t_ns: int, reading: PlenumReading) -> Iterator[SetRefill]:
        p = self.parameters
        enough_pa = self._rated_pa * (p.shut_fraction if self._is_open else p.open_fraction)
        is_fresh = t_ns - reading.t_ns <= p.max_age_s * NS_PER_S
        yield from self._command(is_fresh and reading.pressure_pa < enough_pa)

    def stop(self, t_ns: int, mode: str) -> Iterator[SetRefill]:
        return self._command(False)

    def _command(self, is_open: bool) -> Iterator[SetRefill]:
        # Opening is repeated, because a bench that was made safe has shut the valve meanwhile.
        if is_open or self._is_open:
            self._is_open = is_open
            yield SetRefill(is_open)
