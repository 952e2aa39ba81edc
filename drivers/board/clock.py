"""A board's 32-bit microsecond clock, seen from the host."""

from collections import deque
from typing import NamedTuple

from flatfleet.drivers.protocols.board.packets import MASK, after
from flatfleet.drivers.rig.contract import Timebase

_BUCKET_NS = 500_000_000
_BUCKETS = 60
_SAMPLES_TO_START = 4
_WORST_DRIFT = 0.02
# How fast an old sample goes off: a ceramic resonator's error, and what is left once it is known.
_RAW_WANDER, _FITTED_WANDER = 5e-3, 1e-4


class KnownClock:
    """The clock of a board that we emulate ourselves: mission time plus a constant."""

    timebase: Timebase
    ready = True
    drift_ppm = 0.0

    def __init__(self, offset_us: int) -> None:
        self._offset_us = offset_us

    def reset(self) -> None:
        pass

    def observe(self, sent_ns: int, received_ns: int, board_us: int) -> None:
        pass

    def margin_us(self, now_ns: int) -> int:
        return 0

    def to_board(self, mission_us: int) -> int:
        return (mission_us + self._offset_us) & MASK

    def to_mission_us(self, board_us: int, near_host_ns: int) -> int:
        near_us = self.timebase.to_mission_ns(near_host_ns) // 1000
        return near_us + after(board_us, near_us + self._offset_us)


class _Sample(NamedTuple):
    round_trip_ns: int
    host_ns: int
    board_us: int
    """Unwrapped."""


class TrackedClock:
    """Follows a real clock through drift and wrap, trusting the quickest round trips most."""

    timebase: Timebase

    def __init__(self) -> None:
        self._best: deque[_Sample] = deque(maxlen=_BUCKETS)
        self.reset()

    def reset(self) -> None:
        self._best.clear()
        self._anchor = _Sample(0, 0, 0)
        self._rate, self._wander = 1.0, _RAW_WANDER
        self._samples = 0

    @property
    def ready(self) -> bool:
        return self._samples >= _SAMPLES_TO_START

    def margin_us(self, now_ns: int) -> int:
        """How far off it can be. The board read its clock within a round trip, and has run on."""
        drift_ns = self._wander * max(0, now_ns - self._anchor.host_ns)
        return round(self._anchor.round_trip_ns / 2 + drift_ns) // 1000

    @property
    def drift_ppm(self) -> float:
        return (self._rate - 1) * 1e6

    def observe(self, sent_ns: int, received_ns: int, board_us: int) -> None:
        host_ns = (sent_ns + received_ns) // 2
        expected_us = self._board_us(host_ns)
        sample = _Sample(received_ns - sent_ns, host_ns, expected_us + after(board_us, expected_us))
        self._samples += 1
        if not self._best or host_ns // _BUCKET_NS > self._best[-1].host_ns // _BUCKET_NS:
            self._fit_rate()
            self._best.append(sample)
        elif sample.round_trip_ns < self._best[-1].round_trip_ns:
            self._best[-1] = sample
        aged_ns = self._anchor.round_trip_ns + 2 * self._wander * (host_ns - self._anchor.host_ns)
        if self._samples == 1 or sample.round_trip_ns <= aged_ns:
            self._anchor = sample

    def to_board(self, mission_us: int) -> int:
        return self._board_us(self.timebase.to_host_ns(mission_us * 1000)) & MASK

    def to_mission_us(self, board_us: int, near_host_ns: int) -> int:
        ahead_us = after(board_us, self._board_us(near_host_ns))
        host_ns = near_host_ns + round(ahead_us * 1000 / self._rate)
        return self.timebase.to_mission_ns(host_ns) // 1000

    def _board_us(self, host_ns: int) -> int:
        return self._anchor.board_us + round((host_ns - self._anchor.host_ns) * self._rate / 1000)

    def _fit_rate(self) -> None:
        if len(self._best) < 3:
            return
        samples, third = list(self._best), len(self._best) // 3
        old, new = min(samples[:third]), min(samples[-third:])
        span_ns = new.host_ns - old.host_ns
        worst_error = (old.round_trip_ns + new.round_trip_ns) / 2 / span_ns
        if worst_error < _RAW_WANDER:
            rate = (new.board_us - old.board_us) * 1000 / span_ns
            self._rate = min(1 + _WORST_DRIFT, max(1 - _WORST_DRIFT, rate))
            self._wander = max(_FITTED_WANDER, worst_error)


Clock = KnownClock | TrackedClock
