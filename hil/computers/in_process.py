"""Flight modules that run in the loop's own process."""

import operator
from typing import cast

from flatfleet.fsw.executive import Executive
from flatfleet.fsw.messages.base import Message


class InProcessComputer:
    mode = cast(str, property(operator.attrgetter("executive.mode")))

    def __init__(self, executive: Executive) -> None:
        self.executive = executive
        self.topics = {port.topic for slot in executive.slots for port in slot.wiring.inputs}
        self.rates = [slot.rate for slot in executive.slots]
        # Neither this nor `mode` runs Python of its own, which saves two calls in every tick.
        self.step = executive.step

    def open(self) -> None:
        pass

    def mute(self, topic: type[Message]) -> None:
        self.executive.muted.add(topic)

    def close(self) -> None:
        pass
