"""Boards on the wall clock, real or emulated."""

import contextlib
import select
from collections.abc import Callable

from flatfleet.drivers.board.line import Line
from flatfleet.drivers.board.session import Phase, Session
from flatfleet.drivers.rig.contract import (
    BenchFault,
    CanFrame,
    LinkStatus,
    Order,
    Receipt,
    Report,
    Timebase,
)
from flatfleet.drivers.rig.device_group import DeviceGroup
from flatfleet.drivers.rig.host_clock import host_ns
from flatfleet.fsw.config.errors import InputError

_POLL_NS = 1_000_000
_MEND_NS = 100_000_000
_SAFE_WITHIN_NS = 1_000_000_000
_LAST_TRY_NS = 200_000_000
_LONGEST_HANDSHAKE_NS = 3600 * 10**9


class PacedBoards(DeviceGroup):
    """Every board of a bench, served from the loop's own thread."""

    is_real = True

    def __init__(self) -> None:
        self.lines: list[Line] = []
        self._line_of: dict[Session, Line] = {}
        self._now_ns: Callable[[], int] = host_ns
        self._mission_us = 0

    def add(self, line: Line) -> None:
        self.lines.append(line)
        self._line_of |= dict.fromkeys(line.sessions.values(), line)

    def open(self) -> None:
        self.shake_hands(max(session.job.give_up_s for session in self._line_of))

    def shake_hands(self, patience_s: float) -> None:
        """Keep asking, as many boards restart when their port is opened."""
        for line in self.lines:
            line.link.open()
        sessions, began_ns = self._line_of, self._now_ns()

        def is_awaited(session: Session) -> bool:
            give_up_ns = sessions[session].link.give_up_ns(began_ns, patience_s)
            return not session.is_ready and self._now_ns() < give_up_ns

        self._serve_until(
            began_ns + _LONGEST_HANDSHAKE_NS,
            lambda: not any(map(is_awaited, sessions)) or any(s.misfit for s in sessions),
        )
        for session in sessions:
            if session.misfit:
                raise InputError(f"{session.title}: {session.misfit}")
        for session, line in sessions.items():
            if not session.is_ready:
                raise BenchFault(
                    f"{session.title}: no answer on {line.link.place} ({_suspicion(line)})"
                )

    def start(self, timebase: Timebase, t_ns: int) -> None:
        self._now_ns, self._mission_us = timebase.now_ns, t_ns // 1000
        for session, line in self._line_of.items():
            session.start(timebase, t_ns, self._now_ns())
            line.rouse(session)
        # The clocks have drifted since the handshake, which may be minutes ago.
        sessions = self._line_of
        self._serve_until(
            self._now_ns() + _LAST_TRY_NS,
            lambda: all(s.is_ready and not s.is_unanswered for s in sessions),
        )

    def submit_to(self, session: Session, order: Order) -> None:
        session.submit(order, self._mission_us, self._now_ns())
        self._line_of[session].rouse(session)

    def service(self, until_host_ns: int) -> None:
        self._serve_until(until_host_ns, lambda: False)

    def collect(self, t_ns: int) -> list[Report | Receipt]:
        self._mission_us = t_ns // 1000
        for line in self.lines:
            if line.fault:
                raise BenchFault(line.fault)
        return [item for line in self.lines for item in line.take_news()]

    def status(self) -> list[LinkStatus]:
        return [line.status(session) for session, line in self._line_of.items()]

    def can_frames(self) -> list[CanFrame]:
        return [frame for line in self.lines for frame in line.link.take_frames()]

    def begin_making_safe(self) -> None:
        for session, line in self._line_of.items():
            session.make_safe(self._now_ns())
            line.rouse(session)

    def make_safe(self) -> list[Report | Receipt]:
        self.begin_making_safe()
        began_ns = self._now_ns()

        def unsure() -> list[Session]:
            return [s for s in self._line_of if s.phase is Phase.MAKING_SAFE or s.stuck_valves()]

        def is_over() -> bool:
            has_tried = self._now_ns() > began_ns + _LAST_TRY_NS
            return all(session.is_down and has_tried for session in unsure())

        self._serve_until(began_ns + _SAFE_WITHIN_NS, is_over)
        for session in unsure():
            if session.phase is Phase.MAKING_SAFE:
                session.leave_to_watchdog(self._now_ns())
            else:
                detail = f"{session.title}: valve {session.stuck_valves()[0]} still reads as open"
                session.ledger.tell("error", "safe_unconfirmed", detail)
        return [item for line in self.lines for item in line.take_news()]

    def close(self) -> None:
        for line in self.lines:
            line.link.close()

    def _serve_until(self, until_ns: int, is_over: Callable[[], bool]) -> None:
        """One pass at least, and none after the deadline, so that a tick starts on time."""
        ready: list[int] | None = None
        while True:
            wake_ns, descriptors = until_ns, []
            for line in self.lines:
                link, now_ns = line.link, self._now_ns()
                link.mend()
                if not ready or link.fileno() in ready or link.needs_polling():
                    line.listen(now_ns)
                wake_ns = min(wake_ns, line.poll(now_ns))
                if (descriptor := link.fileno()) is not None:
                    descriptors.append(descriptor)
                if link.needs_polling():
                    wake_ns = min(wake_ns, now_ns + _POLL_NS)
                elif not link.is_open:
                    wake_ns = min(wake_ns, now_ns + _MEND_NS)
            now_ns = self._now_ns()
            if now_ns >= until_ns or is_over():
                return
            ready = None
            # Another thread may close a bus that it shares with us.
            with contextlib.suppress(OSError):
                ready = select.select(descriptors, [], [], max(0, wake_ns - now_ns) / 1e9)[0]
            if not ready and self._now_ns() >= until_ns:
                return


def _suspicion(line: Line) -> str:
    link = line.link
    if link.trouble:
        return link.trouble
    if link.bad_frames or link.error_frames:
        return "only garbled frames came; check the baud rate or bitrate, and the firmware"
    return "check its power, firmware, node number and baud rate or bitrate"


class BoardTaker:
    """Takes the orders for one board."""

    def __init__(self, boards: PacedBoards, session: Session) -> None:
        self._boards, self._session = boards, session

    def submit(self, order: Order) -> None:
        self._boards.submit_to(self._session, order)
