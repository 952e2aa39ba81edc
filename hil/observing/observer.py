"""How faults, consoles and tests take part in a run without the loop knowing of them."""

from typing import TYPE_CHECKING

from flatfleet.fsw.messages.base import Event, Message
from flatfleet.fsw.schedule import NEVER_NS

if TYPE_CHECKING:
    from flatfleet.hil.loop.runner import Run


class Observer:
    """Every hook runs on the loop's thread, so each must be quick."""

    def on_open(self, run: "Run") -> None:
        """Before any device is opened. Raise `InputError` for what this run cannot do."""

    def next_tick_ns(self, after_ns: int) -> int:
        """The next time, later than this, at which it needs a tick."""
        return NEVER_NS

    def on_tick(self, run: "Run") -> None:
        """Truth is at `run.t_ns`, and flight software has yet to step."""

    def on_message(self, t_ns: int, spacecraft: str, source: str, message: Message) -> None:
        """Every message that a recording with telemetry would hold."""

    def on_event(self, t_ns: int, spacecraft: str, event: Event) -> None:
        """Every event. Unlike `on_message`, it costs the loop nothing between events."""

    def on_close(self, run: "Run") -> None:
        """The devices are safe and `run.result` is set."""
