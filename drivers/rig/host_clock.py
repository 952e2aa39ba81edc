"""The host's clock, and waiting for a time on it."""

import time

from flatfleet.drivers.rig.contract import Timebase

NEVER = 1 << 100

_SUSPENDED_BEFORE_NS = time.clock_gettime_ns(time.CLOCK_BOOTTIME) - time.monotonic_ns()


def host_ns() -> int:
    """The monotonic clock, plus any time for which the computer has slept since we started.

    Devices run on while a laptop's lid is shut, so deadlines must too.
    """
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME) - _SUSPENDED_BEFORE_NS


def sleep_until(timebase: Timebase, until_host_ns: int) -> None:
    while (left_ns := until_host_ns - timebase.now_ns()) > 0:
        time.sleep(left_ns / 1e9)
