"""Stand between the loop and a user's sensor or metric, so that its faults end the run by name.

Shipped ones are called directly, and pay nothing for this.
"""

import functools
from collections.abc import Callable
from typing import Any, get_args

import msgspec

from flatfleet.fsw.executive import ModuleError
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Message, Reading
from flatfleet.fsw.messages.codec import encode, is_finite
from flatfleet.fsw.wiring import returned_topics
from flatfleet.hil.metrics.base import Measure, Metric, Trend
from flatfleet.hil.user_code.post_mortem import describe_in_part
from flatfleet.sim import BodyState, Sensor, Truth

_TRENDS = get_args(Trend)


def _failure(label: str, t_ns: int, what: str) -> ModuleError:
    return ModuleError(f"{label} at {t_ns / NS_PER_S:g} s: {what}")


class GuardedSensor(Sensor[Any]):
    def __init__(self, label: str, sensor: Sensor[Any]) -> None:
        self._label, self._sensor = label, sensor
        self.blinded_by = sensor.blinded_by

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> Reading | None:
        try:
            reading = self._sensor.read(t_ns, own, truth)
        except (Exception, SystemExit) as error:
            raise _failure(self._label, t_ns, f"read raised {describe_in_part(error)}") from error
        self.blinded_by = str(self._sensor.blinded_by or "")
        if reading is None:
            return None
        decoder = _decoders(type(self._sensor).read).get(type(reading))
        if decoder is None:
            cause = "which its return annotation does not name"
        elif not is_finite(reading):
            cause = "which holds NaN or infinity"
        else:
            try:
                # Modules and faults get what a replay will: tuples and floats, and no arrays.
                return decoder.decode(encode(reading))
            except (msgspec.MsgspecError, OverflowError, TypeError) as error:
                cause = f"which does not fit its class: {error}"
        shown = " ".join(f"{reading!r:.120}".split())
        raise _failure(self._label, t_ns, f"read gave {shown}, {cause}")


@functools.cache
def _decoders(read: Callable[..., Any]) -> dict[type[Message], msgspec.json.Decoder[Reading]]:
    topics: frozenset[Any] = returned_topics(read)
    return {topic: msgspec.json.Decoder(topic) for topic in topics}


class GuardedMetric(Metric[Any]):
    """After its first fault the metric is not called again, and has no measures."""

    def __init__(self, label: str, metric: Metric[Any]) -> None:
        self._label, self._metric = label, metric
        self.names, self.instants_ns = tuple(metric.names), tuple(metric.instants_ns)
        self.listens_to = metric.listens_to
        self._t_ns = 0
        self.failure: ModuleError | None = None
        self.may_raise = True
        """False while the run is being closed, which nothing may cut short."""

    def sample(self, t_ns: int, truth: Truth) -> None:
        self._t_ns = t_ns
        self._call("sample", t_ns, truth)

    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        self._t_ns = t_ns
        self._call("hear", t_ns, index, message, truth)

    def measures(self) -> dict[str, Measure]:
        found = self._call("measures")
        if not self.failure and (cause := self._fault_in(found)):
            self._fail(f"measures {cause}", None)
        return {} if self.failure else found

    def _fault_in(self, found: object) -> str:
        if not isinstance(found, dict):
            return f"should return a dict, not {type(found).__name__}"
        for name, measure in found.items():
            if name not in self.names:
                return f"gave '{name}', which is not in its names"
            try:
                float(measure.value), float(measure.t_s)
            except (AttributeError, OverflowError, TypeError, ValueError):
                return f"gave {name} = {measure!r:.60}, which is not a Measure of two numbers"
            if not (isinstance(measure, Measure) and measure.trend in _TRENDS):
                return f"gave {name}, which is not a Measure with a trend of {', '.join(_TRENDS)}"
        return ""

    def _call(self, method: str, *arguments: object) -> Any:
        if self.failure:
            if self.may_raise:
                raise self.failure
            return None
        try:
            return getattr(self._metric, method)(*arguments)
        except (Exception, SystemExit) as error:
            self._fail(f"{method} raised {describe_in_part(error)}", error)
            return None

    def _fail(self, what: str, cause: BaseException | None) -> None:
        self.failure = _failure(self._label, self._t_ns, " ".join(what.split()))
        self.failure.__cause__ = cause
        if self.may_raise:
            raise self.failure
