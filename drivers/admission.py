"""Turns orders into whole numbers, or refuses them. All benches share it, and so they agree."""

import math

import msgspec

from flatfleet.drivers.rig import INVALID, Order
from flatfleet.fsw.config.vehicle import Vehicle
from flatfleet.fsw.maths.vectors import divide, to_counts
from flatfleet.fsw.messages.base import Command
from flatfleet.fsw.messages.devices import (
    CloseValves,
    PanelAngle,
    SetLatch,
    ValvePulse,
    WheelTorques,
)

PULSE, CLOSE, LATCH, PANEL, WHEELS = range(3, 8)
"""Kinds of action, numbered as their packets are."""

ROLE_OF: dict[type[Command], str] = {
    ValvePulse: "valves",
    CloseValves: "valves",
    SetLatch: "valves",
    PanelAngle: "panels",
    WheelTorques: "wheels",
}
COUNTS_PER_N_M = 1e8
COUNTS_PER_RAD = 1e6
MAX_WAITING = 60

# A 32-bit microsecond clock can order two times only if they are within 2147 s.
LONGEST_US = 1_800_000_000
LONGEST_WINDOW_US = 300_000_000
# A start and a duration are each rounded, which must not turn a legal gap into an overlap.
_ROUNDING_US = 3


class Action(msgspec.Struct, gc=False):
    """An admitted order. Times are mission time."""

    id: int
    kind: int
    start_us: int
    expiry_us: int
    valve: int
    values: tuple[int, ...]
    """A duration in microseconds, 1 or 0 for a latch, or an angle or torques in counts."""


def roles_of(vehicle: Vehicle) -> list[str]:
    parts = {"valves": vehicle.valves, "panels": vehicle.panel, "wheels": vehicle.wheels}
    return [role for role, part in parts.items() if part is not None]


def torques_n_m(counts: tuple[int, ...]) -> tuple[float, ...]:
    return divide(counts, COUNTS_PER_N_M)


class Gate:
    """One spacecraft's limits, and the times for which its valves are booked."""

    def __init__(self, vehicle: Vehicle) -> None:
        valves, wheels = vehicle.valves, vehicle.wheels
        self.pulse_limits_us = {
            valve.number: (
                max(1, round(valve.min_pulse_s * 1e6)),
                min(LONGEST_US, round(valve.max_on_s * 1e6)),
            )
            for valve in (valves.each if valves else ())
        }
        rest_us = round(valves.min_off_s * 1e6) - _ROUNDING_US if valves else 0
        self.min_off_us = min(LONGEST_US, max(1, rest_us))
        self.has_latch = bool(valves and valves.latch)
        self.wheel_count = wheels.count if wheels else 0
        self.max_torque_n_m = wheels.max_torque_n_m if wheels else 0.0
        self._stops_rad = vehicle.panel.stops_rad if vehicle.panel else None
        self._booked: dict[int, list[tuple[int, int]]] = {n: [] for n in self.pulse_limits_us}

    def admit(self, order: Order, now_us: int, waiting: int) -> Action | str:
        """The action, or the outcome that refuses it. `waiting` counts unsettled orders."""
        command = order.command
        start_us, expiry_us = order.start_ns // 1000, order.expiry_ns // 1000
        if start_us < now_us:
            start_us = now_us
        if start_us - now_us > LONGEST_US:
            return "too_far_ahead"
        latest_us = start_us + LONGEST_WINDOW_US
        # Whatever shuts off the gas is better late than never, and is never one too many.
        if type(command) is CloseValves:
            if not self._booked:
                return "no_device"
            self.release(start_us)
            return Action(order.id, CLOSE, start_us, latest_us, 0, (0,))
        if type(command) is SetLatch and self.has_latch and not command.open:
            return Action(order.id, LATCH, start_us, latest_us, 0, (0,))
        if expiry_us < start_us:
            return "expired"
        if waiting >= MAX_WAITING:
            return "busy"
        if expiry_us > latest_us:
            expiry_us = latest_us

        if type(command) is WheelTorques and self.wheel_count:
            try:
                counts = to_counts(command.torques_n_m, self.max_torque_n_m, COUNTS_PER_N_M)
            except (OverflowError, TypeError, ValueError):
                return INVALID
            if counts is None or len(counts) != self.wheel_count:
                return INVALID
            return Action(order.id, WHEELS, start_us, expiry_us, 0, counts)
        if type(command) is ValvePulse and command.valve in self._booked:
            if not math.isfinite(command.duration_s * 1e6):
                return INVALID
            duration_us = round(command.duration_s * 1e6)
            refusal = self._book(command.valve, start_us, duration_us, now_us)
            return refusal or Action(
                order.id, PULSE, start_us, expiry_us, command.valve, (duration_us,)
            )
        if type(command) is PanelAngle and self._stops_rad:
            if not math.isfinite(command.angle_rad):
                return INVALID
            count = round(self._within_stops(command.angle_rad) * COUNTS_PER_RAD)
            return Action(order.id, PANEL, start_us, expiry_us, 0, (count,))
        if type(command) is SetLatch and self.has_latch:
            return Action(order.id, LATCH, start_us, expiry_us, 0, (1,))
        return "no_device"

    def release(self, at_us: int) -> None:
        """All valves close at this time, and the pulses booked for later are dropped."""
        for spans in self._booked.values():
            spans[:] = [(start, min(end, at_us)) for start, end in spans if start < at_us]

    def angle_rad(self, count: int) -> float:
        return self._within_stops(count / COUNTS_PER_RAD)

    def _within_stops(self, angle_rad: float) -> float:
        low, high = self._stops_rad or (0.0, 0.0)
        return min(high, max(low, angle_rad))

    def _book(self, valve: int, start_us: int, duration_us: int, now_us: int) -> str | None:
        shortest_us, longest_us = self.pulse_limits_us[valve]
        if duration_us < shortest_us:
            return "too_short"
        if duration_us > longest_us:
            return "too_long"
        end_us, rest_us = start_us + duration_us, self.min_off_us
        spans = self._booked[valve] = [s for s in self._booked[valve] if s[1] + rest_us > now_us]
        for start, end in spans:
            if start_us < end + rest_us and start < end_us + rest_us:
                return "overlap"
        spans.append((start_us, end_us))
        return None
