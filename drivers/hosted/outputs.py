"""What is known of one device's outputs: each command is held until its read-back settles it."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from flatfleet.drivers.driver import Driver
from flatfleet.drivers.rig import CONFIRMED, Receipt, Report, Timebase
from flatfleet.fsw.messages.base import Event, Severity
from flatfleet.fsw.messages.devices import (
    Actuation,
    LatchEdge,
    PanelDriven,
    ValveEdge,
    WheelsDriven,
)

UNCONFIRMED = "unconfirmed"


@dataclass
class Check:
    """A command that was written. Times are host time."""

    wanted: tuple[float, ...]
    at_ns: int
    deadline_ns: int
    order_id: int | None = None
    sent_ns: int | None = None
    acked_ns: int | None = None
    """None if the write failed, so that the device may or may not have had it."""
    seen: tuple[float, ...] | None = None


class Outputs:
    """Each valve is an output of its own. A latch, a panel or a set of wheels is output 0."""

    timebase: Timebase

    def __init__(self, driver: Driver, valves: Sequence[int]) -> None:
        self.news: deque[Report | Receipt] = deque()
        self.checks: dict[int, Check] = {}
        self._driver, self._valves = driver, valves
        self._role = driver.device.role
        self.is_switch = self._role in ("valves", "latch")
        self.off = (0.0,) * (1 if self.is_switch else driver.device.count)
        self.known = dict.fromkeys(range(max(1, len(valves))), self.off)
        if self._role == "panels":
            self.known[0] = ()
        self._tolerance = 0.5 if self.is_switch else driver.tolerance
        self._reported_ns = dict.fromkeys(self.known, 0)

    def may_be_on(self, index: int) -> bool:
        check = self.checks.get(index)
        return any(self.known[index]) or bool(check and any(check.wanted))

    def expect(self, index: int, check: Check) -> None:
        self.conclude(index)
        self.checks[index] = check

    def take_reading(self, reading: Sequence[float] | None, now_ns: int) -> None:
        for index in self.known:
            check = self.checks.get(index)
            if reading is not None:
                seen = (float(bool(reading[index])),) if self.is_switch else tuple(reading)
                if check:
                    check.seen = seen
                elif not self._agree(seen, self.known[index]):
                    self._report(index, seen, now_ns)
            if check and (now_ns >= check.deadline_ns or self._agree(check.seen, check.wanted)):
                self.conclude(index)

    def conclude(self, index: int) -> None:
        """Report the best that is known of a command, and give its order an outcome."""
        if (check := self.checks.pop(index, None)) is None:
            return
        state, before = check.seen, self.known[index]
        if state is None:
            state = check.wanted if check.acked_ns else None
            outcome = UNCONFIRMED if check.acked_ns else "unknown"
        elif not self._driver.reads_back:
            outcome = UNCONFIRMED
        elif self._role == "valves" and any(before) and any(state):
            outcome = "stuck_open"
        elif self._agree(state, check.wanted):
            outcome = CONFIRMED
        elif self.is_switch:
            outcome = "stuck_open" if any(state) else "stuck_shut"
        else:
            outcome = "mismatch"
        if state is not None and (state != before or not self.is_switch):
            self._report(index, state, check.at_ns)
        if check.order_id is not None:
            actuated_ns = check.at_ns if outcome == CONFIRMED else None
            acked_ns = check.acked_ns if check.seen else None
            self.news.append(Receipt(check.order_id, outcome, check.sent_ns, acked_ns, actuated_ns))

    def tell(self, severity: Severity, name: str, detail: str) -> None:
        self.news.append(Report(self._driver.device.vehicle.name, Event(severity, name, detail)))

    def _agree(self, a: tuple[float, ...] | None, b: tuple[float, ...]) -> bool:
        if a is None or len(a) != len(b):
            return False
        return all(abs(x - y) <= self._tolerance for x, y in zip(a, b, strict=True))

    def _report(self, index: int, state: tuple[float, ...], host_ns: int) -> None:
        self.known[index] = state
        t_ns = max(self._reported_ns[index], self.timebase.to_mission_ns(host_ns) // 1000 * 1000)
        self._reported_ns[index] = t_ns
        message: Actuation
        if self._role == "valves":
            message = ValveEdge(t_ns, self._valves[index], bool(state[0]))
        elif self._role == "latch":
            message = LatchEdge(t_ns, bool(state[0]))
        elif self._role == "panels":
            message = PanelDriven(t_ns, float(state[0]))
        else:
            message = WheelsDriven(t_ns, tuple(map(float, state)))
        self.news.append(Report(self._driver.device.vehicle.name, message))
