"""A run that keeps all that was done to it from outside, so that it can be done again."""

from collections.abc import Iterable, Sequence
from typing import Literal

import msgspec

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run
from flatfleet.hil.observing.observer import Observer
from flatfleet.hil.observing.view import RunView
from flatfleet.hil.operations import requests
from flatfleet.hil.operations.operator import Operator, note, note_refusal
from flatfleet.hil.scenario.loading import Scenario


class Input(msgspec.Struct, frozen=True, omit_defaults=True):
    """With no request it is a stop. That adds a tick, which changes truth's last digits."""

    t_ns: int
    request: requests.Operation | None = None
    by: Literal["script", "console"] = "script"


class _FollowUps(Observer[RunView]):
    """Gives the operator the ticks that it needs, as for stopping a wheel that it has spun."""

    operator: Operator

    def next_tick_ns(self, after_ns: int) -> int:
        return self.operator.next_ns

    def on_tick(self, run: RunView) -> None:
        if run.t_ns >= self.operator.next_ns:
            self.operator.follow_up()


class ScriptedRun(Run):
    """Its methods are for use between calls of `advance`."""

    def __init__(
        self, scenario: Scenario, options: Options, observers: Sequence[Observer[Run]] = ()
    ) -> None:
        self._follow_ups = _FollowUps()
        super().__init__(scenario, options, [self._follow_ups, *observers])
        self.operator = self._follow_ups.operator = Operator(self)
        self.inputs: list[Input] = []

    def state_holders(self) -> list[object]:
        return [*super().state_holders(), self.faults, self.operator]

    def fly_to(self, t_ns: int) -> None:
        if t_ns > self.t_ns:
            self.advance(t_ns)
            self.note_stop()

    def note_stop(self) -> None:
        self.inputs.append(Input(self.t_ns))

    def note_fault(self, request: requests.InjectFault | requests.ClearFault) -> None:
        """Of one that a script has injected or cleared. The fault's own events tell people."""
        self.record_request(request)
        self.inputs.append(Input(self.t_ns, request))

    def ask(self, request: requests.Operation, by: Literal["script", "console"] = "script") -> None:
        """Carry it out, or refuse it with an event. What is due now comes first."""
        self.faults.on_tick(self)
        self._follow_ups.on_tick(self)
        self.inputs.append(Input(self.t_ns, request, by))
        try:
            note(self, request, self.operator.carry_out(request))
        except InputError as error:
            note_refusal(self, request, error)

    def repeat(self, inputs: Iterable[Input]) -> None:
        """Fly to each input's time and give it, unless the run ends first."""
        for entry in inputs:
            self.fly_to(entry.t_ns)
            request = entry.request
            if request is None or self.t_ns >= self.end_ns:
                continue
            if entry.by == "script" and isinstance(
                request, requests.InjectFault | requests.ClearFault
            ):
                self.operator.carry_out(request)
                self.note_fault(request)
            else:
                self.ask(request, entry.by)
