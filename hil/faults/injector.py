"""Begins and ends faults at their times. Call it from the loop's thread only."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Literal

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.schedule import NEVER_NS
from flatfleet.hil.faults.fault import EVENT_KEYS, Fault
from flatfleet.hil.faults.kinds import read_fault
from flatfleet.hil.faults.target import FaultTarget, ScenarioView
from flatfleet.hil.observing.observer import Observer
from flatfleet.hil.recording.records import FLEET
from flatfleet.sim.noise import random_stream

_MICROSECOND_NS = 1000
# Devices and truth report their events at ticks, so a fault that awaits one needs some.
_LOOK_PERIOD_NS = 60 * NS_PER_S


class UnsupportedFault(InputError):
    """The fault is sound, but this bench cannot produce it."""


@dataclasses.dataclass(eq=False)
class Injection:
    """One fault in a run. Numbers start at 1, with the scenario's own faults."""

    number: int
    kind: str
    fault: Fault
    index: int | None
    spacecraft: str
    """Empty if it strikes the whole fleet."""
    state: Literal["waiting", "active", "over"] = "waiting"
    due_ns: int = NEVER_NS
    """When its state changes next."""
    began_ns: int | None = None
    ended_ns: int | None = None
    effect: object = None

    @property
    def label(self) -> str:
        """Such as `valve_leak valve=1 fraction=0.05`."""
        values = self.fault.model_dump(exclude=set(Fault.model_fields), exclude_none=True)
        text = " ".join([self.kind, *(f"{key}={value}" for key, value in values.items())])
        return f"{self.fault.name}: {text}" if self.fault.name else text

    @property
    def full_label(self) -> str:
        return f"{self.spacecraft} {self.label}".strip()

    @property
    def is_scheduled(self) -> bool:
        return self.due_ns != NEVER_NS

    def table(self, end_s: float) -> dict[str, Any]:
        """A `[[faults]]` table that does what this one has done so far, in a run of that length."""
        table = {"kind": self.kind, **self.fault.model_dump(exclude_defaults=True)}
        if self.began_ns is None:
            # A cancelled fault keeps its place, since each one's chances derive from its number.
            return table if self.state == "waiting" else table | {"at_s": end_s}
        table = {key: value for key, value in table.items() if key not in EVENT_KEYS}
        table["at_s"] = self.began_ns / NS_PER_S
        if self.ended_ns is not None:
            table["duration_s"] = max(_MICROSECOND_NS, self.ended_ns - self.began_ns) / NS_PER_S
        return table


class FaultInjector(Observer[FaultTarget]):
    """The scenario's `[[faults]]`, and those that a test or the operator adds."""

    _run: FaultTarget

    def __init__(self, scenario: ScenarioView) -> None:
        """Raises `InputError` with a line for each bad table."""
        self._scenario = scenario
        self.injections: list[Injection] = []
        """Every fault so far, whatever its state."""
        self._due_ns = NEVER_NS
        self._is_on_bench = self._awaits_event = False
        complaints = Complaints(scenario.source)
        for number, table in enumerate(scenario.settings.faults, start=1):
            with complaints.gather():
                self._enter(self._read(table, number, f"faults.{table.get('name', number)}"), 0)
        complaints.raise_any()

    @property
    def active(self) -> list[Injection]:
        return [injection for injection in self.injections if injection.state == "active"]

    @property
    def waiting(self) -> list[Injection]:
        return [injection for injection in self.injections if injection.state == "waiting"]

    def inject(self, kind: str, spacecraft: str | None = None, **keys: Any) -> Injection:
        """Add a fault with the keys of a `[[faults]]` table; with no trigger it begins now."""
        run, number = self._run, len(self.injections) + 1
        injection = self._read({"kind": kind, "spacecraft": spacecraft, **keys}, number, "fault")
        at_s = injection.fault.at_s
        if at_s is not None and injection.fault.on_event is None and to_ns(at_s) < run.t_ns:
            raise InputError(f"fault.at_s: {at_s:g} s has passed; it is {run.t_ns / NS_PER_S:g} s")
        if injection.fault.on_event is not None and to_ns(at_s or 0) < run.t_ns:
            injection.fault = injection.fault.model_copy(update={"at_s": run.t_ns / NS_PER_S})
        self._check_bench(injection, "fault")
        self._enter(injection, run.t_ns)
        self.on_tick(run)
        return injection

    def clear(self, which: Injection | int | str | None = None) -> list[Injection]:
        """End or cancel a fault by its number, those of a name or kind, or all. Returns them."""
        pending = [injection for injection in self.injections if injection.state != "over"]
        chosen = [
            i for i in pending if which is None or which in (i, i.number, i.kind, i.fault.name)
        ]
        if which is not None and not chosen:
            word = which.label if isinstance(which, Injection) else str(which)
            hint = suggest(word, {i.fault.name or i.kind for i in pending})
            raise InputError(f"no fault '{word}' is waiting or active; {hint}")
        for injection in chosen:
            self._end(injection)
        self._plan()
        return chosen

    def on_open(self, run: FaultTarget) -> None:
        self._run = run
        for injection in self.injections:
            self._check_bench(injection, f"{self._scenario.source}: faults.{injection.number}")

    def on_event(self, t_ns: int, spacecraft: str, event: Event) -> None:
        for injection in self.injections:
            fault = injection.fault
            if (
                fault.on_event == event.name
                and (injection.state, injection.due_ns) == ("waiting", NEVER_NS)
                and fault.on_detail in (None, event.detail)
                and fault.on_spacecraft in (None, spacecraft)
                and t_ns >= to_ns(fault.at_s or 0)
            ):
                # The event's own tick is under way, so the soonest start is just after it.
                # A tick that only the recording wanted must not bring the fault forward.
                look_ns = -(-t_ns // _LOOK_PERIOD_NS) * _LOOK_PERIOD_NS
                seen_ns = max(t_ns, min(look_ns, self._run.awaited_ns))
                injection.due_ns = seen_ns + max(_MICROSECOND_NS, to_ns(fault.delay_s))
                self._plan()

    def next_tick_ns(self, after_ns: int) -> int:
        if self._awaits_event:
            return min(self._due_ns, after_ns - after_ns % _LOOK_PERIOD_NS + _LOOK_PERIOD_NS)
        return self._due_ns

    def on_tick(self, run: FaultTarget) -> None:
        if not self._is_on_bench and run.bench.has_taken_over:
            # After `--from`, the bench that takes over knows of no fault.
            self._is_on_bench = True
            self._renew_settings()
        if run.t_ns < self._due_ns:
            return
        for injection in self.active:
            if injection.due_ns <= run.t_ns:
                self._end(injection)
        for injection in self.injections:
            if injection.due_ns <= run.t_ns:
                self._begin(injection)
        self._plan()

    def _read(self, table: Mapping[str, Any], number: int, key: str) -> Injection:
        kind, fault, index = read_fault(table, self._scenario, key)
        spacecraft = FLEET if index is None else self._scenario.fleet[index].name
        return Injection(number, kind, fault, index, spacecraft)

    def _check_bench(self, injection: Injection, key: str) -> None:
        try:
            injection.fault.check_bench(self._run, injection.index)
        except InputError as error:
            raise UnsupportedFault(f"{key}: {error}") from None

    def _enter(self, injection: Injection, now_ns: int) -> None:
        if injection.fault.on_event is None:
            injection.due_ns = max(now_ns, to_ns(injection.fault.at_s or 0))
        self.injections.append(injection)
        self._plan()

    def _plan(self) -> None:
        self._due_ns = min((injection.due_ns for injection in self.injections), default=NEVER_NS)
        self._awaits_event = not all(injection.is_scheduled for injection in self.waiting)

    def _take_effect(self, injection: Injection) -> None:
        names = (injection.spacecraft, "fault", str(injection.number))
        stream = random_stream(self._scenario.settings.seed, *names)
        injection.effect = injection.fault.begin(self._run, injection.index, stream)

    def _begin(self, injection: Injection) -> None:
        run, fault = self._run, injection.fault
        injection.state = "over" if fault.is_momentary else "active"
        injection.began_ns = run.t_ns
        injection.due_ns = run.t_ns + to_ns(fault.duration_s) if fault.duration_s else NEVER_NS
        self._take_effect(injection)
        run.log(Event("info", "fault_injected", injection.label), injection.spacecraft)

    def _end(self, injection: Injection) -> None:
        run, was_active = self._run, injection.state == "active"
        injection.state, injection.due_ns = "over", NEVER_NS
        if was_active:
            injection.ended_ns = run.t_ns
            injection.fault.end(run, injection.index, injection.effect)
            self._renew_settings()
            run.log(Event("info", "fault_cleared", injection.label), injection.spacecraft)

    def _renew_settings(self) -> None:
        for injection in self.active:
            if injection.fault.is_setting:
                self._take_effect(injection)
