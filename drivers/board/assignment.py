"""What one board is there to do, and whether it can."""

from collections.abc import Mapping
from dataclasses import dataclass

from flatfleet.drivers.protocols.board import packets
from flatfleet.drivers.protocols.board.channels import CHANNELS, board_devices, full_scale
from flatfleet.drivers.rig.admission import Admission
from flatfleet.drivers.rig.faults import GIVE_UP_S, WATCHDOG_S
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.vehicle import Vehicle

_MOST_COUNTS = 0x7FFFFFFF


@dataclass(frozen=True)
class Assignment:
    vehicle: Vehicle
    node: int
    outputs: Mapping[int, int]
    """The board's output, from 1, for each of the spacecraft's valves that it drives."""
    held: frozenset[str] = frozenset()
    """The roles of its other devices."""
    watchdog_s: float = WATCHDOG_S
    give_up_s: float = GIVE_UP_S
    real: bool = False

    def __post_init__(self) -> None:
        for role in self.held:
            device, most = self.vehicle.devices[role], _MOST_COUNTS / CHANNELS[role].counts_per_unit
            if why := device.only_simulated_because:
                raise InputError(f"{self.vehicle.name}: {why}; only simulated ones will do")
            if device.limits[1] > most:
                raise InputError(
                    f"{self.vehicle.name}: the limit of its {device.name} is {device.limits[1]:g} "
                    f"{device.unit}, but the wire carries at most {most:.1f}"
                )

    @classmethod
    def whole(cls, vehicle: Vehicle, node: int) -> "Assignment":
        """All of a spacecraft's devices on one board."""
        devices = board_devices(vehicle)
        outputs = {valve: valve for device in devices for valve in device.pulse_limits_s}
        return cls(vehicle, node, outputs, frozenset(d.role for d in devices if not d.is_pulsed))

    def limits(self, admission: Admission) -> tuple[int, int, int, int]:
        """The settings that a greeting carries."""
        max_on_us = max((admission.pulse_limits_us[valve][1] for valve in self.outputs), default=0)
        scale = min(_MOST_COUNTS, full_scale(self.vehicle))
        return round(self.watchdog_s * 1e6), max_on_us, admission.min_off_us, scale

    def misfit(self, admission: Admission, info: packets.Info) -> str | None:
        """Why this board cannot do the job, if it cannot."""
        if info.version != packets.VERSION:
            return f"it speaks protocol {info.version}, not {packets.VERSION}; flash it again"
        for valve, output in self.outputs.items():
            shortest_us, longest_us = admission.pulse_limits_us[valve]
            if output > info.valves:
                return f"valve {valve} needs output {output}, but it has {info.valves}"
            if shortest_us < info.min_pulse_us:
                return (
                    f"its shortest pulse is {info.min_pulse_us / 1e6:g} s, "
                    f"but valve {valve} has min_pulse_s = {shortest_us / 1e6:g}"
                )
            if longest_us > info.max_on_us:
                return (
                    f"its longest pulse is {info.max_on_us / 1e6:g} s, "
                    f"but valve {valve} has max_on_s = {longest_us / 1e6:g}"
                )
        for role in sorted(self.held):
            device, count = self.vehicle.devices[role], CHANNELS[role].outputs_of(info)
            if not count:
                return f"it has no {device.name} output"
            if count < device.count:
                return f"it drives {count} {device.name}, not {device.count}"
        return None
