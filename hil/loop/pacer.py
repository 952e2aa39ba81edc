"""Holds a paced run to the wall clock."""

from collections.abc import Callable

from flatfleet.drivers.rig.contract import BenchFault, Rig
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.hil.loop.clock import PacedClock
from flatfleet.hil.loop.realtime import collect_young_garbage
from flatfleet.hil.loop.timing import Timing
from flatfleet.hil.recording.records import TickRecord

# The kernel wakes a sleeper late by about this much, so the last stretch is a spin.
_SPIN_NS = 300_000
# A stop or an operator's command is noticed within this time, however far off the next tick is.
_LONGEST_SLEEP_NS = 10_000_000


class Pacer:
    def __init__(self, clock: PacedClock, timing: Timing, overrun_policy: str) -> None:
        self.clock = clock
        self._timing = timing
        self._policy = overrun_policy
        self._due_ns = self._woke_ns = clock.now_ns()
        self._is_extra = False
        self._next_ns = 0
        self.on_slack: Callable[[int], None] = lambda slack_ns: None
        """Called between ticks, at least once and then every 10 ms, with the host time left."""

    def mission_now_ns(self) -> int:
        """Mission time by the clock, but no further than the loop has yet to come."""
        return min(self._next_ns, self.clock.to_mission_ns(self.clock.now_ns()))

    def end_tick(self, t_ns: int, next_ns: int) -> TickRecord:
        """Account for the tick whose work is done. Raises `BenchFault` under the `abort` policy."""
        clock = self.clock
        times_ns = (self._due_ns, self._woke_ns, clock.now_ns())
        next_due_ns = clock.to_host_ns(next_ns)
        # A tick that was asked for can fall just short of a scheduled one, through no fault.
        cause = self._timing.add_tick(
            *times_ns, max(next_due_ns, times_ns[2]) if self._is_extra else next_due_ns
        )
        if cause and self._policy == "abort":
            raise BenchFault(f"the tick at {t_ns / NS_PER_S:g} s overran: {cause}")
        if cause and self._policy == "slip":
            clock.restart(next_ns, clock.speed)
        return TickRecord(*times_ns, cause)

    def wait(self, t_ns: int, next_ns: int, rig: Rig, is_wanted: Callable[[], bool]) -> int:
        """Serve the links until `next_ns`, or until `is_wanted`. Returns the time reached."""
        clock = self.clock
        collect_young_garbage()
        self._is_extra, self._next_ns = False, next_ns
        while True:
            self.on_slack(clock.to_host_ns(next_ns) - clock.now_ns())
            if is_wanted():
                now_ns = clock.to_mission_ns(clock.now_ns())
                early_ns = max(t_ns, now_ns) // 1000 * 1000 + 1000
                self._is_extra = early_ns < next_ns
                next_ns = min(next_ns, early_ns)
                rig.service(clock.now_ns())
                break
            rest_until_ns = clock.now_ns() + _LONGEST_SLEEP_NS
            spin_from_ns = clock.to_host_ns(next_ns) - _SPIN_NS
            # The last sleep is never so short that the work above could make the tick late.
            is_near = spin_from_ns < rest_until_ns + _LONGEST_SLEEP_NS // 2
            if is_near and not (clock.is_held and self.mission_now_ns() < next_ns):
                rig.service(spin_from_ns)
                break
            rig.service(rest_until_ns)
        if clock.is_held and self.mission_now_ns() < next_ns:
            clock.restart(next_ns, clock.speed)
        due_ns = clock.to_host_ns(next_ns)
        while (now_ns := clock.now_ns()) < due_ns:
            pass
        self._due_ns, self._woke_ns = due_ns, now_ns
        return next_ns
