"""All that the loop knows of a flight computer."""

from collections.abc import Iterable, Sequence, Set
from typing import Protocol

from flatfleet.fsw.executive import Output
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.schedule import Rate


class Computer(Protocol):
    """Making one opens nothing."""

    @property
    def mode(self) -> str:
        """As of its last step. It selects the rates of the computer and of its sensors."""

    @property
    def topics(self) -> Set[type[Message]]:
        """The classes of message that it takes."""

    @property
    def rates(self) -> Sequence[Rate]:
        """It is stepped at each of these, and whenever one of its sensors is read."""

    def open(self) -> None:
        """Called before any device is opened. Raises `BenchFault` or `InputError`."""

    def step(self, t_ns: int, inputs: Iterable[Message]) -> list[Output]:
        """Give it the time and what has come since the last step, and return what it published.

        Raises `ModuleError` if its software failed, and `BenchFault` if it did not answer.
        """

    def mute(self, topic: type[Message]) -> None:
        """Nobody wants this class of output, so it may be left out from now on."""

    def close(self) -> None:
        """Release everything, even if `open` failed. Never raises."""
