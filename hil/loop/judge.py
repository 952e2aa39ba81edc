"""Feeds the metrics, and holds their measures against the scenario's requirements."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

from flatfleet.fsw.executive import ModuleError
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.schedule import Schedule
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.hil.results.result import Verdict
from flatfleet.hil.scenario.parts import Part
from flatfleet.hil.scenario.settings import Requirement
from flatfleet.hil.user_code.guards import GuardedMetric
from flatfleet.sim.truth import Truth


class NotFinite(ModuleError):
    """Truth or a measure holds NaN or infinity. Programs catch it as they do a module's NaN."""


class Listener(Protocol):
    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None: ...


class Judge:
    def __init__(
        self, metrics: Sequence[tuple[Part, Metric[Any]]], requirements: Sequence[Requirement]
    ) -> None:
        self._metrics = metrics
        self._requirements = requirements
        self._schedule = Schedule(((part.rate, metric) for part, metric in metrics), "")
        self._instants_ns = sorted({t for _, m in metrics for t in m.instants_ns}, reverse=True)
        self._sampled_ns = [-1] * len(metrics)
        self.next_ns = 0
        self.not_finite: dict[str, float] = {}
        """The measures that the last call of `measures` left out for being NaN or infinite."""
        self.listeners: dict[type[Message], list[Listener]] = {}
        for _, metric in metrics:
            for topic in metric.listens_to:
                self.listen(topic, metric)

    @property
    def failure(self) -> ModuleError | None:
        """The first fault of a user's metric."""
        return next((guard.failure for guard in self._guards() if guard.failure), None)

    @property
    def hears_inputs(self) -> bool:
        """Only a user's metric listens to what sensors and jobs give."""
        return any(guard.listens_to for guard in self._guards())

    def stop_raising(self) -> None:
        """From now a metric's fault is only kept, so that it cannot cut the closing short."""
        for guard in self._guards():
            guard.may_raise = False

    def _guards(self) -> list[GuardedMetric]:
        return [metric for _, metric in self._metrics if isinstance(metric, GuardedMetric)]

    def listen(self, topic: type[Message], listener: Listener) -> None:
        """Call it before the first tick."""
        self.listeners.setdefault(topic, []).append(listener)

    def sample(self, t_ns: int, truth: Truth, everything: bool = False) -> None:
        for position, (part, metric) in enumerate(self._metrics):
            period_ns = part.rate.default_ns
            is_due = (
                t_ns == 0 or t_ns in metric.instants_ns or (period_ns and t_ns % period_ns == 0)
            )
            if (is_due or everything) and self._sampled_ns[position] < t_ns:
                self._sampled_ns[position] = t_ns
                metric.sample(t_ns, truth)
        while self._instants_ns and self._instants_ns[-1] <= t_ns:
            self._instants_ns.pop()
        self.next_ns = min([self._schedule.next_tick_ns(t_ns), *self._instants_ns[-1:]])

    def tell(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        for listener in self.listeners.get(type(message), ()):
            listener.hear(t_ns, index, message, truth)

    def measures(self) -> dict[str, Measure]:
        found = {
            f"{part.name}.{name}": measure._replace(value=float(measure.value))
            for part, metric in self._metrics
            for name, measure in metric.measures().items()
        }
        self.not_finite = {n: m.value for n, m in found.items() if not math.isfinite(m.value)}
        return {name: measure for name, measure in found.items() if name not in self.not_finite}

    def describe_not_finite(self) -> str:
        (name, value), *rest = self.not_finite.items()
        return f"the measure {name} is {value}" + f", and {len(rest)} more are not finite" * bool(
            rest
        )

    def verdicts_so_far(self) -> list[Verdict]:
        return self.verdicts(self.measures(), is_complete=False)

    def verdicts(self, measures: dict[str, Measure], is_complete: bool) -> list[Verdict]:
        return [
            _verdict(r, measures.get(r.metric), is_complete or r.metric in self.not_finite)
            for r in self._requirements
        ]


def _verdict(requirement: Requirement, measure: Measure | None, is_complete: bool) -> Verdict:
    low, high = requirement.min, requirement.max
    passed: bool | None = False if is_complete else None
    if measure:
        too_low = low is not None and measure.value < low
        too_high = high is not None and measure.value > high
        if is_complete or measure.trend == "settled":
            passed = not (too_low or too_high)
        elif (too_high and measure.trend == "rising") or (too_low and measure.trend == "falling"):
            passed = False
    value, t_s = (measure.value, float(measure.t_s)) if measure else (None, None)
    return Verdict(requirement.name, requirement.metric, value, low, high, passed, t_s)
