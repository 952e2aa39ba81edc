"""The contract between the loop and any set of devices, simulated, emulated or real."""

from typing import Protocol

import msgspec

from flatfleet.fsw.messages.base import Command, Event
from flatfleet.fsw.messages.devices import Actuation

CONFIRMED = "confirmed"


class BenchFault(Exception):
    """The bench cannot go on. The message is one line for the user; the exit status is 3."""


class Order(msgspec.Struct, frozen=True):
    """A command on its way to a device. Times are mission time, in whole microseconds."""

    id: int
    spacecraft: str
    command: Command
    start_ns: int
    """When it takes effect; a pulse's own delay is included."""
    expiry_ns: int
    """It must not start after this."""


class Receipt(msgspec.Struct, frozen=True):
    """An order's one, final outcome. Times are host time, and None for what never happened."""

    id: int
    outcome: str
    """`CONFIRMED`, or a lower-case word for why not."""
    sent_ns: int | None = None
    acked_ns: int | None = None
    actuated_ns: int | None = None


class Report(msgspec.Struct, frozen=True):
    """What a device did, in mission time, or an event on its link."""

    spacecraft: str
    message: Actuation | Event


class Timebase(Protocol):
    """Ties mission time to the host's monotonic clock, which is a virtual one in lockstep."""

    @property
    def speed(self) -> float | None:
        """Mission seconds for each second of wall clock; None in lockstep."""

    def now_ns(self) -> int:
        """Host time. In lockstep it equals the mission time of the present tick."""

    def to_host_ns(self, mission_ns: int) -> int: ...

    def to_mission_ns(self, host_ns: int) -> int: ...


class Rig(Protocol):
    """Some devices and the links to them. Construction opens nothing. One thread makes all calls.

    The loop calls `open` and `start`; then, for each tick, `service` (paced runs only), `collect`
    and `submit`; then, on every exit, `make_safe` and `close`.
    """

    def open(self) -> None:
        """Connect and shake hands, moving nothing. Raises `BenchFault`."""

    def start(self, timebase: Timebase, t_ns: int) -> None:
        """Take over at mission time `t_ns`."""

    def submit(self, order: Order) -> None:
        """Send an order without waiting for its answer."""

    def service(self, until_host_ns: int) -> None:
        """Read answers, retry and keep the boards alive until this host time, and no less."""

    def collect(self, t_ns: int) -> list[Report | Receipt]:
        """What has happened since the last call. Raises `BenchFault`.

        In lockstep the devices first run up to `t_ns`, and all that they did by then is returned,
        each device's reports in time order.
        """

    def make_safe(self) -> list[Report | Receipt]:
        """Close all valves, stop the wheel motors, and settle every open order. Never raises.

        The rig takes orders again afterwards, if its links still work.
        """

    def close(self) -> None:
        """Release everything, whatever state it is in. Never raises."""
