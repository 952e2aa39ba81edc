"""What can be found wrong with a user's sensor, actuator, effect or metric before it runs."""

import inspect
from typing import Any

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.messages.base import Command, Crosslink, Job, Message, Reading
from flatfleet.fsw.wiring import returned_topics
from flatfleet.hil.metrics.base import Metric
from flatfleet.sim import Actuator, Effect, Sensor

# Each base's methods that the loop calls. The first must be written.
_METHODS: dict[type[Any], tuple[str, ...]] = {
    Sensor: ("read",),
    Actuator: ("act",),
    Effect: ("act",),
    Metric: ("measures", "sample", "hear"),
}


def check_class(kind: type[Any], base: type[Any]) -> None:
    """Raises `InputError`."""
    name, methods = kind.__name__, _METHODS[base]
    if getattr(kind, methods[0]) is getattr(base, methods[0]):
        raise InputError(f"{name} has no {methods[0]} method")
    for method in methods:
        wanted = list(inspect.signature(getattr(base, method)).parameters)
        try:
            inspect.signature(getattr(kind, method)).bind(*wanted)
        except (TypeError, ValueError):
            raise InputError(f"{name}.{method} should take {', '.join(wanted)}") from None
    if base is Sensor:
        _check_messages(_readings_of(kind))
    elif base is Metric:
        _check_listening(kind)
    elif isinstance(command := getattr(kind, "safe_command", None), Message):
        _check_messages(frozenset([type(command)]))


def check_declarations(metric: Metric[Any]) -> None:
    """Of a metric that has been made, since `prepare` may set them. Raises `InputError`."""
    _check_listening(metric)
    if not (metric.names and _is_sequence_of(metric.names, str)):
        raise InputError('names should be a tuple of its measures, such as ("max_m",)')
    if not _is_sequence_of(metric.instants_ns, int):
        raise InputError("instants_ns should be a tuple of whole numbers")
    if type(metric).hear is not Metric.hear and not metric.listens_to:
        raise InputError("hear would never be called: name its messages in listens_to")


def _check_listening(metric: Any) -> None:
    topics = metric.listens_to
    if not (_is_sequence_of(topics, type) and all(issubclass(t, Message) for t in topics)):
        raise InputError("listens_to should be a tuple of message classes, such as (Event,)")
    for topic in set(topics) & {Message, Reading, Command, Crosslink, Job}:
        raise InputError(f"listens_to: {topic.__name__} is a base; name each class that it wants")


def _is_sequence_of(value: object, kind: type[Any]) -> bool:
    return isinstance(value, tuple | list) and all(isinstance(item, kind) for item in value)


def _readings_of(kind: type[Sensor[Any]]) -> frozenset[type[Message]]:
    try:
        topics = returned_topics(kind.read)
    except NameError as error:
        cause = f"has an annotation that cannot be read: {error}"
        raise InputError(f"{kind.__name__}.read {cause}") from None
    except InputError:
        topics = frozenset()
    if not topics or not all(issubclass(topic, Reading) for topic in topics):
        cause = "should name its subclass of Reading, as in -> SunAngle | None"
        raise InputError(f"{kind.__name__}.read {cause}")
    return topics


def _check_messages(topics: frozenset[type[Message]]) -> None:
    from flatfleet.hil.user_code.checks import check_topic

    if faults := sorted(fault for topic in topics for fault in check_topic(topic)):
        raise InputError("\n".join(faults))
