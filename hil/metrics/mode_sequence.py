"""Whether every spacecraft goes through the expected modes, in order."""

from typing import Annotated

from pydantic import Field

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Event, Message
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.sim.truth import Truth


class SequenceParameters(Parameters):
    expected: Annotated[tuple[str, ...], Field(min_length=1)]


class ModeSequence(Metric[SequenceParameters]):
    """`strays` counts the spacecraft that left the sequence; `unfinished`, those not at its end."""

    names = ("strays", "unfinished")
    listens_to = (Event,)

    def __init__(
        self, parameters: SequenceParameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        self._reached = [0] * len(fleet)
        self._strayed_s: dict[int, float] = {}
        self._t_s = 0.0

    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        if isinstance(message, Event) and message.name == "mode" and index not in self._strayed_s:
            self._t_s, position = t_ns / NS_PER_S, self._reached[index]
            if self.parameters.expected[position : position + 1] == (message.detail,):
                self._reached[index] += 1
            else:
                self._strayed_s[index] = self._t_s

    def measures(self) -> dict[str, Measure]:
        first_s = min(self._strayed_s.values(), default=self._t_s)
        unfinished = sum(count < len(self.parameters.expected) for count in self._reached)
        return {
            "strays": Measure(len(self._strayed_s), first_s, "rising"),
            "unfinished": Measure(unfinished, self._t_s, "falling"),
        }
