"""Counts of warnings, of errors, and of events by name."""

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Event, Message
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.sim.truth import Truth

_BY_SEVERITY = ("warnings", "errors")


class EventsParameters(Parameters):
    names: tuple[str, ...] = ()


class Events(Metric[EventsParameters]):
    listens_to = (Event,)

    def __init__(
        self, parameters: EventsParameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        self.names = (*_BY_SEVERITY, *parameters.names)
        self._counts = dict.fromkeys(self.names, Measure(0, 0.0, "rising"))

    @classmethod
    def counted_events(cls, parameters: EventsParameters) -> tuple[str, ...]:
        return tuple(name for name in parameters.names if name not in _BY_SEVERITY)

    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        assert isinstance(message, Event)
        for name in {f"{message.severity}s", message.name} & self._counts.keys():
            count, first_s, _ = self._counts[name]
            self._counts[name] = Measure(count + 1, first_s if count else t_ns / NS_PER_S, "rising")

    def measures(self) -> dict[str, Measure]:
        return dict(self._counts)
