"""What each rig shares about injected faults: their checks, and the state of a faulty link."""

import random
from collections.abc import Mapping

from flatfleet.drivers.rig.contract import (
    DeviceFault,
    Disconnect,
    LinkDelay,
    LinkDuplication,
    LinkLoss,
    LinkNoise,
    ValveStuck,
)
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.vehicle import Vehicle

WATCHDOG_S = 0.5
GIVE_UP_S = 5.0
_LONGEST_DELAY_S = 60.0
_RETRY_US = 10_000
_MOST_RETRIES = 500


def check_fault(fleet: Mapping[str, Vehicle], spacecraft: str, fault: DeviceFault) -> None:
    if spacecraft not in fleet:
        raise InputError(f"no spacecraft '{spacecraft}'; {suggest(spacecraft, fleet)}")
    valves = next(d for d in fleet[spacecraft].devices.values() if d.is_pulsed)
    match fault:
        case ValveStuck(valve) if valve not in valves.pulse_limits_s:
            raise InputError(f"{spacecraft} has no valve {valve}")
        case LinkNoise(chance) | LinkLoss(chance) | LinkDuplication(chance) if not 0 <= chance <= 1:
            raise InputError(f"a probability lies from 0 to 1, not {chance}")
        case LinkDelay(delay_s, jitter_s):
            if not (0 <= delay_s <= _LONGEST_DELAY_S and 0 <= jitter_s <= _LONGEST_DELAY_S):
                raise InputError(f"a link's delay and jitter lie from 0 to {_LONGEST_DELAY_S:g} s")


class Impairment:
    """The faults now on one spacecraft's link, with their own random stream."""

    def __init__(self, seed: int, name: str) -> None:
        self.random = random.Random(f"{seed}/{name}/link")
        self.noise = self.loss = self.duplication = 0.0
        self.delay = LinkDelay(0.0)
        self.disconnected = False
        self.active = False

    def set(self, fault: DeviceFault, active: bool) -> None:
        match fault:
            case LinkNoise(chance):
                self.noise = chance * active
            case LinkLoss(chance):
                self.loss = chance * active
            case LinkDuplication(chance):
                self.duplication = chance * active
            case LinkDelay():
                self.delay = fault if active else LinkDelay(0.0)
            case Disconnect():
                self.disconnected = active
        delayed = self.delay.delay_s or self.delay.jitter_s
        self.active = any((self.noise, self.loss, self.duplication, delayed, self.disconnected))

    def happens(self, probability: float) -> bool:
        return probability > 0 and self.random.random() < probability

    def draw_delay_us(self) -> int:
        return round(1e6 * (self.delay.delay_s + self.delay.jitter_s * self.random.random()))

    def draw_transit_us(self) -> int:
        """For a link with no bytes: how long a packet takes to get through, retries included."""
        failure = 1 - (1 - self.noise) * (1 - self.loss)
        retries = 0
        while failure < 1 and retries < _MOST_RETRIES and self.happens(failure):
            retries += 1
        return retries * _RETRY_US + self.draw_delay_us()
