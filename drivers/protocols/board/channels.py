"""Which kinds of device the protocol carries, and how their values are written in its packets."""

from typing import NamedTuple

from flatfleet.drivers.protocols.board import packets
from flatfleet.fsw.devices.kind import DeviceKind, Values
from flatfleet.fsw.devices.latch import LatchKind
from flatfleet.fsw.devices.panel import COUNTS_PER_RAD, PanelKind
from flatfleet.fsw.devices.valves import ValveKind
from flatfleet.fsw.devices.wheels import COUNTS_PER_N_M, WheelKind
from flatfleet.fsw.vehicle import Vehicle


class Channel(NamedTuple):
    """A held output of a board."""

    order: int
    happening: int
    counts_per_unit: float
    width: int = 1
    feature: int = 0
    """The bit by which a board says that it has it."""

    def counts(self, values: Values) -> tuple[int, ...]:
        counts = [round(value * self.counts_per_unit) for value in values]
        return (*counts, *[0] * (self.width - len(counts)))

    def values(self, device: DeviceKind, counts: list[int]) -> Values:
        low, high = device.limits
        scaled = [count / self.counts_per_unit for count in counts[: device.count]]
        # A limit need not be a whole number of counts. Torques are sent within theirs.
        return tuple([min(high, max(low, x)) for x in scaled] if self.width == 1 else scaled)

    def outputs_of(self, info: packets.Info) -> int:
        return int(bool(info.features & self.feature)) if self.feature else info.wheels


CHANNELS = {
    LatchKind.role: Channel(packets.LATCH, packets.LATCH_SET, 1, feature=packets.HAS_LATCH),
    PanelKind.role: Channel(packets.PANEL, packets.PANEL_SET, COUNTS_PER_RAD, 1, packets.HAS_PANEL),
    WheelKind.role: Channel(packets.WHEELS, packets.WHEELS_SET, COUNTS_PER_N_M, packets.MAX_WHEELS),
}
ROLES = (ValveKind.role, *CHANNELS)


def board_devices(vehicle: Vehicle) -> list[DeviceKind]:
    """Those of its devices that a board can drive."""
    return [device for role in ROLES if (device := vehicle.devices[role]).count]


def full_scale(vehicle: Vehicle) -> int:
    """The wheels' greatest torque, which a greeting carries."""
    wheels = vehicle.devices[WheelKind.role]
    return round(wheels.limits[1] * COUNTS_PER_N_M) if wheels.count else 0
