"""How the `serial` and `can` benches wire a fleet: one board for each spacecraft."""

from collections.abc import Callable, Sequence

from flatfleet.drivers.board.assignment import Assignment
from flatfleet.drivers.board.carriers import CanCarrier, Carrier, SerialCarrier
from flatfleet.drivers.board.clock import Clock, KnownClock
from flatfleet.drivers.board.line import Line
from flatfleet.drivers.emulation.board import CLOCK_OFFSET_US
from flatfleet.drivers.links.serial_link import SerialLink
from flatfleet.drivers.protocols.board.channels import board_devices
from flatfleet.fsw.vehicle import Vehicle

CAN_BITRATE = 1_000_000
_NODES_ON_A_BUS = 128
# Each port takes seven descriptors, and `select` reaches only the first 1024.
_MOST_PORTS = 96
_MOST_BACKLOG = 1 << 20


def plan_links(kind: str, fleet: Sequence[Vehicle]) -> list[list[Assignment]]:
    """The boards of each link: one on a serial port, and many on a bus."""
    fitted = [vehicle for vehicle in fleet if board_devices(vehicle)]
    size = _NODES_ON_A_BUS if kind == "can" else len(fitted) // _MOST_PORTS + 1
    groups = (fitted[first : first + size] for first in range(0, len(fitted), size))
    return [[Assignment.whole(v, node) for node, v in enumerate(group, 1)] for group in groups]


def known_clock() -> Clock:
    return KnownClock(CLOCK_OFFSET_US)


def connect(
    kind: str,
    index: int,
    path: str,
    jobs: Sequence[Assignment],
    make_clock: Callable[[], Clock] = known_clock,
) -> Line:
    carrier: Carrier
    if kind == "can":
        from flatfleet.drivers.links.can_link import CanLink

        link = CanLink(f"can{index}", "slcan", path, CAN_BITRATE, most_backlog=_MOST_BACKLOG)
        carrier = CanCarrier(link, (job.node for job in jobs))
    else:
        carrier = SerialCarrier(SerialLink(f"serial{index}", path, most_backlog=_MOST_BACKLOG))
    return Line(carrier, jobs, make_clock)
