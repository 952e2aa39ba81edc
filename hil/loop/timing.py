"""How well the loop kept time, in memory that does not grow with the run."""

import collections
import math
from typing import Any

LATE_WAKE = "late_wake"
SLOW_WORK = "slow_work"

_BINS_PER_E = 100


class Histogram:
    """Durations in bins 1 % wide."""

    def __init__(self) -> None:
        self._counts: collections.Counter[int] = collections.Counter()
        self._max_ns = 0

    def add(self, duration_ns: int) -> None:
        self._counts[round(_BINS_PER_E * math.log(max(duration_ns, 1)))] += 1
        self._max_ns = max(self._max_ns, duration_ns)

    def percentile_us(self, percent: float) -> float:
        remaining = self._counts.total() * percent / 100
        for index in sorted(self._counts):
            remaining -= self._counts[index]
            if remaining <= 0:
                return min(math.exp(index / _BINS_PER_E), self._max_ns) / 1e3
        return self._max_ns / 1e3

    def summary_us(self) -> dict[str, float] | None:
        if not self._counts:
            return None
        percentiles = {f"p{p}": round(self.percentile_us(p), 1) for p in (50, 90, 99)}
        return percentiles | {"max": round(self._max_ns / 1e3, 1)}


class Timing:
    """Histograms and overruns count paced ticks only."""

    def __init__(self) -> None:
        self.ticks = 0
        self.wake = Histogram()
        self.work = Histogram()
        self.round_trip = Histogram()
        self.overruns = {LATE_WAKE: 0, SLOW_WORK: 0}
        self._backlog_cause = ""

    def add_tick(self, due_ns: int, woke_ns: int, done_ns: int, next_due_ns: int) -> str:
        """Returns the cause if the tick ran past the next one's deadline, else ""."""
        late_ns, work_ns = woke_ns - due_ns, done_ns - woke_ns
        self.wake.add(late_ns)
        self.work.add(work_ns)
        if done_ns <= next_due_ns:
            self._backlog_cause = ""
        elif work_ns >= late_ns or work_ns > next_due_ns - due_ns:
            self._backlog_cause = SLOW_WORK
        else:
            # A tick that starts late because the last one overran shares its cause.
            self._backlog_cause = self._backlog_cause or LATE_WAKE
        if self._backlog_cause:
            self.overruns[self._backlog_cause] += 1
        return self._backlog_cause

    def summary(self) -> dict[str, Any]:
        return {
            "ticks": self.ticks,
            "overruns": dict(self.overruns),
            "wake_us": self.wake.summary_us(),
            "work_us": self.work.summary_us(),
            "round_trip_us": self.round_trip.summary_us(),
        }
