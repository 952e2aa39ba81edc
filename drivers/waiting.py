"""Waiting for an absolute time on the host's clock."""

import time

from flatfleet.drivers.rig import Timebase

NEVER = 1 << 100


def sleep_until(timebase: Timebase, until_host_ns: int) -> None:
    while (left_ns := until_host_ns - timebase.now_ns()) > 0:
        time.sleep(left_ns / 1e9)
