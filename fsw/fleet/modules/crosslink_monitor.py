"""Sends a heartbeat, and says which of the other spacecraft are no longer heard."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Condition, Event
from flatfleet.fsw.messages.health import Heartbeat
from flatfleet.fsw.module import Context, Module


class CrosslinkMonitorParameters(Parameters):
    silent_periods: Annotated[int, Field(ge=2)] = 8


class CrosslinkMonitor(Module[CrosslinkMonitorParameters]):
    conditions = ("fleet_heard",)

    def __init__(self, parameters: CrosslinkMonitorParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._heard_ns = {v.name: 0 for v in context.fleet if v is not context.vehicle}
        self._silent: list[str] = []
        self._slowest_s = 0.0

    def step(self, t_ns: int, beats: list[Heartbeat]) -> Iterator[Heartbeat | Condition | Event]:
        yield Heartbeat(self.context.name)
        for beat in beats:
            if beat.sender in self._heard_ns:
                self._heard_ns[beat.sender] = t_ns
            if beat.sender in self._silent:
                self._silent.remove(beat.sender)
                yield Event("info", "peer_heard", beat.sender)
        # Another spacecraft may still be in a slower mode, and beat at that mode's rate.
        self._slowest_s = max(self._slowest_s, self.period_s)
        for name, heard_ns in self._heard_ns.items():
            age_s = (t_ns - heard_ns) / NS_PER_S
            if (
                age_s > self.parameters.silent_periods * self._slowest_s
                and name not in self._silent
            ):
                self._silent.append(name)
                yield Event("warning", "peer_silent", f"{name}, for {age_s:g} s")
        reason = f"no word from {', '.join(self._silent)}" if self._silent else ""
        yield Condition("fleet_heard", not self._silent, reason)
