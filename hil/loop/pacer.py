"""Holds a paced run to the wall clock."""

from collections.abc import Callable

from flatfleet.drivers.rig import BenchFault, Rig
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.hil.loop.clock import PacedClock
from flatfleet.hil.loop.realtime import collect_young_garbage
from flatfleet.hil.loop.timing import Timing
from flatfleet.hil.recording.records import TickRecord

# The kernel wakes a sleeper late by about this much, so the last stretch is a spin.
_SPIN_NS = 300_000
# A stop or an operator's command is noticed within this time, however far off the next tick is.
_LONGEST_SLEEP_NS = 20_000_000


class Pacer:
    def __init__(self, clock: PacedClock, timing: Timing, overrun_policy: str) -> None:
        self.clock = clock
        self._timing = timing
        self._policy = overrun_policy
        self._due_ns = self._woke_ns = clock.now_ns()

    def end_tick(self, t_ns: int, next_ns: int) -> TickRecord:
        """Account for the tick whose work is done. Raises `BenchFault` under the `abort` policy."""
        clock = self.clock
        times_ns = (self._due_ns, self._woke_ns, clock.now_ns())
        cause = self._timing.add_tick(*times_ns, clock.to_host_ns(next_ns))
        if cause and self._policy == "abort":
            raise BenchFault(f"the tick at {t_ns / NS_PER_S:g} s overran: {cause}")
        if cause and self._policy == "slip":
            clock.restart(next_ns, clock.speed)
        return TickRecord(*times_ns, cause)

    def wait(self, t_ns: int, next_ns: int, rig: Rig, is_wanted: Callable[[], bool]) -> int:
        """Serve the links until `next_ns`, or until `is_wanted`. Returns the time reached."""
        clock = self.clock
        collect_young_garbage()
        due_ns = clock.to_host_ns(next_ns)
        while True:
            rig.service(min(due_ns - _SPIN_NS, clock.now_ns() + _LONGEST_SLEEP_NS))
            now_ns = clock.now_ns()
            if now_ns >= due_ns - _SPIN_NS:
                break
            if is_wanted():
                early_ns = max(t_ns, clock.to_mission_ns(now_ns)) // 1000 * 1000 + 1000
                next_ns = min(next_ns, early_ns)
                due_ns = clock.to_host_ns(next_ns)
                break
        while (now_ns := clock.now_ns()) < due_ns:
            pass
        self._due_ns, self._woke_ns = due_ns, now_ns
        return next_ns
