"""What became of the commands, and how long they took."""

import collections

from flatfleet.drivers.rig.contract import CONFIRMED
from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics.base import Measure, Metric, Settled
from flatfleet.sim.truth import Truth

_DELIVERED = (CONFIRMED, "unconfirmed")
# A later order or the end of the run took their place, which is no failure of delivery.
_WITHDRAWN = ("cancelled", "superseded")
_OUTCOMES = (*_DELIVERED, *_WITHDRAWN, "expired", "lost")
_COUNTS = ("total", "not_delivered", "late", *_OUTCOMES)


def is_undelivered(outcome: str) -> bool:
    return outcome not in _DELIVERED and outcome not in _WITHDRAWN


class Commands(Metric[Parameters]):
    names = (*_COUNTS, "max_latency_s", "mean_latency_s", "max_round_trip_s")
    listens_to = (Settled,)

    def __init__(
        self, parameters: Parameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        self._counts: collections.Counter[str] = collections.Counter()
        self._first_s: dict[str, float] = {}
        self._times: dict[str, Measure] = {}
        self._latency_sum_ns = self._timed = 0

    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        assert isinstance(message, Settled)
        t_s = message.t_ns / NS_PER_S
        counted = ["total", message.outcome]
        counted += ["not_delivered"] * is_undelivered(message.outcome) + ["late"] * message.was_late
        self._counts.update(counted)
        for name in counted:
            self._first_s.setdefault(name, t_s)
        spans_ns = {"max_latency_s": message.latency_ns, "max_round_trip_s": message.round_trip_ns}
        for name, span_ns in spans_ns.items():
            longest = self._times.get(name)
            if span_ns is not None and (longest is None or span_ns / NS_PER_S > longest.value):
                self._times[name] = Measure(span_ns / NS_PER_S, t_s, "rising")
        if message.latency_ns is not None:
            self._latency_sum_ns += message.latency_ns
            self._timed += 1
            mean_s = self._latency_sum_ns / self._timed / NS_PER_S
            self._times["mean_latency_s"] = Measure(mean_s, t_s)

    def measures(self) -> dict[str, Measure]:
        counts = {n: Measure(self._counts[n], self._first_s.get(n, 0.0), "rising") for n in _COUNTS}
        return counts | self._times
