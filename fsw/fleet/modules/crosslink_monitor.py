"""Sends a heartbeat, and says which of the other spacecraft are no longer heard."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.fleet.roster import Roster
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.messages.base import Condition, Event
from flatfleet.fsw.messages.health import Heartbeat
from flatfleet.fsw.module import Context, Module


class CrosslinkMonitorParameters(Parameters):
    silent_periods: Annotated[int, Field(ge=2)] = 8


class CrosslinkMonitor(Module[CrosslinkMonitorParameters]):
    conditions = ("fleet_heard",)

    def __init__(self, parameters: CrosslinkMonitorParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._peers: Roster[None] = Roster(v.name for v in context.fleet if v.name != context.name)
        self._slowest_s = 0.0

    def step(self, t_ns: int, beats: list[Heartbeat]) -> Iterator[Heartbeat | Condition | Event]:
        yield Heartbeat(self.context.name)
        peers = self._peers
        for beat in beats:
            if peers.hear(beat.sender, t_ns, None):
                yield Event("info", "peer_heard", beat.sender)
        # Another spacecraft may still be in a slower mode, and beat at that mode's rate.
        self._slowest_s = max(self._slowest_s, self.period_s)
        for name in peers.review(t_ns - self.parameters.silent_periods * to_ns(self._slowest_s)):
            age_s = (t_ns - peers.heard_at[name]) / NS_PER_S
            yield Event("warning", "peer_silent", f"{name}, for {age_s:g} s")
        reason = f"no word from {', '.join(peers.missed)}" if peers.missed else ""
        yield Condition("fleet_heard", not peers.missed, reason)
