"""What one output really did: each write is held until a reading, however lagged, settles it."""

from collections import deque
from dataclasses import dataclass
from typing import Protocol

from flatfleet.drivers.driver import Driver
from flatfleet.drivers.rig.contract import CONFIRMED, UNCONFIRMED, Receipt
from flatfleet.fsw.devices.kind import Values
from flatfleet.fsw.messages.base import Severity

VAGUE_NS = 100_000_000
"""An edge whose time is less certain than this is reported as unknown."""
TIMER_SLACK_NS = 30_000_000
"""How far a device's own timer may be from our reckoning of it."""
_UNREAD_AFTER_NS = 500_000_000
_LAG_JITTER_NS = 10_000_000


class Listener(Protocol):
    def changed(self, values: Values, host_ns: int) -> None: ...

    def settled(self, receipt: Receipt) -> None: ...

    def tell(self, severity: Severity, name: str, detail: str) -> None: ...


@dataclass
class Write:
    """A command that left the host or may have, or the end of a device's timer. In host time."""

    wanted: Values
    sent_ns: int
    at_ns: int
    """When the device acted on it, as nearly as is known."""
    acked_ns: int | None
    """None if the exchange failed, so that the device may or may not have had it."""
    order_id: int | None = None
    is_timer: bool = False
    is_answered: bool = False
    """The device itself said that it had it, which fixes its time."""
    blind_ns: int = 0
    """The longest stretch without a reading since."""
    was_glimpsed: bool = False


class ReadBack:
    def __init__(self, driver: Driver, is_switch: bool, known: Values, listener: Listener) -> None:
        self.known = known
        """What truth has been told."""
        self.is_contradicted = False
        """A reading has shown that the last settled write was not obeyed."""
        self.read_ns = 0
        """The latest reading is from after this time."""
        self.writes: deque[Write] = deque()
        self._reads_back, self._is_switch = driver.reads_back, is_switch
        self._lag_ns = round(driver.settle_s * 1e9)
        self._tolerance = 0.5 if is_switch else driver.tolerance
        self._listener = listener
        self._has_failed_to_open = False

    def expect(self, write: Write) -> None:
        last = self.writes[-1] if self.writes else None
        if last and last.wanted == write.wanted and write.order_id is None:
            if last.acked_ns:
                return  # A repeat adds nothing.
            if last.order_id is None:
                # Either could be the one that works, so it is as blind as both together.
                self.writes.pop()
                write.blind_ns = last.blind_ns + write.at_ns - last.at_ns
        self.writes.append(write)

    def observe(self, seen: Values, after_ns: int, by_ns: int) -> None:
        """The device gave this reading at some moment between these times."""
        sent = [write for write in self.writes if write.sent_ns <= by_ns]
        for write in sent:
            if not write.is_answered or write.blind_ns <= VAGUE_NS:
                write.blind_ns = max(write.blind_ns, by_ns - max(self.read_ns, write.at_ns))
            write.was_glimpsed |= self.agree(seen, write.wanted)
        self.read_ns = after_ns
        if not sent and not self.agree(seen, self.known):
            self._note_uncommanded(seen, by_ns)
        for position, write in enumerate(sent):
            later = sent[position + 1 :]
            if self.agree(seen, write.wanted):
                self._confirm(write, seen)
            elif not self._is_switch and any(self.agree(seen, w.wanted) for w in later):
                self._settle(write.wanted, UNCONFIRMED)
            elif after_ns < write.at_ns + self._lag_ns + TIMER_SLACK_NS * write.is_timer:
                return
            elif self._is_switch and self._fell_between_readings(write, later):
                self._assume(write, "warning", "was too brief for its read-back to show")
            else:
                self._contradict(seen)

    def give_up(self, now_ns: int | None) -> bool:
        """Settle what has waited too long for a reading; with None, all. Says if there was any."""
        patience_ns = self._lag_ns + _UNREAD_AFTER_NS * self._reads_back
        count = len(self.writes)
        while self.writes and (now_ns is None or now_ns >= self.writes[0].at_ns + patience_ns):
            self._assume(self.writes[0], "error", "was not read back")
        return len(self.writes) < count

    def agree(self, a: Values, b: Values) -> bool:
        if len(a) != len(b):
            return False
        return all(abs(x - y) <= self._tolerance for x, y in zip(a, b, strict=True))

    def _fell_between_readings(self, write: Write, later: list[Write]) -> bool:
        undone_ns = next((w.at_ns for w in later if w.wanted != write.wanted), None)
        if undone_ns is None:
            return False
        return write.was_glimpsed or write.blind_ns + _LAG_JITTER_NS >= undone_ns - write.at_ns

    def _confirm(self, write: Write, seen: Values) -> None:
        is_timed = write.is_timer or (write.is_answered and write.acked_ns)
        if self._is_edge(write) and not is_timed and write.blind_ns > self._lag_ns + VAGUE_NS:
            self._doubt("error", write, f"may have come up to {write.blind_ns / 1e9:.1f} s later")
        self.is_contradicted = False
        self._has_failed_to_open &= not any(seen)
        self._settle(seen, CONFIRMED if self._reads_back else UNCONFIRMED, is_read=True)

    def _contradict(self, seen: Values) -> None:
        outcome = "mismatch" if self._reads_back else UNCONFIRMED
        if self._is_switch and self._reads_back:
            outcome = "stuck_open" if any(seen) else "stuck_shut"
            if not self.is_contradicted and any(seen):
                self._listener.tell("error", "closing_failed", "it still reads as open")
            elif not self._has_failed_to_open and not any(seen):
                detail = "it is stuck, or an adapter holds its orders and may deliver them late"
                self._listener.tell("error", "opening_failed", detail)
            self._has_failed_to_open = not any(seen)
        self.is_contradicted = True
        self._settle(seen, outcome, is_read=True)

    def _assume(self, write: Write, severity: Severity, why: str) -> None:
        if not write.acked_ns:
            if self._is_edge(write):
                self._doubt("error", write, "failed, but an adapter may hold it; truth omits it")
            self._settle(None, "unknown")
        elif self.is_contradicted and not any(write.wanted):
            self._settle(None, UNCONFIRMED)  # It has already ignored one closing.
        else:
            if self._is_edge(write) and self._reads_back and not write.is_timer:
                self._doubt(severity, write, f"{why}; truth assumes it")
            self._settle(write.wanted, UNCONFIRMED)

    def _note_uncommanded(self, seen: Values, at_ns: int) -> None:
        if self._is_switch and any(seen):
            detail = "opened with no order in force; an adapter may have held an old one"
            self._listener.tell("error", "uncommanded_opening", detail)
        elif self._is_switch and not self.is_contradicted:
            self._listener.tell("error", "uncommanded_closing", "closed before it was told to")
        self.known, self.is_contradicted = seen, False
        self._listener.changed(seen, at_ns)

    def _is_edge(self, write: Write) -> bool:
        return not self.agree(write.wanted, self.known)

    def _doubt(self, severity: Severity, write: Write, what: str) -> None:
        edge = ("opening" if any(write.wanted) else "closing") if self._is_switch else "command"
        self._listener.tell(severity, "state_unknown", f"its {edge} {what}")

    def _settle(self, state: Values | None, outcome: str, is_read: bool = False) -> None:
        write = self.writes.popleft()
        if state is not None and (state != self.known or not self._is_switch):
            self.known = state
            self._listener.changed(state, write.at_ns)
        if write.order_id is not None:
            acked_ns = write.acked_ns if is_read else None
            actuated_ns = write.at_ns if outcome == CONFIRMED else None
            self._listener.settled(
                Receipt(write.order_id, outcome, write.sent_ns, acked_ns, actuated_ns)
            )
