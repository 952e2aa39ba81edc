"""What a metric is."""

from typing import Generic, Literal, NamedTuple, TypeVar

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.messages.base import Command, Message
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim.truth import Truth

P = TypeVar("P", bound=Parameters)
Trend = Literal["settled", "rising", "falling", "open"]


class Measure(NamedTuple):
    value: float
    t_s: float
    """When the value arose."""
    trend: Trend = "open"
    """How it could still change in a run that is cut short, which decides what can be judged."""


class Settled(Message, frozen=True):
    """A command's outcome, for the metrics that listen. `t_ns` is the deciding tick."""

    t_ns: int
    command: Command
    outcome: str
    was_late: bool
    """The loop sent it after it was due."""
    latency_ns: int | None
    """Mission time from its tick to the device's action, less the delay that it asked for."""
    round_trip_ns: int | None
    """Host time from sending to the device's answer."""


class Metric(Generic[P]):
    """Watches a run and gives named measures, in memory that does not grow with its length.

    `metrics/distances.py` holds `Distances`, which `[metrics.distances]` selects; a requirement
    then names a measure as `distances.min_m`.
    """

    names: tuple[str, ...] = ()
    """The measures that it can give."""
    listens_to: tuple[type[Message], ...] = ()
    """The classes of message that `hear` is given."""
    instants_ns: tuple[int, ...] = ()
    """Times to be sampled at, besides the start, the end and the multiples of its period."""

    def __init__(self, parameters: P, fleet: tuple[Vehicle, ...], duration_ns: int) -> None:
        self.parameters = parameters
        self.fleet = fleet
        self.duration_ns = duration_ns
        self.prepare()

    def prepare(self) -> None:
        """Set up its state. Raise `InputError` for parameters that cannot work."""

    @classmethod
    def counted_events(cls, parameters: P) -> tuple[str, ...]:
        """The event names that a user gave it, to be checked against those that can be raised."""
        return ()

    def sample(self, t_ns: int, truth: Truth) -> None:
        """Look at truth: at the start, at each multiple of its period, and at the end."""

    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        """Take a message of a class in `listens_to`, as spacecraft `index` publishes it."""

    def measures(self) -> dict[str, Measure]:
        """The measures so far, less those that have no value yet. It may be called at any time."""
        raise NotImplementedError
