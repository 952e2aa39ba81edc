"""Calls a driver, and says what became of the call and how its device is doing."""

from collections.abc import Callable
from dataclasses import dataclass

from flatfleet.drivers.driver import DeviceError, Driver, expects_answers
from flatfleet.drivers.host_timed.read_back import VAGUE_NS
from flatfleet.drivers.links.base import Delivery, Link
from flatfleet.drivers.links.errors import printable
from flatfleet.drivers.rig.host_clock import NEVER, host_ns


@dataclass
class Exchange:
    """One call to a driver. Times are host time."""

    began_ns: int
    ended_ns: int
    at_ns: int
    """When the device acted on it, as nearly as is known."""
    error: str | None
    may_have_left: bool
    is_answered: bool
    is_held_back: bool
    """Its deadline stopped it, which says nothing of the link."""
    doubt: str | None
    """Why it may have taken effect, or may yet, at another time than `at_ns`."""

    @property
    def worked(self) -> bool:
        return self.error is None


class Caller:
    def __init__(self, driver: Driver) -> None:
        self.sent = self.received = 0
        self.usual_ns = 0
        """How long a call takes."""
        self.wasted_ns = 0
        """How long the last call that failed took."""
        self.calling_since_ns: int | None = None
        self.failing_since_ns: int | None = None
        self.trouble = ""
        self.bug: str | None = None
        self._expects_answers = expects_answers(driver)
        self._link: Link | None = driver.device.link
        self._has_failed_to_write = False

    def doubt(self) -> str | None:
        """Why the link may lead to another device."""
        return self._link.identity.doubt() if self._link and self._link.is_open else None

    def call(
        self, work: Callable[[], object], deadline_ns: int = NEVER, is_reading: bool = False
    ) -> Exchange:
        """`work` returns something if it has had a reading. Nothing leaves after the deadline."""
        link, began_ns = self._link, host_ns()
        delivery = Delivery(deadline_ns, self._expects_answers)
        self.sent += 1
        self.calling_since_ns = began_ns
        if link:
            link.mend()
            link.check()
            link.delivery = delivery
        doubt, error, result = self.doubt(), None, None
        try:
            if link or host_ns() <= deadline_ns:
                result = work()
                delivery.left_ns = delivery.left_ns if link else host_ns()
            else:
                delivery.is_stopped = True
        except DeviceError as raised:
            error = printable(raised)
        except BaseException as raised:  # A bug must end the run, but not the switching off.
            error = self.bug = self.bug or f"the driver raised {printable(repr(raised))}"
        finally:
            self.calling_since_ns = None
            if link:
                link.delivery = None
        ended_ns = host_ns()
        if delivery.is_stopped or (link and not link.is_open):
            error = (link and link.trouble) or "nothing could be sent"
        exchange = self._describe(delivery, began_ns, ended_ns, doubt or error)
        if exchange.worked:
            self.received += 1
            self.usual_ns += (min(ended_ns - began_ns, 4 * VAGUE_NS) - self.usual_ns) // 4
            has_read = is_reading and result is not None
            if link and has_read:  # A driver may read back by another way than its link.
                link.note_heard()
            if self._proves_health(delivery, has_read, is_reading):
                self.failing_since_ns, self._has_failed_to_write = None, False
                if link:
                    link.identity.is_proven = True
        elif not exchange.is_held_back:
            self.failing_since_ns = self.failing_since_ns or ended_ns
            self.trouble, self.wasted_ns = exchange.error or "", ended_ns - began_ns
            self._has_failed_to_write |= delivery.was_tried or not (link or is_reading)
        return exchange

    def _proves_health(self, delivery: Delivery, has_read: bool, is_reading: bool) -> bool:
        if has_read or delivery.was_answered:
            return True
        if self._link is None and not is_reading:
            return True
        return not self._expects_answers and (delivery.was_tried or not self._has_failed_to_write)

    def _describe(
        self, delivery: Delivery, began_ns: int, ended_ns: int, error: str | None
    ) -> Exchange:
        # A driver without a link, or one that goes round it, acts at some moment of the call.
        is_seen = delivery.was_tried and self._link is not None
        may_have_left = delivery.may_have_left if is_seen else not delivery.is_stopped
        left_ns = (delivery.left_ns if is_seen else None) or began_ns
        is_slow = ended_ns - left_ns > VAGUE_NS + 2 * self.usual_ns
        is_unwatched = is_seen and (delivery.left_ns or 0) > delivery.waiting_ns + VAGUE_NS
        doubt = None
        if delivery.is_stuck:
            doubt = "is held in a queue that cannot be emptied, and may take effect late"
        elif (delivery.left_ns or 0) > delivery.deadline_ns:
            doubt = "may have left the host after its deadline"
        elif is_unwatched or (is_slow and not error and (delivery.was_answered or not is_seen)):
            doubt = f"took effect at some moment within {(ended_ns - began_ns) / 1e9:.1f} s"
        # The device acts between the request and its answer.
        at_ns = left_ns if error or is_slow else (left_ns + ended_ns) // 2
        is_open = self._link is None or self._link.is_open
        is_held_back = delivery.is_stopped and delivery.deadline_ns < began_ns and is_open
        is_answered = delivery.was_answered or self._link is None
        return Exchange(
            began_ns, ended_ns, at_ns, error, may_have_left, is_answered, is_held_back, doubt
        )
