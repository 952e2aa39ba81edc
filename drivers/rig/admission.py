"""Turns orders into actions, or refuses them. All benches share it, and so they agree."""

import math
from enum import Enum, auto

import msgspec

from flatfleet.drivers.rig.contract import INVALID, Order
from flatfleet.fsw.devices.kind import DeviceKind, Pulse, Values
from flatfleet.fsw.vehicle import Vehicle

MAX_WAITING = 60
NO_DEVICE = "no_device"

# A 32-bit microsecond clock can order two times only if they are within 2147 s.
LONGEST_US = 1_800_000_000
LONGEST_WINDOW_US = 300_000_000
# A start and a duration are each rounded, which must not turn a legal gap into an overlap.
_ROUNDING_US = 3


class Verb(Enum):
    PULSE = auto()
    CLOSE = auto()
    """End every pulse, and drop those that are waiting."""
    HOLD = auto()


PULSE, CLOSE, HOLD = Verb


class Action(msgspec.Struct, gc=False):
    """An admitted order. Times are mission time."""

    id: int
    verb: Verb
    device: DeviceKind
    start_us: int
    expiry_us: int
    values: Values = ()
    valve: int = 0
    duration_us: int = 0


class Admission:
    """One spacecraft's limits, and the times for which its valves are booked."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.valves = valves = next(d for d in vehicle.devices.values() if d.is_pulsed)
        self.pulse_limits_us = {
            number: (max(1, round(shortest_s * 1e6)), min(LONGEST_US, round(longest_s * 1e6)))
            for number, (shortest_s, longest_s) in valves.pulse_limits_s.items()
        }
        self.min_off_us = min(LONGEST_US, max(1, round(valves.min_off_s * 1e6) - _ROUNDING_US))
        self._device_for = {kind: d for kind, d in vehicle.device_for.items() if d.count}
        self._shut = {d: d.rest_values for d in vehicle.devices.values() if d.is_switch}
        self._booked: dict[int, list[tuple[int, int]]] = {n: [] for n in self.pulse_limits_us}

    def admit(self, order: Order, now_us: int, waiting: int) -> Action | str:
        """The action, or the outcome that refuses it. `waiting` counts unsettled orders."""
        start_us, expiry_us = order.start_ns // 1000, order.expiry_ns // 1000
        if start_us < now_us:
            start_us = now_us
        if start_us - now_us > LONGEST_US:
            return "too_far_ahead"
        if (device := self._device_for.get(type(order.command))) is None:
            return NO_DEVICE
        if (demand := device.demand(order.command)) is None:
            return INVALID
        latest_us = start_us + LONGEST_WINDOW_US
        # Whatever shuts off the gas is better late than never, and is never one too many.
        if type(demand) is Pulse:
            if not demand.output:
                self.release(start_us)
                return Action(order.id, CLOSE, device, start_us, latest_us)
        elif device in self._shut and demand == self._shut[device]:
            return Action(order.id, HOLD, device, start_us, latest_us, demand)
        if expiry_us < start_us:
            return "expired"
        if waiting >= MAX_WAITING:
            return "busy"
        if expiry_us > latest_us:
            expiry_us = latest_us
        if type(demand) is not Pulse:
            return Action(order.id, HOLD, device, start_us, expiry_us, demand)
        if demand.output not in self._booked:
            return NO_DEVICE
        if not math.isfinite(demand.duration_s * 1e6):
            return INVALID
        duration_us = round(demand.duration_s * 1e6)
        return self._book(demand.output, start_us, duration_us, now_us) or Action(
            order.id, PULSE, device, start_us, expiry_us, (1.0,), demand.output, duration_us
        )

    def release(self, at_us: int) -> None:
        """All valves close at this time, and the pulses booked for later are dropped."""
        for spans in self._booked.values():
            spans[:] = [(start, min(end, at_us)) for start, end in spans if start < at_us]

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
