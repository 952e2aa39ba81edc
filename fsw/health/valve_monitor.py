"""Holds each valve's read-back against the pulses that were ordered."""

import dataclasses
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.devices.valves import CloseValves, ValveEdge, ValvePulse
from flatfleet.fsw.health._findings import report
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.health import Finding, ResetHealth
from flatfleet.fsw.module import Context, Module


class ValveMonitorParameters(Parameters):
    margin_s: Positive = 0.5
    """How late an edge may be."""
    confirm_s: NonNegative = 5.0
    """How long a mismatch must last. A link can be down this long and come back."""
    missed_pulses: Annotated[int, Field(ge=1)] = 3


@dataclasses.dataclass
class _Watch:
    opened_ns: int | None = None
    shut_by_ns: int = 0
    open_by_ns: list[int] = dataclasses.field(default_factory=list)
    """One deadline for each pulse that has yet to be seen, the soonest first."""
    misses: int = 0
    first_miss_ns: int = 0
    last_miss_ns: int = 0
    reported: str = ""


class ValveMonitor(Module[ValveMonitorParameters]):
    def __init__(self, parameters: ValveMonitorParameters, context: Context) -> None:
        super().__init__(parameters, context)
        if context.vehicle.valves is None:
            raise InputError(f"{context.name} has no valves")
        self._watches = {valve.number: _Watch() for valve in context.vehicle.valves.each}

    def step(
        self,
        t_ns: int,
        pulses: list[ValvePulse],
        edges: list[ValveEdge],
        closings: list[CloseValves],
        resets: list[ResetHealth],
    ) -> Iterator[Finding | Event]:
        # A pulse was ordered at this tick or before it, so these deadlines are never too soon.
        latest_ns = t_ns + to_ns(self.context.command_lead_s + self.parameters.margin_s)
        for pulse in pulses:
            if watch := self._watches.get(pulse.valve):
                start_ns = latest_ns + to_ns(pulse.delay_s)
                watch.open_by_ns = sorted([*watch.open_by_ns, start_ns])
                watch.shut_by_ns = max(watch.shut_by_ns, start_ns + to_ns(pulse.duration_s))
        for edge in edges:
            watch = self._watches[edge.valve]
            watch.opened_ns = edge.t_ns if edge.open else None
            if edge.open:
                watch.misses = 0
                del watch.open_by_ns[:1]
        for number, watch in self._watches.items():
            if closings:
                watch.open_by_ns.clear()
            if resets:
                watch.misses, watch.reported = 0, ""
            if watch.open_by_ns or watch.opened_ns is not None:
                finding = self._judge(t_ns, number, watch)
                if finding and finding.trouble != watch.reported:
                    watch.reported = finding.trouble
                    yield from report(finding)

    def stop(self, t_ns: int, mode: str) -> Iterator[Event]:
        """It will hear no edge while it is off."""
        self._watches = {n: _Watch(reported=watch.reported) for n, watch in self._watches.items()}
        return iter(())

    def _judge(self, t_ns: int, number: int, watch: _Watch) -> Finding | None:
        while watch.open_by_ns and watch.open_by_ns[0] < t_ns:
            watch.last_miss_ns = watch.open_by_ns.pop(0)
            if not watch.misses:
                watch.first_miss_ns = watch.last_miss_ns
            watch.misses += 1
        confirm_ns = to_ns(self.parameters.confirm_s)
        is_deaf = (
            watch.misses >= self.parameters.missed_pulses
            and watch.last_miss_ns - watch.first_miss_ns >= confirm_ns
        )
        if watch.opened_ns is None:
            detail = f"valve {number} did not open for {watch.misses} pulses running"
            return Finding("valve_stuck_shut", detail, number) if is_deaf else None
        if is_deaf or t_ns > max(watch.shut_by_ns, watch.opened_ns) + confirm_ns:
            detail = f"valve {number} has been open for {(t_ns - watch.opened_ns) / NS_PER_S:.1f} s"
            return Finding("valve_stuck_open", detail, number)
        return None
