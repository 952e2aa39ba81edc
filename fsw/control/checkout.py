"""Sends a fixed list of device commands, to check a bench out."""

import math
from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.devices.latch import SetLatch
from flatfleet.fsw.devices.panel import PanelAngle
from flatfleet.fsw.devices.valves import ValvePulse
from flatfleet.fsw.devices.wheels import WheelTorques
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.messages.base import SAFE, Mode
from flatfleet.fsw.module import Context, Module


class Action(Parameters):
    at_s: NonNegative
    valve: Annotated[int, Field(ge=1)] | None = None
    pulse_s: Positive | None = None
    panel_deg: float | None = None
    wheel_torques_n_m: tuple[float, ...] | None = None
    latch_open: bool | None = None

    @model_validator(mode="after")
    def _check_pulse(self) -> Self:
        if (self.valve is None) != (self.pulse_s is None):
            raise ValueError("valve and pulse_s go together")
        return self


class CheckoutParameters(Parameters):
    actions: tuple[Action, ...]


class Checkout(Module[CheckoutParameters]):
    def __init__(self, parameters: CheckoutParameters, context: Context) -> None:
        super().__init__(parameters, context)
        for number, action in enumerate(parameters.actions, start=1):
            if fault := self._fault(action):
                raise InputError(f"actions.{number}: {context.name} {fault}")
        self._waiting = sorted(parameters.actions, key=lambda action: action.at_s)[::-1]

    def step(
        self, t_ns: int, mode: Mode
    ) -> Iterator[ValvePulse | PanelAngle | WheelTorques | SetLatch]:
        while self._waiting and to_ns(self._waiting[-1].at_s) <= t_ns:
            action = self._waiting.pop()
            if mode.name == SAFE:
                continue
            if action.latch_open is not None:
                yield SetLatch(action.latch_open)
            if action.valve is not None and action.pulse_s is not None:
                yield ValvePulse(action.valve, action.pulse_s)
            if action.panel_deg is not None:
                yield PanelAngle(math.radians(action.panel_deg))
            if action.wheel_torques_n_m is not None:
                yield WheelTorques(action.wheel_torques_n_m)

    def _fault(self, action: Action) -> str:
        vehicle = self.context.vehicle
        valves, wheels, panel = vehicle.valves, vehicle.wheels, vehicle.panel
        if action.valve is not None and action.pulse_s is not None:
            if valves is None or action.valve > len(valves.each):
                return f"has no valve {action.valve}"
            valve = valves.each[action.valve - 1]
            if not valve.min_pulse_s <= action.pulse_s <= valve.max_on_s:
                return f"can pulse for {valve.min_pulse_s:g} to {valve.max_on_s:g} s only"
        if action.latch_open is not None and not (valves and valves.latch):
            return "has no latch valve"
        if action.panel_deg is not None and not (
            panel and panel.min_angle_deg <= action.panel_deg <= panel.max_angle_deg
        ):
            return f"has no panel that reaches {action.panel_deg:g} degrees"
        torques = action.wheel_torques_n_m
        if torques is not None and not (
            wheels
            and len(torques) == wheels.count
            and max(map(abs, torques)) <= wheels.max_torque_n_m
        ):
            return f"has no {len(torques)} wheels that give these torques"
        return ""
