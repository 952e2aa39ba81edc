"""The radio between spacecraft: delay, loss, duplication and range."""

import heapq
import itertools
import math
import random
from collections.abc import Callable, Iterable, Sequence

from flatfleet.fsw.config.parameters import Fraction, NonNegative, Parameters, Positive
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.messages.base import Crosslink
from flatfleet.sim.noise import random_stream
from flatfleet.sim.world import World


class CrosslinkSettings(Parameters):
    delay_s: NonNegative = 0.0
    jitter_s: NonNegative = 0.0
    loss: Fraction = 0.0
    duplication: Fraction = 0.0
    range_m: Positive | None = None


class Radio:
    """Carries each message to each receiver independently. Messages are numbered from 1."""

    def __init__(self, settings: CrosslinkSettings, names: Sequence[str], seed: int) -> None:
        self._settings = settings
        self._names = names
        self._draws = [
            random.Random(int(random_stream(seed, name, "crosslink").integers(2**63))).random
            for name in names
        ]
        self._serials = itertools.count(1)
        self.in_flight: list[list[tuple[int, int, Crosslink]]] = [[] for _ in names]
        self.blockers: list[Callable[[int, int], bool]] = []
        """Faults: each is given a sender's and a receiver's index, and may block the message."""

    def send(
        self, t_ns: int, sender: int, message: Crosslink, listeners: Iterable[int], world: World
    ) -> int:
        """Returns the message's serial number."""
        settings, draw, serial = self._settings, self._draws[sender], next(self._serials)
        for receiver in listeners:
            if receiver == sender or not message.is_for(self._names[receiver]):
                continue
            if draw() < settings.loss or self._is_cut(sender, receiver, world):
                continue
            for _ in range(2 if draw() < settings.duplication else 1):
                # Never in the same tick, so that the order of the spacecraft cannot matter.
                delay_ns = max(1, to_ns(settings.delay_s + settings.jitter_s * draw()))
                heapq.heappush(self.in_flight[receiver], (t_ns + delay_ns, serial, message))
        return serial

    def receive(self, t_ns: int, receiver: int) -> list[tuple[int, Crosslink]]:
        """The serial numbers and messages that have arrived by now."""
        in_flight, arrived = self.in_flight[receiver], []
        while in_flight and in_flight[0][0] <= t_ns:
            arrived.append(heapq.heappop(in_flight)[1:])
        return arrived

    def _is_cut(self, sender: int, receiver: int, world: World) -> bool:
        if self.blockers and any(blocks(sender, receiver) for blocks in self.blockers):
            return True
        range_m = self._settings.range_m
        return range_m is not None and (
            math.dist(world.state(sender).position_m, world.state(receiver).position_m) > range_m
        )
