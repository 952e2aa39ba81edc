"""The conversation with one board. It reads no clock: each call is told the host time."""

from collections.abc import Sequence
from enum import Enum, auto

from flatfleet.drivers.board.assignment import Assignment
from flatfleet.drivers.board.carriers import Carrier
from flatfleet.drivers.board.clock import Clock
from flatfleet.drivers.board.ledger import Ledger, Pending
from flatfleet.drivers.protocols.board import packets
from flatfleet.drivers.protocols.board.channels import CHANNELS
from flatfleet.drivers.protocols.board.packets import MASK, after
from flatfleet.drivers.rig.admission import CLOSE, HOLD, PULSE, Admission
from flatfleet.drivers.rig.contract import Order, Receipt, Timebase
from flatfleet.drivers.rig.host_clock import NEVER

_FIRST_RETRY_NS, _SLOWEST_RETRY_NS = 10_000_000, 100_000_000
_PINGS_PER_WATCHDOG = 5
_EVENTS_PER_ACK = 4
_PINGS_KEPT = 64
_RETRIES_AT_ONCE = 2
_AWAY_NS = 50_000_000


class Phase(Enum):
    ASKING = auto()
    """What is the board, and which session did it last have?"""
    GREETING = auto()
    READY = auto()
    MAKING_SAFE = auto()


class Session:
    def __init__(self, job: Assignment, carrier: Carrier, clock: Clock) -> None:
        self.job = job
        self.admission = Admission(job.vehicle)
        self.clock = clock
        self.ledger = Ledger(job, self.admission, clock)
        self.phase = Phase.ASKING
        self.info: packets.Info | None = None
        self.misfit: str | None = None
        self.fault: str | None = None
        self.is_down = False
        self.keeps_alive = True
        """False while somebody else stands in for the keep-alives, as in lockstep."""
        self.sent = self.received = self.retries = self.resets = 0
        self.round_trip_ns = 0
        self.title = f"{job.vehicle.name}: node {job.node} on link '{carrier.link.name}'"
        self.twins: Sequence[Session] = (self,)
        """The bench's boards with this node number, which only their sessions tell apart."""
        self._carrier, self._link = carrier, carrier.link
        self._watchdog_ns = round(job.watchdog_s * 1e9)
        self._number = 0
        self._seq = self._first_seq = self._safe_seq = 1
        self._safe_at_number: int | None = None
        self._pings: dict[int, int] = {}
        self._acked_number = 0
        self._pinged_ns = self._asked_ns = -NEVER
        self._retry_again_ns = 0
        self._stalled: tuple[int, int] | None = None
        """The event that we are waiting for, and since when."""
        self._silent_since_ns: int | None = None
        self._poll_by_ns = NEVER
        self._read_up_to: tuple[int, int] | None = None
        """An event count, and the time on the board's clock when it had logged that many."""

    @property
    def is_ready(self) -> bool:
        return self.phase is Phase.READY and self.clock.ready and not self.is_down

    @property
    def is_unanswered(self) -> bool:
        return self._silent_since_ns is not None

    def start(self, timebase: Timebase, t_ns: int, now_ns: int) -> None:
        self.clock.timebase = timebase
        self.ledger.began_us = t_ns // 1000
        self._silent_since_ns = None
        self._pinged_ns = self._asked_ns = -NEVER
        self.ping(now_ns, resend=True)

    def submit(self, order: Order, mission_us: int, now_ns: int) -> None:
        ledger = self.ledger
        action = self.admission.admit(order, mission_us, len(ledger.pending))
        if isinstance(action, str) or not self.is_ready:
            ledger.news.append(
                Receipt(order.id, action if isinstance(action, str) else "link_down")
            )
            return
        if self.job.real and self.clock.timebase.to_host_ns(action.expiry_us * 1000) < now_ns:
            # The board would say so too, unless we had slept for half a lap of its clock.
            ledger.news.append(Receipt(order.id, "expired"))
            return
        start_us = self.clock.to_board(action.start_us)
        window_us = max(0, action.expiry_us - action.start_us - self.clock.margin_us(now_ns))
        retry_ns = now_ns + self._patience_ns()
        pending = Pending(action, start_us, (start_us + window_us) & MASK, now_ns, retry_ns)
        seq = self._next_seq()
        ledger.pending[seq] = pending
        self._send_order(seq, pending, now_ns)

    def make_safe(self, now_ns: int) -> None:
        """Until the board has confirmed it and its log is read, orders are refused."""
        if self.phase is Phase.READY:
            self.phase, self._safe_seq = Phase.MAKING_SAFE, self._next_seq()
            self._safe_at_number = None
            self._ask(now_ns)

    def stuck_valves(self) -> list[int]:
        """Real valves that read as open, for a board that has been made safe."""
        return sorted(self.ledger.open_valves) if self.job.real else []

    def leave_to_watchdog(self, now_ns: int) -> None:
        detail = f"{self.title} is out of reach, and is left to its watchdog"
        self.ledger.tell("error", "safe_unconfirmed", detail)
        self._write_off("unknown", now_ns)

    def _write_off(self, outcome: str, now_ns: int) -> None:
        """Stop waiting for the board, whose own timers have closed its valves."""
        if self.ledger.began_us is not None:
            off_ns = min(now_ns, (self._silent_since_ns or now_ns) + self._watchdog_ns)
            self.ledger.write_off(outcome, self.clock.timebase.to_mission_ns(off_ns) // 1000)

    def ping(self, now_ns: int, resend: bool = False) -> None:
        if self.phase is Phase.READY or self.phase is Phase.MAKING_SAFE:
            seq = self._next_seq()
            self._pings[seq] = self._pinged_ns = now_ns
            if len(self._pings) > _PINGS_KEPT:
                del self._pings[next(iter(self._pings))]
            self._send(packets.PING, resend, seq, (), now_ns)

    def receive(self, packet: packets.Packet, now_ns: int) -> None:
        kind, _, fields = packet
        if kind < packets.STATUS or not self._link.is_open:  # An echo, or from before a break.
            return
        self.received += 1
        if kind == packets.INFO:
            self._take_info(packets.Info(*fields), now_ns)
        elif self.phase is Phase.ASKING or self.phase is Phase.GREETING:
            return
        elif fields[0] != self._number:
            # A delayed answer from before this session proves nothing.
            if kind == packets.STATUS and after(fields[3], self._first_seq) > 0:
                self._meet_stranger(fields[0], now_ns)
        elif kind == packets.STATUS:
            self._link.identity.is_proven = True
            self._take_status(fields, now_ns)
        else:
            self.ledger.take_event(fields, now_ns)

    def poll(self, now_ns: int) -> int:
        """Send whatever is due, and return the host time by which to call again."""
        away_ns = now_ns - self._poll_by_ns
        if away_ns > _AWAY_NS and self._silent_since_ns is not None and self.job.real:
            # The time for which we were suspended is no silence of the board's.
            self._silent_since_ns = min(now_ns, self._silent_since_ns + away_ns)
        self._poll_by_ns = self._send_what_is_due(now_ns)
        return self._poll_by_ns

    def _send_what_is_due(self, now_ns: int) -> int:
        wake_ns = self._watch_silence(now_ns)
        ledger, patience_ns = self.ledger, self._patience_ns()
        if self._read_up_to and ledger.next_number >= self._read_up_to[0]:
            ledger.settle_expired(self._read_up_to[1])
            self._read_up_to = None
        if self.phase is Phase.MAKING_SAFE and self._safe_at_number is not None:
            if ledger.next_number >= self._safe_at_number or ledger.began_us is None:
                self._finish_making_safe(now_ns)
        elif self.phase is not Phase.READY:
            pause_ns = _SLOWEST_RETRY_NS if self.is_down or not self.info else patience_ns
            if now_ns >= self._asked_ns + pause_ns:
                self._ask(now_ns)
            return min(wake_ns, self._asked_ns + pause_ns)

        return min(wake_ns, self._retry_orders(now_ns), self._keep_in_touch(now_ns))

    def _next_seq(self) -> int:
        self._seq = (self._seq + 1) & MASK or 1  # In an event, 0 means "no order".
        return self._seq

    def _patience_ns(self) -> int:
        return min(_SLOWEST_RETRY_NS, _FIRST_RETRY_NS + 2 * self.round_trip_ns)

    def _send(self, kind: int, detail: int, seq: int, rest: tuple[int, ...], now_ns: int) -> None:
        self.sent += 1
        self._acked_number = self.ledger.next_number
        if self._silent_since_ns is None:
            self._silent_since_ns = now_ns
        # A greeting would wipe another's board, so in doubt it only asks who is there.
        number = 0 if kind == packets.HELLO and self._link.identity.doubt() else self._number
        fields = (number, detail, self._acked_number & 0xFFFF, seq, *rest)
        self._carrier.send(packets.seal(kind, self.job.node, fields), now_ns)

    def _send_order(self, seq: int, order: Pending, now_ns: int) -> None:
        if not self._link.identity.is_proven:
            return  # It is retried once the board has shown that it is the right one.
        action = order.action
        kind, output = packets.CLOSE, self.job.outputs.get(action.valve, 0)
        numbers: tuple[int, ...] = (action.duration_us,)
        if action.verb is PULSE:
            kind = packets.PULSE
        elif action.verb is HOLD:
            channel = CHANNELS[action.device.role]
            kind, numbers = channel.order, channel.counts(action.values)
        self._send(kind, output, seq, (order.start_us, order.expiry_us, *numbers), now_ns)

    def _retry_orders(self, now_ns: int) -> int:
        """A few at a time, the most urgent first: a flood would drown a small board for good."""
        orders = self.ledger.pending
        unheard = [seq for seq, order in orders.items() if order.retry_ns != NEVER]
        if not unheard or self.phase is not Phase.READY:
            return NEVER
        due = [seq for seq in unheard if orders[seq].retry_ns <= now_ns]
        if due and now_ns >= self._retry_again_ns:
            self._retry_again_ns = now_ns + self._patience_ns()
            mission_us = self.clock.timebase.to_mission_ns(now_ns) // 1000
            due.sort(key=lambda s: (orders[s].action.verb is not CLOSE, orders[s].action.start_us))
            for seq in due:
                if orders[seq].action.expiry_us < mission_us:
                    orders[seq].retry_ns = NEVER
            for seq in [seq for seq in due if orders[seq].retry_ns != NEVER][:_RETRIES_AT_ONCE]:
                self.retries += 1
                orders[seq].retry_ns, orders[seq].was_repeated = self._retry_again_ns, True
                self._send_order(seq, orders[seq], now_ns)
        return max(self._retry_again_ns, min(orders[seq].retry_ns for seq in unheard))

    def _keep_in_touch(self, now_ns: int) -> int:
        """Pings feed the watchdog, follow the clock, and acknowledge or ask for events."""
        ledger, patience_ns = self.ledger, self._patience_ns()
        wake_ns = NEVER
        if ledger.head <= ledger.next_number or ledger.began_us is None:
            self._stalled = None
        else:
            # A board announces events before it has sent them, so only a lasting gap is a loss.
            if self._stalled is None or self._stalled[0] != ledger.next_number:
                self._stalled = ledger.next_number, now_ns
            elif now_ns >= self._stalled[1] + patience_ns:
                self._stalled = ledger.next_number, now_ns
                self.ping(now_ns, resend=True)
            wake_ns = self._stalled[1] + patience_ns
        if self.keeps_alive and ledger.next_number - self._acked_number >= _EVENTS_PER_ACK:
            self.ping(now_ns)  # A small board's log must not fill.
        if not self.clock.ready:
            pause_ns = patience_ns
        elif (
            self.keeps_alive
            or self.is_unanswered
            or any(o.was_repeated or o.acked_ns is None for o in ledger.pending.values())
        ):
            pause_ns = min(_SLOWEST_RETRY_NS, self._watchdog_ns // _PINGS_PER_WATCHDOG)
        else:
            return wake_ns
        if now_ns >= self._pinged_ns + pause_ns:
            self.ping(now_ns)
        return min(wake_ns, self._pinged_ns + pause_ns)

    def _ask(self, now_ns: int) -> None:
        self._asked_ns = now_ns
        if self.phase is Phase.MAKING_SAFE:
            self._send(packets.SAFE, 0, self._safe_seq, (), now_ns)
        else:
            limits = self.job.limits(self.admission)
            self._send(packets.HELLO, packets.VERSION, self._first_seq, limits, now_ns)

    def _greet(self, previous_number: int, now_ns: int) -> None:
        numbers = range(1 + self.twins.index(self), 256, len(self.twins))
        self._number = next((n for n in numbers if n > previous_number), numbers[0])
        self._first_seq = self._next_seq()
        self._pings.clear()
        self._read_up_to = None
        self.ledger.restart()
        self.clock.reset()
        self.phase = Phase.GREETING
        self._ask(now_ns)

    def _take_info(self, info: packets.Info, now_ns: int) -> None:
        if self.phase is not Phase.ASKING and self.phase is not Phase.GREETING:
            return
        if self.ledger.began_us is not None and self._trade_ports(info.session):
            return
        self.info, self.misfit = info, self.job.misfit(self.admission, info)
        if self.misfit:
            self.fault = f"{self.title}: {self.misfit}"
        elif self.phase is Phase.ASKING:
            self._greet(info.session, now_ns)
        elif info.session == self._number:
            self.phase, self._silent_since_ns = Phase.READY, None
            self._link.identity.is_proven = True
            self._mark_up()
            self.ping(now_ns, resend=True)

    def _meet_stranger(self, number: int, now_ns: int) -> None:
        """A board answers with a session other than ours. One that has restarted has none."""
        if number and not self._trade_ports(number):
            self.fault = f"{self.title}: a board of another bench or run answers in its place"
        elif not number and self._link.identity.doubt() is None:
            self._recover_from_reset(now_ns)

    def _trade_ports(self, number: int) -> bool:
        """If this is a twin's session, its board has come back on our port."""
        twin = next((s for s in self.twins if s._number == number and s is not self), None)
        ours, theirs = self._link.identity, twin and twin._link.identity
        if not (twin and theirs and ours.can_move and theirs.can_move):
            return False
        detail = f"{ours.place} has the board of link '{theirs.link_name}'; they change ports"
        self.ledger.tell("warning", "wrong_board", detail)
        ours.place, theirs.place = theirs.place, ours.place
        for link in (self._link, twin._link):
            link.reopen("its board was on another port")
        return True

    def _take_status(self, fields: tuple[int, ...], now_ns: int) -> None:
        _, answer, wrapped_head, seq, board_us = fields
        self._silent_since_ns = None
        head = self.ledger.note_head(wrapped_head)
        self._read_up_to = self._read_up_to or (head, board_us)
        if answer == packets.PONG:
            if (sent_ns := self._pings.pop(seq, None)) is not None:
                self.clock.observe(sent_ns, now_ns, board_us)
                self.round_trip_ns += (now_ns - sent_ns - self.round_trip_ns) // 4
        elif answer == packets.MADE_SAFE:
            if seq == self._safe_seq and self._safe_at_number is None:
                self._safe_at_number = head
        elif (order := self.ledger.pending.get(seq)) and order.acked_ns is None:
            if answer == packets.TAKEN:
                order.acked_ns, order.retry_ns, order.fate = now_ns, NEVER, "expired"
            elif answer == packets.BUSY:
                order.fate = "busy"
                order.retry_ns = max(order.retry_ns, now_ns + 2 * self._patience_ns())
            else:  # Too old for the board to tell from a repeat: only its log can say.
                order.retry_ns = NEVER

    def _finish_making_safe(self, now_ns: int) -> None:
        self.phase = Phase.READY
        self.ledger.settle_all("cancelled")
        if self.ledger.began_us is not None:
            self.admission.release(self.clock.timebase.to_mission_ns(now_ns) // 1000)
        self._mark_up()

    def _recover_from_reset(self, now_ns: int) -> None:
        self.resets += 1
        self.ledger.tell("error", "board_reset", "its outputs went off, and its log is lost")
        self._write_off("reset", now_ns)
        self._silent_since_ns = None
        self._greet(self._number, now_ns)

    def _mark_up(self) -> None:
        if self.is_down:
            self.is_down = False
            self.ledger.tell("info", "link_restored", self._link.name)

    def _watch_silence(self, now_ns: int) -> int:
        if self._silent_since_ns is None or self.ledger.began_us is None or self.fault:
            return NEVER
        link = self._link
        down_ns = self._silent_since_ns + self._watchdog_ns
        if now_ns < down_ns:
            return down_ns
        trouble = link.identity.doubt() if link.is_open else None
        trouble = f" ({trouble or link.trouble})" if trouble or link.trouble else ""
        if not self.is_down:
            # It may still hear us, and must not be kept firing unobserved.
            self.is_down = True
            self.ledger.tell("error", "link_lost", link.name + trouble)
            self.make_safe(now_ns)
        give_up_ns = self._silent_since_ns + round(self.job.give_up_s * 1e9)
        if self.job.real:
            give_up_ns = link.give_up_ns(self._silent_since_ns, self.job.give_up_s)
        if now_ns >= give_up_ns:
            self.fault = f"{self.title}: no answer for {self.job.give_up_s:g} s{trouble}"
            return NEVER
        return give_up_ns


def introduce(twins: Sequence[Session]) -> None:
    """Boards with one node number on different links get session numbers that never coincide."""
    for session in twins:
        session.twins = twins
