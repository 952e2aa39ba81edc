"""On-off thrust valves."""

import math
from functools import cached_property
from types import MappingProxyType
from typing import Literal, NamedTuple, Self

from pydantic import model_validator

from flatfleet.fsw.config.airframe import Airframe
from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.devices.kind import Actuation, C, DeviceKind, Pulse, Values
from flatfleet.fsw.maths.constants import STANDARD_GRAVITY_M_S2
from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.messages.base import Command

_VALVE_DIRECTIONS: tuple[Vec3, ...] = (
    (1.0, 0.0, 0.0),
    (-1.0, 0.0, 0.0),
    (0.0, 1.0, 0.0),
    (0.0, -1.0, 0.0),
    (0.0, 0.0, 1.0),
    (0.0, 0.0, -1.0),
)
_PER_VALVE_KEYS = ("opening_delay_s", "closing_delay_s", "min_pulse_s", "max_on_s")


class Valve(NamedTuple):
    """One valve. Numbers start at 1, and `direction_body` is that of its thrust."""

    number: int
    direction_body: Vec3
    opening_delay_s: float
    closing_delay_s: float
    min_pulse_s: float
    max_on_s: float


class Valves(Parameters):
    """Opposed pairs of on-off valves: 1, 2 push along +x, -x; 3, 4 along y; 5, 6 along z.

    Each timing is one figure for all valves or a list with one for each.
    """

    pairs: Literal[2, 3] = 2
    thrust_n: Positive
    isp_s: Positive
    opening_delay_s: NonNegative | tuple[NonNegative, ...] = 0.0
    closing_delay_s: NonNegative | tuple[NonNegative, ...] = 0.0
    min_pulse_s: Positive | tuple[Positive, ...] = 0.01
    max_on_s: Positive | tuple[Positive, ...] = 30.0
    min_off_s: Positive = 0.005
    latch: bool = False
    """A latch valve upstream of them all. It starts closed."""

    @model_validator(mode="after")
    def _check_timings(self) -> Self:
        for key in _PER_VALVE_KEYS:
            value = getattr(self, key)
            if isinstance(value, tuple) and len(value) != 2 * self.pairs:
                raise ValueError(f"{key} lists {len(value)} values for {2 * self.pairs} valves")
        if any(valve.min_pulse_s > valve.max_on_s for valve in self.each):
            raise ValueError("min_pulse_s is longer than max_on_s")
        return self

    @cached_property
    def each(self) -> tuple[Valve, ...]:
        settings = [getattr(self, key) for key in _PER_VALVE_KEYS]
        return tuple(
            Valve(i + 1, direction, *(s[i] if isinstance(s, tuple) else s for s in settings))
            for i, direction in enumerate(_VALVE_DIRECTIONS[: 2 * self.pairs])
        )

    @property
    def exhaust_speed_m_s(self) -> float:
        return self.isp_s * STANDARD_GRAVITY_M_S2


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
