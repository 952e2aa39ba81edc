"""What each kind of device would have done if it were sound, to hold truth against.

Each follower hears the messages of its `topics`, and gives errors by the name of their measure.
"""

import collections
import math
from collections.abc import Iterator
from typing import ClassVar

from flatfleet.fsw.devices.latch import LatchEdge
from flatfleet.fsw.devices.panel import Panel, PanelDriven
from flatfleet.fsw.devices.valves import CloseValves, ValveEdge, ValvePulse, Valves
from flatfleet.fsw.devices.wheels import Wheels, WheelsDriven
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.vectors import dot
from flatfleet.fsw.messages.base import Message
from flatfleet.hil.metrics.base import Settled
from flatfleet.hil.metrics.commands import is_undelivered
from flatfleet.sim.state import BodyState

Errors = Iterator[tuple[str, float]]

# Below these, an error in percent would be one of rounding.
_LEAST_FLOW_S = 1e-3
_LEAST_SPEED_CHANGE_RAD_S = 1e-3
_SATURATED = 0.999


class Follower:
    topics: ClassVar[tuple[type[Message], ...]]

    def hear(self, t_ns: int, message: Message) -> Errors:
        """Truth stands at `t_ns`, which for a device's report is the tick before it came."""
        raise NotImplementedError

    def sample(self, t_ns: int, state: BodyState) -> Errors:
        return iter(())

    def outstanding(self, t_ns: int) -> Errors:
        """Errors so far that a report still on its way could take back."""
        return iter(())


class PulseFollower(Follower):
    """Each opening that a valve reports should be a commanded pulse, and as long."""

    topics = (ValvePulse, CloseValves, ValveEdge, Settled)

    def __init__(self) -> None:
        self._waiting: dict[int, list[tuple[int, float]]] = collections.defaultdict(list)
        """By valve: the soonest start and the length of each pulse."""
        self._open: dict[int, tuple[int, int, float]] = {}
        """By valve: when it opened, and the pulse that it is taken for."""
        self._closed_ns = -1

    def hear(self, t_ns: int, message: Message) -> Errors:
        match message:
            case ValvePulse(int(valve), int() | float(), int() | float()):
                # One that cannot be timed is dropped again when it has its outcome.
                start_ns = t_ns + to_ns(message.delay_s if 0 < message.delay_s < 1e6 else 0)
                self._waiting[valve].append((start_ns, message.duration_s))
            case CloseValves():
                self._closed_ns = t_ns
            case ValveEdge(edge_ns, valve, True):
                self._open[valve] = (edge_ns, *self._take_pulse(valve, edge_ns))
            case ValveEdge(edge_ns, valve, False) if valve in self._open:
                opened_ns, soonest_ns, wanted_s = self._open.pop(valve)
                error_s = (edge_ns - opened_ns) / NS_PER_S - wanted_s
                was_cut = self._closed_ns >= soonest_ns and error_s < 0
                yield "pulse_error_s", 0.0 if was_cut else abs(error_s)
            case Settled(command=ValvePulse(int(valve), int() | float() as length_s)):
                if message.latency_ns is None:
                    yield from self._drop(valve, length_s, message)

    def outstanding(self, t_ns: int) -> Errors:
        for opened_ns, _, wanted_s in self._open.values():
            yield "pulse_error_s", (t_ns - opened_ns) / NS_PER_S - wanted_s

    def _take_pulse(self, valve: int, edge_ns: int) -> tuple[int, float]:
        """The oldest that could have begun by now, or one of no length if none was asked for."""
        pulse = min(self._waiting[valve], default=None)
        if pulse is None or pulse[0] > edge_ns + NS_PER_S // 1000:
            return edge_ns, 0.0
        self._waiting[valve].remove(pulse)
        return pulse

    def _drop(self, valve: int, length_s: float, settled: Settled) -> Errors:
        """Forget a pulse that never began."""
        if settled.outcome != "unconfirmed":
            waiting = self._waiting[valve]
            if alike := [p for p in waiting if p[1] == length_s and p[0] >= settled.t_ns]:
                waiting.remove(min(alike))
        if is_undelivered(settled.outcome) and math.isfinite(length_s):
            yield "pulse_error_s", abs(length_s)


class GasFollower(Follower):
    """Gas should flow as the valves and the latch report, and at no other time.

    It is judged whenever all valves are shut, so that each firing has its own error.
    """

    topics = (ValveEdge, LatchEdge)

    def __init__(self, valves: Valves) -> None:
        self._valves = valves
        self._is_latch_open = not valves.latch
        self._opened_ns: dict[int, int] = {}
        self._changes: list[tuple[int, int, bool | None]] = []
        """Since it was last judged: a time, a change in the valves that flow, and the latch."""
        self._impulse_n_s = self._leaked_s = 0.0

    def hear(self, t_ns: int, message: Message) -> Errors:
        if isinstance(message, LatchEdge):
            self._changes.append((message.t_ns, 0, message.open))
        elif isinstance(message, ValveEdge):
            valve = self._valves.each[message.valve - 1]
            if message.open and valve.number not in self._opened_ns:
                self._opened_ns[valve.number] = message.t_ns
                self._changes.append((message.t_ns + to_ns(valve.opening_delay_s), 1, None))
            elif not message.open and valve.number in self._opened_ns:
                soonest_ns = self._opened_ns.pop(valve.number) + to_ns(valve.min_pulse_s)
                shut_ns = max(message.t_ns, soonest_ns) + to_ns(valve.closing_delay_s)
                self._changes.append((shut_ns, -1, None))
        return iter(())

    def sample(self, t_ns: int, state: BodyState) -> Errors:
        if self._opened_ns or any(change[0] > t_ns for change in self._changes):
            return
        wanted_s = self._take_flow_s()
        flowed_s = (state.impulse_n_s - self._impulse_n_s) / self._valves.thrust_n
        self._impulse_n_s = state.impulse_n_s
        if not wanted_s:
            flowed_s = self._leaked_s = self._leaked_s + flowed_s
        yield "gas_error_percent", 100 * abs(flowed_s - wanted_s) / max(wanted_s, _LEAST_FLOW_S)

    def _take_flow_s(self) -> float:
        flow_ns = flowing = last_ns = 0
        for t_ns, change, is_latch_open in sorted(self._changes, key=lambda change: change[0]):
            flow_ns += (t_ns - last_ns) * max(flowing, 0) * self._is_latch_open
            flowing, last_ns = flowing + change, t_ns
            if is_latch_open is not None:
                self._is_latch_open = is_latch_open
        self._changes.clear()
        return flow_ns / NS_PER_S


class WheelFollower(Follower):
    """Each wheel's speed should change by the integral of its reported torque over its inertia."""

    topics = (WheelsDriven,)

    def __init__(self, wheels: Wheels, feels_torques: bool) -> None:
        self._wheels, self._feels_torques = wheels, feels_torques
        self._t_ns = 0
        self._rates_rad_s2 = [0.0] * wheels.count
        self._speeds_rad_s: list[float] = []
        """What they should be at `_t_ns`, in inertial space."""
        self._asked_rad_s = [0.0] * wheels.count
        self._missed_rad_s = [0.0] * wheels.count
        self._may_saturate = [False] * wheels.count

    def hear(self, t_ns: int, message: Message) -> Errors:
        assert isinstance(message, WheelsDriven)
        self._run_to(message.t_ns)
        most_n_m, inertia_kg_m2 = self._wheels.max_torque_n_m, self._wheels.spin_inertia_kg_m2
        torques_n_m = (max(-most_n_m, min(torque, most_n_m)) for torque in message.torques_n_m)
        self._rates_rad_s2 = [torque_n_m / inertia_kg_m2 for torque_n_m in torques_n_m]
        return iter(())

    def sample(self, t_ns: int, state: BodyState) -> Errors:
        self._run_to(t_ns)
        true_rad_s = [
            speed_rad_s + self._feels_torques * dot(axis, state.rate_rad_s)
            for speed_rad_s, axis in zip(state.wheel_speeds_rad_s, self._wheels.axes, strict=True)
        ]
        for wheel, wanted_rad_s in enumerate(self._speeds_rad_s):
            is_held = self._is_held(wheel, state.wheel_speeds_rad_s[wheel])
            if not (is_held or self._may_saturate[wheel]):
                self._missed_rad_s[wheel] += abs(true_rad_s[wheel] - wanted_rad_s)
        self._speeds_rad_s, self._may_saturate = true_rad_s, [False] * len(true_rad_s)
        return iter(())

    def outstanding(self, t_ns: int) -> Errors:
        for missed_rad_s, asked_rad_s in zip(self._missed_rad_s, self._asked_rad_s, strict=True):
            share = missed_rad_s / max(asked_rad_s, _LEAST_SPEED_CHANGE_RAD_S)
            yield "wheel_error_percent", 100 * share

    def _run_to(self, t_ns: int) -> None:
        """Backwards too, for a report that comes late."""
        span_s, self._t_ns = (t_ns - self._t_ns) / NS_PER_S, t_ns
        for wheel, rate_rad_s2 in enumerate(self._rates_rad_s2 if self._speeds_rad_s else ()):
            self._speeds_rad_s[wheel] += rate_rad_s2 * span_s
            self._asked_rad_s[wheel] += abs(rate_rad_s2) * span_s
            self._may_saturate[wheel] |= self._is_held(wheel, self._speeds_rad_s[wheel])

    def _is_held(self, wheel: int, speed_rad_s: float) -> bool:
        """A sound motor gives no torque that would take its wheel past the top speed."""
        is_at_top = abs(speed_rad_s) >= _SATURATED * self._wheels.max_speed_rad_s
        return is_at_top and speed_rad_s * self._rates_rad_s2[wheel] > 0


class PanelFollower(Follower):
    """The panel should turn to where its servo reports, at its rate limit."""

    topics = (PanelDriven,)

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._t_ns = 0
        self._angle_deg = self._target_deg = panel.initial_angle_deg

    def hear(self, t_ns: int, message: Message) -> Errors:
        assert isinstance(message, PanelDriven)
        self._run_to(max(t_ns, message.t_ns))
        if self._angle_deg == self._target_deg:
            self._t_ns = message.t_ns  # Truth makes up for a late report only from rest.
        low_deg, high_deg = self._panel.min_angle_deg, self._panel.max_angle_deg
        self._target_deg = max(low_deg, min(math.degrees(message.angle_rad), high_deg))
        return iter(())

    def sample(self, t_ns: int, state: BodyState) -> Errors:
        self._run_to(t_ns)
        yield "panel_error_deg", abs(math.degrees(state.panel_angle_rad) - self._angle_deg)

    def _run_to(self, t_ns: int) -> None:
        reach_deg = self._panel.max_rate_deg_s * max(0, t_ns - self._t_ns) / NS_PER_S
        gap_deg, self._t_ns = self._target_deg - self._angle_deg, max(t_ns, self._t_ns)
        is_there = abs(gap_deg) <= reach_deg
        moved_deg = self._angle_deg + math.copysign(reach_deg, gap_deg)
        self._angle_deg = self._target_deg if is_there else moved_deg
