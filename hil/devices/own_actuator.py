"""Faults of users' own actuators. They act in truth, so they work on every bench."""

from typing import Any, ClassVar

import msgspec

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.devices.kind import numbers_in
from flatfleet.fsw.devices.own_actuator import ActuatorDriven, OwnActuatorKind
from flatfleet.fsw.messages.base import Command
from flatfleet.hil.faults.switched import SwitchedFault
from flatfleet.hil.faults.target import FaultTarget, ScenarioView
from flatfleet.sim import Actuator, BodyState, ForceTorque, Truth


class FallibleActuator(Actuator[Any]):
    """Stands between a user's actuator and truth, where a fault can get at it."""

    def __init__(self, name: str, actuator: Actuator[Any]) -> None:
        self.name, self.index, self._actuator = name, actuator.index, actuator
        self.limits, self.unit, self.period_s = actuator.limits, actuator.unit, actuator.period_s
        self.reported = self._obeyed = self.safe_command = actuator.safe_command
        self.is_stuck = self.is_dead = False

    def act(self, t_ns: int, command: Command, own: BodyState, truth: Truth) -> ForceTorque:
        self.reported = command
        if not self.is_stuck:
            self._obeyed = command
        return ForceTorque() if self.is_dead else self._actuator.act(t_ns, self._obeyed, own, truth)


class _OfActuator(SwitchedFault):
    actuator: str

    flag: ClassVar[str]

    def check(self, scenario: ScenarioView, index: int | None) -> None:
        vehicle = scenario.fleet[index or 0]
        known = [name for name, d in vehicle.devices.items() if isinstance(d, OwnActuatorKind)]
        if self.actuator not in known:
            hint = suggest(self.actuator, known)
            raise InputError(f"{vehicle.name} has no actuator '{self.actuator}'; {hint}")

    def switch(self, run: FaultTarget, index: int, active: bool) -> None:
        fallible = (part for part in run.world.attached if isinstance(part, FallibleActuator))
        target = next(p for p in fallible if (p.index, p.name) == (index, self.actuator))
        setattr(target, self.flag, active)
        if run.t_ns:
            # Truth works its force out again at a report. This one changes nothing else, since it
            # comes just before any that the device has made at this instant.
            values = tuple(numbers_in(msgspec.structs.astuple(target.reported)))
            run.world.apply(index, ActuatorDriven(run.t_ns - 1, target.name, values))


class ActuatorStuck(_OfActuator):
    """It goes on with the command that it had, while its device reports that it obeyed."""

    flag: ClassVar[str] = "is_stuck"


class ActuatorDead(_OfActuator):
    """It gives no force, torque or flow, while its device reports that it obeyed."""

    flag: ClassVar[str] = "is_dead"
