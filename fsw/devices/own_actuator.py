"""A user's own actuator, which holds the numbers of its last command."""

import math

import msgspec

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.kind import Actuation, DeviceKind, Values, numbers_in, shipped_kinds
from flatfleet.fsw.messages.base import Command


class ActuatorDriven(Actuation, frozen=True):
    actuator: str
    """The name of its table."""
    values: Values
    """The numbers that it holds, in the order of its command's fields."""


class OwnActuatorKind(DeviceKind):
    """It has no `role` until it is made, so no spacecraft has one unless it is added."""

    report = ActuatorDriven

    def __init__(self, name: str, rest: object, limits: tuple[float, float], unit: str) -> None:
        """Raises `InputError`, in the words of `flatfleet.sim.Actuator`."""
        if not isinstance(rest, Command):
            raise InputError("safe_command should be an instance of its own Command class")
        for kind in shipped_kinds():
            if name in (kind.role, kind.name):
                raise InputError(f"'{name}' is the name of a shipped kind of device")
            if type(rest) in kind.commands:
                raise InputError(f"{type(rest).__name__} already commands the {kind.name}")
        self.role = self.name = name
        self.commands, self.unit = (type(rest),), str(unit)
        self.rest = self._plain(rest)
        self.count = len(self.rest_values)
        try:
            low, high = self.limits = float(limits[0]), float(limits[1])
        except (IndexError, TypeError, ValueError):
            raise InputError("limits should be two numbers, the lowest and the highest") from None
        if not all(low <= value <= high and math.isfinite(value) for value in self.rest_values):
            raise InputError(f"safe_command is outside its limits, {low:g} to {high:g}")

    def _plain(self, rest: Command) -> Command:
        checked = self.checked(rest)
        fields = msgspec.structs.astuple(checked) if checked else ()
        if not (checked and _are_numbers(fields) and list(numbers_in(fields))):
            raise InputError(
                f"the fields of {type(rest).__name__} should be floats, bools or tuples of them, "
                "with at least one number, and all finite in safe_command"
            )
        return checked

    def demand(self, command: Command) -> Values | None:
        # Cutting a NaN to the limits would turn it into full power.
        if not all(map(math.isfinite, numbers_in(msgspec.structs.astuple(command)))):
            return None
        values = super().demand(command)
        return values if isinstance(values, tuple) else None

    def output_name(self, output: int, space: str = " ") -> str:
        return f"{self.name}{space}{output}" if output else self.name

    def report_of(self, t_ns: int, values: Values, output: int = 0) -> ActuatorDriven:
        return ActuatorDriven(t_ns, self.role, tuple(values))


def _are_numbers(fields: tuple[object, ...]) -> bool:
    return all(
        _are_numbers(field) if isinstance(field, tuple) else isinstance(field, float | bool)
        for field in fields
    )
