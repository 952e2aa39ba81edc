"""The contract between the loop and any set of devices, simulated, emulated or real."""

from collections.abc import Callable
from typing import Protocol, final

import msgspec

from flatfleet.fsw.devices.kind import Actuation
from flatfleet.fsw.messages.base import Command, Event, Message, Reading

CONFIRMED = "confirmed"
UNCONFIRMED = "unconfirmed"
INVALID = "invalid"


class BenchFault(Exception):
    """The bench cannot go on. The message is one line for the user; the exit status is 3."""


class Order(msgspec.Struct, frozen=True, gc=False):
    """A command on its way to a device. Times are mission time, in whole microseconds."""

    id: int
    spacecraft: str
    command: Command
    start_ns: int
    """When it takes effect; a pulse's own delay is included."""
    expiry_ns: int
    """It must not start after this."""


@final
class Receipt(msgspec.Struct, frozen=True, gc=False):
    """An order's one, final outcome. Times are host time, and None for what never happened."""

    id: int
    outcome: str
    """`CONFIRMED`, or a lower-case word for why not."""
    sent_ns: int | None = None
    acked_ns: int | None = None
    actuated_ns: int | None = None


class Report(msgspec.Struct, frozen=True, gc=False):
    """What a device did, in mission time, or an event on its link."""

    spacecraft: str
    message: Actuation | Event


class ValveStuck(msgspec.Struct, frozen=True):
    """The valve goes to this state at once and stays there, whatever its coil is told."""

    valve: int
    open: bool


class LinkNoise(msgspec.Struct, frozen=True):
    """Each frame, in either direction, is corrupted with this probability."""

    probability: float


class LinkLoss(msgspec.Struct, frozen=True):
    probability: float


class LinkDuplication(msgspec.Struct, frozen=True):
    probability: float


class LinkDelay(msgspec.Struct, frozen=True):
    """Each packet takes `delay_s` plus up to `jitter_s` one way, so packets can overtake."""

    delay_s: float
    jitter_s: float = 0.0


class Disconnect(msgspec.Struct, frozen=True):
    """Nothing crosses. The watchdog trips after 0.5 s, and after 5 s it is a `BenchFault`."""


class BoardReset(msgspec.Struct, frozen=True):
    """The board restarts once: outputs go off and waiting orders are lost. Clearing is a no-op."""


DeviceFault = (
    ValveStuck | LinkNoise | LinkLoss | LinkDuplication | LinkDelay | Disconnect | BoardReset
)


class LinkStatus(Message, frozen=True):
    """The health of the path to one board or device. Counts run from the start."""

    spacecraft: str
    link: str
    driver: str
    state: str
    """Either "up" or "down"."""
    real: bool = False
    """It comes from a bench file, so it may be hardware."""
    sent: int = 0
    received: int = 0
    retries: int = 0
    bad_frames: int = 0
    """Corrupt or short. This count and the next three are those of the whole link."""
    unknown_frames: int = 0
    error_frames: int = 0
    reconnects: int = 0
    resets: int = 0
    watchdog_trips: int = 0
    round_trip_s: float = 0.0
    drift_ppm: float = 0.0


class CanFrame(Message, frozen=True):
    """One frame that the host sent or heard, with what a candump log needs."""

    host_ns: int
    link: str
    can_id: int
    extended: bool
    data_hex: str
    sent: bool
    error: bool = False
    adapter_time_s: float = 0.0
    """The adapter's own stamp, whose origin depends on its make."""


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

    def check_fault(self, spacecraft: str, fault: DeviceFault) -> None:
        """Raise `InputError` unless `inject` can do this. It needs no open rig."""

    def inject(self, spacecraft: str, fault: DeviceFault, active: bool = True) -> None:
        """Begin or clear a fault, as of the last `collect`. Raises as `check_fault` does."""

    def sensor(self, spacecraft: str, name: str) -> Callable[[], Reading | None] | None:
        """If the bench has this sensor, what gives its latest reading, each one once."""

    def status(self) -> list[LinkStatus]:
        """One entry for each board or driver; simulated devices have none."""

    def can_frames(self) -> list[CanFrame]:
        """The CAN traffic since the last call. None is kept until the first call."""

    def make_safe(self) -> list[Report | Receipt]:
        """Close valves and latches, stop wheels and thrusters, settle every order. Never raises.

        Each device that is not then known to be safe is named in a `safe_unconfirmed` event.
        The rig takes orders again afterwards, if its links still work.
        """

    def close(self) -> None:
        """Release everything, whatever state it is in. Never raises."""
