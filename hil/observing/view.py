"""What any observer sees of a run."""

from collections.abc import Sequence
from typing import Protocol

from flatfleet.fsw.messages.base import Event
from flatfleet.sim.world import World


class RunView(Protocol):
    @property
    def t_ns(self) -> int: ...

    @property
    def names(self) -> Sequence[str]:
        """Of the spacecraft, by index."""

    @property
    def world(self) -> World: ...

    def index_of(self, spacecraft: str) -> int:
        """Raises `InputError`."""

    def log(self, event: Event, spacecraft: str = ..., source: str = ...) -> None: ...
