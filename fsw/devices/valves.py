"""On-off thrust valves, and their nozzles."""

import math
from functools import cached_property
from types import MappingProxyType
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from flatfleet.fsw.config.airframe import Airframe
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.devices.kind import Actuation, C, DeviceKind, Pulse, Values
from flatfleet.fsw.maths.constants import STANDARD_GRAVITY_M_S2
from flatfleet.fsw.maths.vectors import ZERO, Vec3, cross
from flatfleet.fsw.messages.base import Command

MAX_VALVES = 16

_PAIRED_DIRECTIONS: tuple[Vec3, ...] = (
    (1.0, 0.0, 0.0),
    (-1.0, 0.0, 0.0),
    (0.0, 1.0, 0.0),
    (0.0, -1.0, 0.0),
    (0.0, 0.0, 1.0),
    (0.0, 0.0, -1.0),
)
_PER_VALVE_KEYS = (
    *("opening_delay_s", "closing_delay_s", "min_pulse_s", "max_on_s"),
    *("rise_s", "tail_off_s"),
)

_Ramp = Annotated[float, Field(ge=0, le=1)]
_Coordinate = Annotated[float, Field(ge=-100, le=100)]


def _has_length(direction: Vec3) -> Vec3:
    if not any(direction):
        raise ValueError("has no length, so it points nowhere")
    return direction


class Nozzle(Parameters):
    """In body axes."""

    position_m: tuple[_Coordinate, _Coordinate, _Coordinate] = ZERO
    """From the centre of mass at the start."""
    direction: Annotated[Vec3, AfterValidator(_has_length)]
    """Of the thrust, so opposite to the exhaust. Its length does not matter."""

    @property
    def direction_body(self) -> Vec3:
        largest = max(map(abs, self.direction))  # so that no square overflows or vanishes
        x, y, z = (part / largest for part in self.direction)
        length = math.hypot(x, y, z)
        return x / length, y / length, z / length


class Valve(NamedTuple):
    """One valve. Numbers start at 1, and `direction_body` is that of its thrust."""

    number: int
    direction_body: Vec3
    opening_delay_s: float
    closing_delay_s: float
    min_pulse_s: float
    max_on_s: float
    rise_s: float = 0.0
    tail_off_s: float = 0.0
    position_m: Vec3 = ZERO

    @property
    def torque_arm_m(self) -> Vec3:
        """Its torque about the centre of mass, for each newton of thrust."""
        return cross(self.position_m, self.direction_body)

    @property
    def half_open_s(self) -> float:
        """From the coil's edge to half thrust. A step at that time gives the same impulse."""
        return self.opening_delay_s + self.rise_s / 2

    @property
    def half_shut_s(self) -> float:
        return self.closing_delay_s + self.tail_off_s / 2


class Valves(Parameters):
    """On-off valves, one for each of `nozzles`, or else in opposed `pairs`.

    Each timing is one figure for all valves or a list with one for each.
    """

    pairs: Literal[0, 2, 3] = 2
    """1, 2 push along +x, -x; 3, 4 along y; 5, 6 along z. It is 0 for `nozzles` that do not."""
    thrust_n: Positive
    isp_s: Positive
    opening_delay_s: NonNegative | tuple[NonNegative, ...] = 0.0
    closing_delay_s: NonNegative | tuple[NonNegative, ...] = 0.0
    min_pulse_s: Positive | tuple[Positive, ...] = 0.01
    max_on_s: Positive | tuple[Positive, ...] = 30.0
    min_off_s: Positive = 0.005
    latch: bool = False
    """A latch valve upstream of them all. It starts closed."""
    nozzles: tuple[Nozzle, ...] | None = None
    rise_s: _Ramp | tuple[_Ramp, ...] = 0.0
    """After the opening delay, thrust climbs evenly from none to all in this time."""
    tail_off_s: _Ramp | tuple[_Ramp, ...] = 0.0
    """After the closing delay, it falls likewise."""

    @model_validator(mode="after")
    def _check_layout(self) -> Self:
        if self.nozzles is None:
            if not self.pairs:
                raise ValueError("pairs should be 2 or 3, unless nozzles are given")
            return self
        if not 1 <= len(self.nozzles) <= MAX_VALVES:
            raise ValueError(f"nozzles should list 1 to {MAX_VALVES}, not {len(self.nozzles)}")
        directions = tuple(nozzle.direction_body for nozzle in self.nozzles)
        pairs = next((n for n in (2, 3) if directions == _PAIRED_DIRECTIONS[: 2 * n]), 0)
        if "pairs" in self.model_fields_set and self.pairs != pairs:
            raise ValueError(f"nozzles go in place of pairs; remove pairs = {self.pairs}")
        vars(self)["pairs"] = pairs
        return self

    @model_validator(mode="after")
    def _check_timings(self) -> Self:
        self._check_lists(*_PER_VALVE_KEYS)
        if any(valve.min_pulse_s > valve.max_on_s for valve in self.each):
            raise ValueError("min_pulse_s is longer than max_on_s")
        return self

    def _check_lists(self, *keys: str) -> None:
        count = len(self.nozzles) if self.nozzles else 2 * self.pairs
        for key in keys:
            value = getattr(self, key)
            if isinstance(value, tuple) and len(value) != count:
                raise ValueError(f"{key} lists {len(value)} values for {count} valves")

    @cached_property
    def each(self) -> tuple[Valve, ...]:
        layout = [(nozzle.direction_body, nozzle.position_m) for nozzle in self.nozzles or ()]
        layout = layout or [(axis, ZERO) for axis in _PAIRED_DIRECTIONS[: 2 * self.pairs]]
        settings = [getattr(self, key) for key in _PER_VALVE_KEYS]
        return tuple(
            Valve._make(
                [i + 1, direction, *(s[i] if isinstance(s, tuple) else s for s in settings), place]
            )
            for i, (direction, place) in enumerate(layout)
        )

    @property
    def exhaust_speed_m_s(self) -> float:
        return self.isp_s * STANDARD_GRAVITY_M_S2


def paired_valves(vehicle: Airframe) -> Valves:
    """For a module that knows only opposed pairs. Raises `InputError` for any other layout."""
    valves = vehicle.design_of("valves", Valves)
    if valves is None:
        raise InputError(f"{vehicle.name} has no valves")
    if not valves.pairs:
        raise InputError(
            f"needs valves in opposed pairs, which {vehicle.name}'s valves.nozzles are not: "
            "four or six, that push along +x, -x, +y, -y, +z and -z in that order"
        )
    return valves


class ValvePulse(Command, frozen=True):
    """Open one valve (numbered from 1) for a time. Pulses of one valve must not overlap."""

    valve: int
    duration_s: float
    delay_s: float = 0.0
    """Added to the command lead, to place the pulse inside a control period."""


class CloseValves(Command, frozen=True):
    """Close every thrust valve and drop the pulses that are waiting."""


class ValveEdge(Actuation, frozen=True):
    """The valve's coil was switched. Flow follows after its opening or closing delay."""

    valve: int
    open: bool


class ValveKind(DeviceKind):
    role = name = "valves"
    design_keys = MappingProxyType({"valves": (Valves | None, None)})
    commands = (ValvePulse, CloseValves)
    report = ValveEdge
    is_pulsed = is_switch = True
    rest = CloseValves()
    limits = (0.0, 1.0)

    def __init__(self, airframe: Airframe) -> None:
        if valves := airframe.design_of("valves", Valves):
            airframe.require_propellant()
            self.count, self.min_off_s = len(valves.each), valves.min_off_s
            self.pulse_limits_s = {v.number: (v.min_pulse_s, v.max_on_s) for v in valves.each}

    def checked(self, command: C) -> C | None:
        checked = super().checked(command)
        is_endless = isinstance(checked, ValvePulse) and not math.isfinite(checked.delay_s * 1e6)
        return None if is_endless else checked

    def demand(self, command: ValvePulse | CloseValves) -> Pulse:
        if isinstance(command, CloseValves):
            return Pulse(0, 0.0)
        return Pulse(command.valve or -1, command.duration_s)  # There is no valve 0.

    def delay_s(self, command: ValvePulse | CloseValves) -> float:
        return 0.0 if isinstance(command, CloseValves) else float(command.delay_s)

    def output_of(self, command: ValvePulse | CloseValves) -> int:
        return 0 if isinstance(command, CloseValves) else command.valve

    def report_of(self, t_ns: int, values: Values, output: int = 0) -> ValveEdge:
        return ValveEdge(t_ns, output, bool(values[0]))
