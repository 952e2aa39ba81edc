"""How well a paced loop kept time. In lockstep the clock is virtual, so every measure is zero."""

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.hil.recording.records import TickRecord
from flatfleet.sim.truth import Truth


class Timing(Metric[Parameters]):
    names = ("overruns", "max_wake_s", "max_work_s")
    listens_to = (TickRecord,)

    def __init__(
        self, parameters: Parameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        self._measures = dict.fromkeys(self.names, Measure(0, 0.0, "rising"))

    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        assert isinstance(message, TickRecord)
        values = (
            self._measures["overruns"].value + bool(message.overrun),
            (message.woke_ns - message.due_ns) / NS_PER_S,
            (message.done_ns - message.woke_ns) / NS_PER_S,
        )
        for name, value in zip(self.names, values, strict=True):
            if value > self._measures[name].value:
                self._measures[name] = Measure(value, t_ns / NS_PER_S, "rising")

    def measures(self) -> dict[str, Measure]:
        return dict(self._measures)
