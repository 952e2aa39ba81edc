"""What serial and CAN links share: sending by a deadline, and coming back after a failure."""

import contextlib
import threading
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

from flatfleet.drivers.links.errors import cause_of, why_not_opened
from flatfleet.drivers.links.identity import Identity
from flatfleet.drivers.links.stream import Stream
from flatfleet.drivers.rig.contract import BenchFault, CanFrame
from flatfleet.drivers.rig.host_clock import NEVER, host_ns

_REOPEN_EVERY_S = 0.1
_LEAVE_WITHIN_NS = 50_000_000
_LOOK_EVERY_S = 0.0005
BOOT_SILENCES_NS = (300_000_000, 2_600_000_000), (2_900_000_000, 8_100_000_000)
"""Opening its port restarts an Arduino, and bytes can keep it in its bootloader: a Mega stays there
until 5 s after the last one. So while nothing is heard, questions pause for these spans."""
_FIRST_WORDS_NS = 1_000_000_000


class Connection(Protocol):
    """An open port or bus. Only `close` may block. The rest raise `OSError` once it has gone."""

    @property
    def fd(self) -> int | None: ...

    @property
    def taken(self) -> int:
        """How much `put` has taken in all, in the unit of `unsent`."""

    @property
    def has_backlog(self) -> bool:
        """Whether `flush` has work."""

    def put(self, item: Any) -> None: ...

    def flush(self) -> None: ...

    def unsent(self) -> int:
        """How much has yet to leave the host, the kernel's queue included."""

    def withdraw(self) -> None:
        """Drop as much of that as can be dropped."""

    def close(self) -> None: ...


@dataclass
class Delivery:
    """What became of the bytes that a driver wrote during one call. Times are host time."""

    deadline_ns: int = NEVER
    """Nothing may leave the host after this."""
    needs_answer: bool = False
    was_tried: bool = False
    was_answered: bool = False
    may_have_left: bool = False
    waiting_ns: int = 0
    left_ns: int | None = None
    """The last of them left between these two times."""
    is_stopped: bool = False
    """Some did not leave in time, and nothing more is sent in this call."""
    is_stuck: bool = False
    """Some could not be taken back from the kernel or the adapter, and may yet arrive."""


class Link(ABC):
    """While it is broken, a link drops what it is given and hears nothing."""

    def __init__(self, name: str, place: str, is_port: bool, boot_s: float) -> None:
        self.name = name
        self.identity = Identity(name, place, is_port)
        self.delivery: Delivery | None = None
        """Set by the thread that calls a driver, for the length of the call."""
        self.watches_queue = False
        """Whether it must learn when each write has left the kernel, which can cost an echo."""
        self.trouble = ""
        """What last went wrong."""
        self.bad_frames = self.unknown_frames = self.error_frames = 0
        self.breaks = self.reconnects = 0
        self._is_port, self._boot_s = is_port, boot_s
        self._lock = threading.RLock()
        self._connection: Connection | None = None
        self._returned: Connection | None = None
        self._era = 0
        """Counts closings, so that a reopening which one has overtaken is thrown away."""
        self._waiting_since_ns = 0
        """The first write, or until then the opening. A device may speak only when spoken to."""
        self._has_spoken = False
        self._heard_after_ns = NEVER
        """How long after that the first thing was heard."""
        self._leaving: tuple[Delivery, int, int, int] | None = None
        """A delivery under way, where its bytes begin and end, and when to take them back."""

    @property
    def place(self) -> str:
        """The port or channel, for messages."""
        return self.identity.place

    @property
    def is_open(self) -> bool:
        return self._connection is not None

    @property
    def stream(self) -> Stream | None:
        return getattr(self._connection, "stream", None)

    def open(self) -> None:
        """Raises `BenchFault`. Opening an open link does nothing."""
        if not self.is_open:
            self._adopt(self._open_connection(self.place))
            self.identity.memorise(self.check)

    def close(self) -> None:
        for connection in self._detach():
            connection.close()

    def reopen(self, cause: str) -> None:
        """On a thread of its own, as closing and opening can each take seconds."""
        with self._lock:
            self.trouble, self.breaks = cause, self.breaks + 1
            self.identity.forget()
            arguments = self._detach(), self._era
        threading.Thread(target=self._keep_opening, args=arguments, daemon=True).start()

    def mend(self) -> None:
        """Take up a connection that has been reopened."""
        if self._returned:
            with self._lock:
                if connection := self._returned:
                    self._returned, self.trouble = None, ""
                    self.reconnects += 1
                    self._adopt(connection)

    def check(self) -> bool:
        """Whether the port is still there, which an idle link would not notice."""
        with self._lock:
            try:
                if self._connection:
                    self._connection.unsent()
            except OSError as error:
                self.reopen(cause_of(error))
            return self.is_open

    def is_booting(self) -> bool:
        """Nothing has answered since the port was opened, so questions should pause."""
        if self._heard_after_ns != NEVER or not self._is_port or not self._has_spoken:
            return False
        waited_ns = host_ns() - self._waiting_since_ns
        return any(begin < waited_ns < end for begin, end in BOOT_SILENCES_NS)

    def note_heard(self) -> None:
        if self._heard_after_ns == NEVER:
            self._heard_after_ns = host_ns() - self._waiting_since_ns

    def give_up_ns(self, silent_since_ns: int, give_up_s: float) -> int:
        """When a silent device has had its time. One whose port comes back has time to boot."""
        give_up_ns = silent_since_ns + round((give_up_s + self._boot_s) * 1e9)
        if self._is_port and self.is_open:
            boot_ns = min(self._heard_after_ns, BOOT_SILENCES_NS[-1][1]) + _FIRST_WORDS_NS
            return max(give_up_ns, min(self._waiting_since_ns, give_up_ns) + boot_ns)
        return give_up_ns

    def fileno(self) -> int | None:
        """A descriptor that becomes readable when there is something to hear, if it has one."""
        return connection.fd if (connection := self._connection) else None

    def needs_polling(self) -> bool:
        """Whether waiting on `fileno` is not enough just now."""
        connection = self._connection
        return connection is not None and (connection.fd is None or connection.has_backlog)

    def take_frames(self) -> list[CanFrame]:
        """The CAN traffic since the last call. None is kept until the first call."""
        return []

    def _post(self, items: list[Any]) -> bool:
        """Queue them without waiting. For packets that carry their own expiry."""
        with self._lock:
            if self._connection is None or self.is_booting():
                return False
            self._put(self._connection, items)
            self._flush()
            return True

    def _deliver(self, items: list[Any], wire_s: float) -> bool:
        """Wait until they have left the host, or take them back. Says if any may have left."""
        delivery = self.delivery or Delivery()
        delivery.was_tried = True
        with self._lock:
            connection, now_ns = self._connection, host_ns()
            is_hushed = delivery.needs_answer and self.is_booting()
            if not connection or delivery.is_stopped or is_hushed or now_ns > delivery.deadline_ns:
                delivery.is_stopped = True
                return False
            begin, delivery.waiting_ns = connection.taken, now_ns
            self._put(connection, items)
            self._leaving = delivery, begin, connection.taken, delivery.deadline_ns
            self._flush()
            if self._leaving:
                # Counted from the first try, so that a busy host is not taken for a stalled port.
                limit_ns = host_ns() + _LEAVE_WITHIN_NS + round(wire_s * 1e9)
                self._leaving = *self._leaving[:3], min(delivery.deadline_ns, limit_ns)
        while self._leaving:
            time.sleep(_LOOK_EVERY_S)
            with self._lock:
                self._attend()
        return delivery.may_have_left

    def _attend(self) -> None:
        """Do what lets a delivery go on."""
        self._flush()

    def _flush(self) -> None:
        """With the lock held. Either thread may get here first after a suspension."""
        if (connection := self._connection) is None:
            return
        try:
            if self._leaving:
                self._send_on(connection, *self._leaving)
            else:
                connection.flush()
        except OSError as error:
            self.reopen(cause_of(error))

    def _send_on(
        self, connection: Connection, delivery: Delivery, begin: int, end: int, limit_ns: int
    ) -> None:
        now_ns = host_ns()
        is_late = now_ns > limit_ns
        if not is_late:
            connection.unsent()  # A port that has gone says so here, before anything may leave.
            delivery.is_stuck = True  # For good, if the port fails in the middle.
            connection.flush()
        gone = connection.taken - connection.unsent()
        if gone >= end > begin:
            delivery.may_have_left, delivery.is_stuck = True, False
            delivery.left_ns, self._leaving = host_ns(), None
        elif is_late:
            connection.withdraw()
            # What the kernel will not give back is the oldest, so it may be none of ours.
            delivery.is_stuck = gone + connection.unsent() > max(gone, begin)
            delivery.may_have_left |= delivery.is_stuck or gone > begin
            delivery.is_stopped, self._leaving = True, None
            if limit_ns < delivery.deadline_ns:
                self.trouble = "it takes no data"
        else:
            delivery.waiting_ns = now_ns

    def _put(self, connection: Connection, items: list[Any]) -> None:
        if not self._has_spoken and self._heard_after_ns == NEVER:
            self._has_spoken, self._waiting_since_ns = True, host_ns()
        for item in items:
            connection.put(item)

    def _adopt(self, connection: Connection) -> None:
        self._waiting_since_ns, self._heard_after_ns, self._has_spoken = host_ns(), NEVER, False
        self._connection = connection
        self.identity.look()

    def _detach(self) -> list[Connection]:
        with self._lock:
            connections = [c for c in (self._connection, self._returned) if c]
            self._connection = self._returned = None
            self._era += 1
            if self._leaving:
                delivery, self._leaving = self._leaving[0], None
                delivery.may_have_left |= delivery.is_stuck
                delivery.is_stopped, delivery.is_stuck = True, False
            return connections

    def _keep_opening(self, dead: list[Connection], era: int) -> None:
        # While a dead port is held, the device comes back under another name.
        for connection in dead:
            connection.close()
        while era == self._era:
            time.sleep(_REOPEN_EVERY_S)
            for place in self.identity.candidates() if era == self._era else ():
                with contextlib.suppress(BenchFault):
                    connection = self._open_connection(place)
                    with self._lock:
                        if era == self._era:
                            self._returned, self.identity.place = connection, place
                            return
                    connection.close()

    def _open_connection(self, place: str) -> Connection:
        try:
            return self._connect(place)
        except Exception as error:  # Each vendor's backend raises its own.
            cause = why_not_opened(error)
            raise BenchFault(f"link '{self.name}': cannot open {place}: {cause}") from None

    @abstractmethod
    def _connect(self, place: str) -> Connection:
        """Lock it, set it up, and wait out `boot_s`."""
