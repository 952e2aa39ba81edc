"""Thrust valves: pulses by hand, lamps and timelines, faults, and followers."""

import collections
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, ClassVar, Self

from flatfleet.drivers.rig import contract
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Fraction
from flatfleet.fsw.devices.latch import LatchEdge
from flatfleet.fsw.devices.valves import CloseValves, Valve, ValveEdge, ValvePulse, Valves
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.messages.base import Command, Message
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.devices.control import (
    Burn,
    Control,
    Plan,
    Selection,
)
from flatfleet.hil.devices.display import Cell, Curve, Display, Lane, Past, Present, Tone
from flatfleet.hil.devices.form import (
    DeviceRequest,
    Entries,
    Field,
    RequestForm,
    read_number,
    read_output,
)
from flatfleet.hil.faults.switched import BenchSideFault, OutputNumber, SwitchedFault
from flatfleet.hil.faults.target import FaultTarget, ScenarioView
from flatfleet.hil.metrics._follower import Errors, Follower
from flatfleet.hil.metrics.base import Settled
from flatfleet.hil.metrics.commands import is_undelivered
from flatfleet.hil.text.formatting import brief
from flatfleet.sim.devices.valves import ValveModel
from flatfleet.sim.state import BodyState

OPEN, JUST_SHUT, SHUT = "●", "◐", "○"
TIMELINE = "Valves, as their devices reported"

# Below this, an error in percent would be one of rounding.
_LEAST_FLOW_S = 1e-3


class PulseValve(DeviceRequest, frozen=True):
    valve: int
    duration_s: float


class ValveControl(Control):
    name, request, order = "valves", PulseValve, 10
    key, help, hint = "v", "pulse a valve", "valve"

    def plan(self, request: PulseValve, vehicle: Vehicle, truth: BodyState) -> Plan:
        duration_s = request.duration_s
        if vehicle.valves is None or not 1 <= request.valve <= len(vehicle.valves.each):
            raise InputError(f"{vehicle.name} has no valve {request.valve}")
        valve = vehicle.valves.each[request.valve - 1]
        if not valve.min_pulse_s <= duration_s <= valve.max_on_s:
            raise InputError(f"a pulse lasts from {valve.min_pulse_s:g} to {valve.max_on_s:g} s")
        done = f"{vehicle.name} valve {valve.number} for {duration_s:g} s"
        return Plan(ValvePulse(valve.number, duration_s), done, duration_s)

    def burn(self, command: Command, vehicle: Vehicle) -> Burn | None:
        if (valves := vehicle.valves) and isinstance(command, ValvePulse):
            longest_s = max(valve.max_on_s for valve in valves.each)
            if isinstance(command.duration_s, Real) and 0 < command.duration_s <= longest_s:
                return Burn(float(command.duration_s), valves.thrust_n / valves.exhaust_speed_m_s)
        return None

    def form(self, selected: Selection) -> RequestForm:
        craft, valves = selected.vehicle.name, selected.vehicle.valves
        if valves is None:
            raise InputError(f"{craft} has no valves")
        numbered = {str(valve.number): valve for valve in valves.each}

        def fields(entries: Entries) -> list[Field]:
            valve = numbered.get(entries.get("valve", "").lstrip("0"), valves.each[0])
            low_s, high_s = valve.min_pulse_s, valve.max_on_s
            usual_s = min(high_s, max(low_s, 0.1))
            along = ", ".join(f"{part:z.2g}" for part in valve.direction_body)
            hint = f"From 1 to {len(numbered)}. Valve {valve.number} pushes along ({along})."
            return [
                Field("valve", "1", hint),
                Field("seconds", f"{usual_s:g}", f"From {low_s:g} to {high_s:g}."),
            ]

        def request(entries: Entries) -> PulseValve:
            return PulseValve(craft, read_output(entries, "valve"), read_number(entries, "seconds"))

        return RequestForm(f"Pulse a valve of {craft}", fields, request)


class ValveDisplay(Display):
    name = heading = "valves"
    order, rank = 10, 0
    output_field = "valve"
    legend = f"{OPEN} open {JUST_SHUT} just shut {SHUT} shut"

    def cell(self, present: Present) -> Cell:
        return [_lamp(present, number) for number in _numbers(present.vehicle)]

    def tally(self, fleet: Sequence[Present]) -> str:
        opened = sum(is_open for craft in fleet for _, (is_open,) in craft.reports.values())
        return f"{opened:.0f} valves open"

    @classmethod
    def command_text(cls, arguments: Mapping[str, Any]) -> str:
        match arguments:
            case {"duration_s": int() | float() as duration_s, "delay_s": float(delay_s)} if (
                delay_s
            ):
                return f"{brief(duration_s, 4)} s after {brief(delay_s, 2)} s"
            case {"duration_s": int() | float() as duration_s}:
                return f"{brief(duration_s, 4)} s"
        return ""

    def curves(self, past: Past) -> list[Curve]:
        return []

    def lanes(self, past: Past) -> list[Lane]:
        return [Lane(TIMELINE, f"valve {n}", past.edges(n), n) for n in _numbers(past.vehicle)]


def _numbers(vehicle: Vehicle) -> list[int]:
    return [valve.number for valve in vehicle.valves.each] if vehicle.valves else []


def _lamp(present: Present, valve: int) -> tuple[str, Tone]:
    moved_s, (is_open,) = present.reports.get(valve, (-math.inf, (0.0,)))
    if is_open:
        return OPEN, "active"
    return (JUST_SHUT, "fading") if moved_s > present.glow_from_s else (SHUT, "faint")


class _OfValve(SwitchedFault):
    valve: OutputNumber

    order: ClassVar[int] = 10

    def check(self, scenario: ScenarioView, index: int | None) -> None:
        vehicle = scenario.fleet[index or 0]
        if vehicle.valves is None or self.valve > len(vehicle.valves.each):
            raise InputError(f"{vehicle.name} has no valve {self.valve}")


class ValveStuckOpen(_OfValve, BenchSideFault):
    """The valve opens and stays open."""

    def device_fault(self) -> contract.DeviceFault:
        return contract.ValveStuck(self.valve, open=True)


class ValveStuckShut(_OfValve, BenchSideFault):
    """The valve shuts and stays shut."""

    def device_fault(self) -> contract.DeviceFault:
        return contract.ValveStuck(self.valve, open=False)


class ValveLeak(_OfValve):
    """The shut valve passes a fraction of its flow. Its read-back shows nothing."""

    fraction: Fraction = 0.05

    def switch(self, run: FaultTarget, index: int, active: bool) -> None:
        run.world.model(index, ValveModel).leak(self.valve, self.fraction if active else 0.0)


class ValveWeak(_OfValve):
    """The open valve gives a fraction of its thrust and flow. Its read-back shows nothing."""

    fraction: Fraction = 0.25

    def switch(self, run: FaultTarget, index: int, active: bool) -> None:
        run.world.model(index, ValveModel).scale(self.valve, self.fraction if active else 1.0)


class PulseFollower(Follower):
    """Each opening that a valve reports should be a commanded pulse, and as long."""

    measure, order = "pulse_error_s", 10
    topics = (ValvePulse, CloseValves, ValveEdge, Settled)

    def __init__(self) -> None:
        self._waiting: dict[int, list[tuple[int, float]]] = collections.defaultdict(list)
        """By valve: the soonest start and the length of each pulse."""
        self._open: dict[int, tuple[int, int, float]] = {}
        """By valve: when it opened, and the pulse that it is taken for."""
        self._closed_ns = -1

    @classmethod
    def of(cls, vehicle: Vehicle, feels_torques: bool) -> Self | None:
        return cls() if vehicle.valves else None

    def hear(self, t_ns: int, message: Message) -> Errors:
        match message:
            case ValvePulse(int(valve), int() | float(), int() | float()):
                # One that cannot be timed is dropped again when it has its outcome.
                start_ns = t_ns + to_ns(message.delay_s if 0 < message.delay_s < 1e6 else 0)
                self._waiting[valve].append((start_ns, message.duration_s))
            case CloseValves():
                self._closed_ns = t_ns
            case ValveEdge(edge_ns, valve, True):
                self._open[valve] = (edge_ns, *self._take_pulse(valve, edge_ns))
            case ValveEdge(edge_ns, valve, False) if valve in self._open:
                opened_ns, soonest_ns, wanted_s = self._open.pop(valve)
                error_s = (edge_ns - opened_ns) / NS_PER_S - wanted_s
                was_cut = self._closed_ns >= soonest_ns and error_s < 0
                yield self.measure, 0.0 if was_cut else abs(error_s)
            case Settled(command=ValvePulse(int(valve), int() | float() as length_s)):
                if message.latency_ns is None:
                    yield from self._drop(valve, length_s, message)

    def outstanding(self, t_ns: int) -> Errors:
        for opened_ns, _, wanted_s in self._open.values():
            yield self.measure, (t_ns - opened_ns) / NS_PER_S - wanted_s

    def _take_pulse(self, valve: int, edge_ns: int) -> tuple[int, float]:
        """The oldest that could have begun by now, or one of no length if none was asked for."""
        pulse = min(self._waiting[valve], default=None)
        if pulse is None or pulse[0] > edge_ns + NS_PER_S // 1000:
            return edge_ns, 0.0
        self._waiting[valve].remove(pulse)
        return pulse

    def _drop(self, valve: int, length_s: float, settled: Settled) -> Errors:
        """Forget a pulse that never began."""
        if settled.outcome != "unconfirmed":
            waiting = self._waiting[valve]
            if alike := [p for p in waiting if p[1] == length_s and p[0] >= settled.t_ns]:
                waiting.remove(min(alike))
        if is_undelivered(settled.outcome) and math.isfinite(length_s):
            yield self.measure, abs(length_s)


class GasFollower(Follower):
    """Gas should flow as the valves and the latch report, and at no other time.

    It is judged whenever all valves are shut, so that each firing has its own error.
    """

    measure, order = "gas_error_percent", 11
    topics = (ValveEdge, LatchEdge)

    def __init__(self, valves: Valves) -> None:
        self._valves = valves
        self._is_latch_open = not valves.latch
        self._opened_ns: dict[int, int] = {}
        self._changes: list[tuple[int, int, int]] = []
        """Since it was last judged: a time, a valve or 0 for the latch, and +1 if it opens."""
        self._impulse_n_s = self._leaked_s = 0.0

    @classmethod
    def of(cls, vehicle: Vehicle, feels_torques: bool) -> Self | None:
        return cls(vehicle.valves) if vehicle.valves else None

    def hear(self, t_ns: int, message: Message) -> Errors:
        if isinstance(message, LatchEdge):
            self._changes.append((message.t_ns, 0, 1 if message.open else -1))
        elif isinstance(message, ValveEdge):
            valve = self._valves.each[message.valve - 1]
            if message.open and valve.number not in self._opened_ns:
                self._opened_ns[valve.number] = message.t_ns
                flows_ns = message.t_ns + to_ns(valve.opening_delay_s)
                self._changes.append((flows_ns, valve.number, 1))
            elif not message.open and valve.number in self._opened_ns:
                soonest_ns = self._opened_ns.pop(valve.number) + to_ns(valve.min_pulse_s)
                shut_ns = max(message.t_ns, soonest_ns) + to_ns(valve.closing_delay_s)
                self._changes.append((shut_ns, valve.number, -1))
                self._changes.append((shut_ns + to_ns(valve.tail_off_s), valve.number, 0))
        return iter(())

    def sample(self, t_ns: int, state: BodyState) -> Errors:
        if self._opened_ns or any(change[0] > t_ns for change in self._changes):
            return
        wanted_s = self._take_flow_s()
        flowed_s = (state.impulse_n_s - self._impulse_n_s) / self._valves.thrust_n
        self._impulse_n_s = state.impulse_n_s
        if not wanted_s:
            flowed_s = self._leaked_s = self._leaked_s + flowed_s
        yield self.measure, 100 * abs(flowed_s - wanted_s) / max(wanted_s, _LEAST_FLOW_S)

    def _take_flow_s(self) -> float:
        """The time at full flow that gives as much gas as the changes should have."""
        flow_s, last_ns = 0.0, 0
        levels: dict[int, int] = {}
        openings: dict[int, float] = {}
        for t_ns, number, change in sorted(self._changes, key=lambda change: change[0]):
            span_s, last_ns = (t_ns - last_ns) / NS_PER_S, t_ns
            for moved, level in levels.items():
                valve, was = self._valves.each[moved - 1], openings.get(moved, 0.0)
                open_s, openings[moved] = _ramp(valve, was, level > 0, span_s)
                flow_s += open_s * self._is_latch_open
            if number:
                levels[number] = levels.get(number, 0) + change
            else:
                self._is_latch_open = change > 0
        self._changes.clear()
        return flow_s


def _ramp(valve: Valve, opening: float, opens: bool, span_s: float) -> tuple[float, float]:
    """The integral of a valve's opening (0 to 1) over the span, and its opening at the end."""
    gap = opens - opening
    needed_s = abs(gap) * (valve.rise_s if opens else valve.tail_off_s)
    if needed_s <= span_s:
        return opens * span_s - gap * needed_s / 2, float(opens)
    moved = gap * span_s / needed_s
    return (opening + moved / 2) * span_s, opening + moved
