"""What a user's actuator is: a command, what it does to the spacecraft, and a safe state."""

import math
from typing import Any

from flatfleet.fsw.devices.own_actuator import OwnActuatorKind
from flatfleet.fsw.messages.base import Command
from flatfleet.sim.effect import ForceTorque
from flatfleet.sim.part import P, TruthPart
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class Actuator(TruthPart[P]):
    """Subclass `Actuator[YourParameters]`, give `safe_command`, and write `act`.

    The attributes may be set on the class, or from the parameters in `prepare`.
    """

    safe_command: Command
    """What it holds at the start, after a disarm and on exit. Modules command it with this class,
    whose fields are floats, bools or tuples of them."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    """Each number of a command is cut to this range."""
    unit: str = ""
    """Of those numbers, for screens and reports."""
    may_thrust: bool = True
    """If so, the operator can send it only `safe_command` while the spacecraft is in SAFE."""
    period_s: float = 1.0
    """`act` is called at each multiple of this and at each report, and its result is held."""

    def act(self, t_ns: int, command: Any, own: BodyState, truth: Truth) -> ForceTorque:
        """`command` is what the device last reported doing, which may not be what it was sent."""
        raise NotImplementedError


def device_of(name: str, actuator: Actuator[Any]) -> OwnActuatorKind:
    """For `Vehicle.design`. `name` is that of its table. Raises `InputError`."""
    safe_command = getattr(actuator, "safe_command", None)
    device = OwnActuatorKind(name, safe_command, actuator.limits, actuator.unit)
    device.may_thrust = bool(actuator.may_thrust)
    return device
