"""Flight modules that run in the loop's own process."""

from flatfleet.fsw.executive import Executive
from flatfleet.fsw.messages.base import Message


class InProcessComputer:
    def __init__(self, executive: Executive) -> None:
        self.executive = executive
        self.topics = {port.topic for slot in executive.slots for port in slot.wiring.inputs}
        self.rates = [slot.rate for slot in executive.slots]
        # Not wrapped, which saves a call in every tick.
        self.step = executive.step

    @property
    def mode(self) -> str:
        return self.executive.mode

    def open(self) -> None:
        pass

    def mute(self, topic: type[Message]) -> None:
        self.executive.muted.add(topic)

    def close(self) -> None:
        pass
