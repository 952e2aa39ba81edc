"""What a device would have done if it were sound, to hold truth against.

A kind's followers are in its file in hil/devices.
"""

from collections.abc import Iterator
from typing import ClassVar, Self

from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim.state import BodyState

Errors = Iterator[tuple[str, float]]


class Follower:
    """It hears the messages of its `topics`, and gives errors by the name of their measure."""

    measure: ClassVar[str]
    topics: ClassVar[tuple[type[Message], ...]]
    order: ClassVar[int] = 50
    """Of the measures."""

    @classmethod
    def of(cls, vehicle: Vehicle, feels_torques: bool) -> Self | None:
        """None if the spacecraft has no such device."""
        raise NotImplementedError

    def hear(self, t_ns: int, message: Message) -> Errors:
        """Truth stands at `t_ns`, which for a device's report is the tick before it came."""
        raise NotImplementedError

    def sample(self, t_ns: int, state: BodyState) -> Errors:
        return iter(())

    def outstanding(self, t_ns: int) -> Errors:
        """Errors so far that a report still on its way could take back."""
        return iter(())
