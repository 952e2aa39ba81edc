"""What an operator may see of a run, and do to it."""

from collections.abc import Mapping, Sequence, Set
from typing import Protocol

from flatfleet.fsw.messages.base import Message
from flatfleet.hil.faults.injector import FaultInjector
from flatfleet.hil.observing.view import RunView
from flatfleet.hil.scenario.loading import Scenario


class _Spacecraft(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def mode(self) -> str: ...

    @property
    def topics(self) -> Set[type[Message]]:
        """The classes of message that its computer takes."""

    @property
    def blinded(self) -> Mapping[str, str]:
        """For each sensor that can be blinded, what blinds it now, if anything."""


class Controls(RunView, Protocol):
    @property
    def scenario(self) -> Scenario: ...

    @property
    def fleet(self) -> Sequence[_Spacecraft]: ...

    @property
    def faults(self) -> FaultInjector: ...

    @property
    def is_armed(self) -> bool: ...

    def arm(self) -> None: ...

    def disarm(self) -> None:
        """Make every device safe now, and refuse all commands until `arm`."""

    def send(self, spacecraft: str, message: Message) -> None:
        """A command to a device, or a message to flight software for its next tick."""

    def record_request(self, request: Message) -> None: ...
