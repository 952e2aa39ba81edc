"""How faults, consoles and tests take part in a run without the loop knowing of them."""

from typing import Generic, TypeVar

from flatfleet.fsw.messages.base import Event, Message
from flatfleet.fsw.schedule import NEVER_NS
from flatfleet.hil.observing.view import RunView

View = TypeVar("View", bound=RunView, contravariant=True)


class Observer(Generic[View]):
    """Every hook runs on the loop's thread, so each must be quick.

    `View` is the protocol that lists what this observer may see and do of the run.
    """

    def on_open(self, run: View) -> None:
        """Before any device is opened. Raise `InputError` for what this run cannot do."""

    def next_tick_ns(self, after_ns: int) -> int:
        """The next time, later than this, at which it needs a tick."""
        return NEVER_NS

    def on_tick(self, run: View) -> None:
        """Truth is at `run.t_ns`, and flight software has yet to step."""

    def on_message(self, t_ns: int, spacecraft: str, source: str, message: Message) -> None:
        """Every message that a recording with telemetry would hold."""

    def on_event(self, t_ns: int, spacecraft: str, event: Event) -> None:
        """Every event. Unlike `on_message`, it costs the loop nothing between events."""

    def on_close(self, run: View) -> None:
        """The devices are safe and the run has its result."""
