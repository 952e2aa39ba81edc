"""What one board is there to do, and whether it can."""

from collections.abc import Mapping
from dataclasses import dataclass

from flatfleet.drivers.admission import COUNTS_PER_N_M, Gate
from flatfleet.drivers.faults import GIVE_UP_S, WATCHDOG_S
from flatfleet.drivers.wire import packets
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.vehicle import Vehicle

_MOST_TORQUE_N_M = 0x7FFFFFFF / COUNTS_PER_N_M


@dataclass(frozen=True)
class Assignment:
    vehicle: Vehicle
    node: int
    outputs: Mapping[int, int]
    """The board's output, from 1, for each of the spacecraft's valves that it drives."""
    latch: bool
    panel: bool
    wheels: bool
    watchdog_s: float = WATCHDOG_S
    give_up_s: float = GIVE_UP_S
    real: bool = False

    def __post_init__(self) -> None:
        wheels = self.vehicle.wheels
        if self.wheels and wheels and wheels.max_torque_n_m > _MOST_TORQUE_N_M:
            raise InputError(
                f"{self.vehicle.name}: wheels.max_torque_n_m is {wheels.max_torque_n_m:g}, "
                f"but the wire carries at most {_MOST_TORQUE_N_M:.1f}"
            )

    @classmethod
    def whole(cls, vehicle: Vehicle, node: int) -> "Assignment":
        """All of a spacecraft's devices on one board."""
        valves = vehicle.valves
        outputs = {valve.number: valve.number for valve in valves.each} if valves else {}
        latch = bool(valves and valves.latch)
        return cls(vehicle, node, outputs, latch, bool(vehicle.panel), bool(vehicle.wheels))

    def limits(self, gate: Gate) -> tuple[int, int, int, int]:
        """The settings that a greeting carries."""
        max_on_us = max((gate.pulse_limits_us[valve][1] for valve in self.outputs), default=0)
        full_scale = round(gate.max_torque_n_m * COUNTS_PER_N_M) if self.wheels else 0
        return round(self.watchdog_s * 1e6), max_on_us, gate.min_off_us, full_scale

    def misfit(self, gate: Gate, info: packets.Info) -> str | None:
        """Why this board cannot do the job, if it cannot."""
        if info.version != packets.VERSION:
            return f"it speaks protocol {info.version}, not {packets.VERSION}; flash it again"
        for valve, output in self.outputs.items():
            shortest_us, longest_us = gate.pulse_limits_us[valve]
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
        if self.latch and not info.features & packets.HAS_LATCH:
            return "it has no latch output"
        if self.panel and not info.features & packets.HAS_PANEL:
            return "it has no panel output"
        if self.wheels and gate.wheel_count > info.wheels:
            return f"it drives {info.wheels} wheels, not {gate.wheel_count}"
        return None
