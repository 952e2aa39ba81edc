"""What a kind of device declares, which is all that the loop and the benches know of it."""

import functools
import importlib
import math
import pkgutil
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, TypeVar

import msgspec

from flatfleet.fsw.config.airframe import Airframe
from flatfleet.fsw.messages.base import Command, Reading
from flatfleet.fsw.messages.codec import encode

Values = tuple[float, ...]
C = TypeVar("C", bound=Command)
K = TypeVar("K")


class Actuation(Reading, frozen=True):
    """What a device did at `t_ns`. Truth moves by these, never by commands."""


class Pulse(NamedTuple):
    """Switch one output on for a time. Output 0 ends every pulse."""

    output: int
    duration_s: float


class DeviceKind:
    """A subclass is a kind, and an instance is what one spacecraft has of it.

    A device holds the numbers of its last command, unless it is pulsed. Its report has
    the command's fields after `t_ns`.
    """

    role: str
    """Its name in bench files."""
    name: str
    """Its name in recordings and on screens."""
    design_keys: ClassVar[Mapping[str, tuple[Any, Any]]] = MappingProxyType({})
    """What it adds to a spacecraft's table: each key's type and default."""
    commands: tuple[type[Command], ...]
    report: type[Actuation]
    other_reports: tuple[type[Actuation], ...] = ()
    """Those of any further command, which `report_of` tells apart by its values."""
    unit = ""
    can_be_real = True
    demand_checks = False
    """Its commands are too frequent for `checked`, and `demand` refuses malformed ones itself."""
    is_pulsed = False
    """Its outputs are switched on for a time, each by itself. Only the thrust valves are."""
    is_switch = False
    """Its outputs are on or off, and off shuts off gas."""
    is_safe_anywhere = False
    """Making safe leaves it alone. Any other device is sent `rest`."""
    may_thrust = True
    """In SAFE an operator may send it nothing but `rest`. A harmless kind has to say False."""

    count = 0
    """How many outputs this spacecraft has."""
    rest: Command
    """The command that it holds at the start."""
    limits = (-math.inf, math.inf)
    """Of each output, or the widest of `output_limits` where those differ."""
    only_simulated_because = ""
    """Why no board or driver can serve this spacecraft's, if none can."""
    pulse_limits_s: Mapping[int, tuple[float, float]] = MappingProxyType({})
    """The shortest and longest pulse of each output, numbered from 1."""
    min_off_s = 0.0

    def __init__(self, airframe: Airframe) -> None:
        """Read the design. Raises `ValueError` if it does not fit the spacecraft."""

    @functools.cached_property
    def rest_values(self) -> Values:
        return tuple(numbers_in(msgspec.structs.astuple(self.rest)))

    @functools.cached_property
    def output_limits(self) -> tuple[tuple[float, float], ...]:
        """A pair for each number of its command."""
        return (self.limits,) * len(self.rest_values)

    def checked(self, command: C) -> C | None:
        """None if it is malformed. A trip through JSON leaves only what its fields' types allow."""
        try:
            return _decoder(type(command)).decode(encode(command))  # type: ignore[no-any-return]
        except (msgspec.MsgspecError, OverflowError, TypeError):
            return None

    def demand(self, command: Any) -> Values | Pulse | None:
        """What a checked command asks, within the limits. None if it cannot be understood."""
        values = tuple(numbers_in(msgspec.structs.astuple(command)))
        if len(values) != len(self.output_limits):
            return None
        pairs = zip(values, self.output_limits, strict=True)
        return tuple([min(high, max(low, x)) for x, (low, high) in pairs])

    def thrusts(self, command: Command) -> bool:
        return self.may_thrust and self.checked(command) != self.rest

    def delay_s(self, command: Any) -> float:
        """How long after the command lead it starts."""
        return 0.0

    def output_of(self, command: Any) -> int:
        """The one output that it is for, or 0."""
        return 0

    def label(self, command: Any) -> str:
        return self.output_name(self.output_of(command), "")

    def output_name(self, output: int, space: str = " ") -> str:
        """Such as `valve 2`. Output 0 is the device as a whole."""
        return f"{self.name.removesuffix('s')}{space}{output}" if output else self.name

    def command_of(self, values: Values) -> Command:
        return type(self.rest)(*shaped_like(msgspec.structs.astuple(self.rest), iter(values)))

    def report_of(self, t_ns: int, values: Values, output: int = 0) -> Actuation:
        return self.report(t_ns, *msgspec.structs.astuple(self.command_of(values)))


def numbers_in(fields: tuple[Any, ...]) -> Iterator[float]:
    for field in fields:
        if isinstance(field, tuple):
            yield from numbers_in(field)
        else:
            yield float(field)


def shaped_like(fields: tuple[Any, ...], numbers: Iterator[float]) -> tuple[Any, ...]:
    """The inverse of `numbers_in`."""
    return tuple(
        [
            shaped_like(f, numbers) if isinstance(f, tuple) else _like(f, next(numbers))
            for f in fields
        ]
    )


def _like(model: object, number: float) -> float:
    return bool(number) if isinstance(model, bool) else float(number)


@functools.cache
def _decoder(command: type[Command]) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(command, strict=False)


@functools.cache
def shipped_kinds() -> tuple[type[DeviceKind], ...]:
    """Those of this folder, found by looking, so that a new kind needs no line elsewhere."""
    return classes_in(__package__, DeviceKind)


def classes_in(package: str, base: type[K]) -> tuple[type[K], ...]:
    """The subclasses that the files of a package define and give a `role`."""
    return tuple(kind for kind in subclasses_in(package, base) if "role" in vars(kind))


def subclasses_in(package: str, base: type[K]) -> list[type[K]]:
    """The public subclasses that a folder's files define, by their `order` and then as written."""
    files = pkgutil.iter_modules(importlib.import_module(package).__path__)
    found = [
        kind
        for module in (importlib.import_module(f"{package}.{file.name}") for file in files)
        for name, kind in vars(module).items()
        if isinstance(kind, type) and issubclass(kind, base) and kind is not base
        if kind.__module__ == module.__name__ and not name.startswith("_")
    ]
    return sorted(found, key=lambda kind: getattr(kind, "order", math.inf))
