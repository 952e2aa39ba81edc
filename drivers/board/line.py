"""One link, with the sessions of all the boards on it."""

from collections.abc import Callable, Iterable

from flatfleet.drivers.board.assignment import Assignment
from flatfleet.drivers.board.carriers import Carrier
from flatfleet.drivers.board.clock import Clock
from flatfleet.drivers.board.session import Session
from flatfleet.drivers.rig.contract import LinkStatus, Receipt, Report
from flatfleet.drivers.rig.host_clock import NEVER


class Line:
    def __init__(
        self, carrier: Carrier, jobs: Iterable[Assignment], make_clock: Callable[[], Clock]
    ) -> None:
        self.carrier = carrier
        self.link = carrier.link
        self.sessions = {job.node: Session(job, carrier, make_clock()) for job in jobs}
        self.news: list[Report | Receipt] = []
        self.fault: str | None = None
        self._wakes = dict.fromkeys(self.sessions, -NEVER)
        for session in self.sessions.values():
            session.ledger.news = self.news

    def rouse(self, session: Session) -> None:
        """Have this session polled next time, as something was done to it."""
        self._wakes[session.job.node] = -NEVER

    def listen(self, now_ns: int) -> None:
        for packet in self.carrier.receive(now_ns):
            if session := self.sessions.get(packet.node):
                session.receive(packet, now_ns)
                self._wakes[packet.node] = -NEVER
            else:
                self.link.unknown_frames += 1

    def poll(self, now_ns: int) -> int:
        """Let each session do what is due, and return the host time by which to call again."""
        wakes = self._wakes
        for node, wake_ns in wakes.items():
            if wake_ns <= now_ns:
                session = self.sessions[node]
                wakes[node] = session.poll(now_ns)
                self.fault = self.fault or session.fault
        return min(wakes.values())

    def status(self, session: Session) -> LinkStatus:
        link = self.link
        return LinkStatus(
            session.job.vehicle.name,
            link.name,
            "flatfleet",
            "down" if session.is_down or not link.is_open else "up",
            real=session.job.real,
            sent=session.sent,
            received=session.received,
            retries=session.retries,
            bad_frames=link.bad_frames,
            unknown_frames=link.unknown_frames,
            error_frames=link.error_frames,
            reconnects=link.reconnects,
            resets=session.resets,
            watchdog_trips=session.ledger.watchdog_trips,
            round_trip_s=session.round_trip_ns / 1e9,
            drift_ppm=session.clock.drift_ppm,
        )

    def take_news(self) -> list[Report | Receipt]:
        news = self.news.copy()
        self.news.clear()
        return news
