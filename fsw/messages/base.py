"""The kinds of message. A message's class is its topic, and its kind says where it goes.

Fields are plain Python values: int, float, bool, str, tuples of these, or other messages. Convert
numpy values with `float()` or `.tolist()`, so that a message is immutable and can be recorded.
"""

from typing import Literal, final

import msgspec


class Message(msgspec.Struct, frozen=True, gc=False):
    """Stays on its own spacecraft, for the modules that take it, and is recorded as telemetry."""


class Reading(Message, frozen=True):
    """Comes from outside the flight software: a sensor, a device or the operator."""

    t_ns: int


class Command(Message, frozen=True):
    """Goes to an actuator, and takes effect the scenario's command lead after its tick."""


class Crosslink(Message, frozen=True):
    """Is heard on its own spacecraft at once, and on the others if the crosslink delivers it."""

    sender: str

    def is_for(self, spacecraft: str) -> bool:
        """Override this to address some spacecraft only."""
        return True


class Job(Message, frozen=True):
    """A slow computation. Its result is published `duration_s` after the tick that started it.

    If it is late or raises, `JobFailed` is published instead, and an event says so.
    """

    duration_s: float

    def solve(self) -> Message:
        """A pure function of the fields. An override's return annotation names the result."""
        raise NotImplementedError


class JobFailed(Reading, frozen=True):
    job: str
    """The name of the job's class."""
    reason: str


Severity = Literal["info", "warning", "error"]


@final
class Event(Message, frozen=True):
    """Something that the operator should know. `name` is a stable, lower-case identifier."""

    severity: Severity
    name: str
    detail: str = ""


SAFE = "SAFE"
"""The mode in which nothing may thrust."""


class Mode(Message, frozen=True):
    """The spacecraft's mode. Publishing a new one changes the rates of modules and sensors."""

    name: str
    since_ns: int


class Condition(Message, frozen=True):
    """A module's judgement of one named guard, for the mode manager."""

    name: str
    holds: bool
    reason: str = ""


class ModeRequest(Reading, frozen=True):
    """The operator asks for a mode."""

    mode: str
