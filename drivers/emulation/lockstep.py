"""The `serial` and `can` benches in lockstep: real bytes through ptys, on a virtual clock.

Every byte is counted across before time moves, so the result does not depend on the machine's load.
"""

import select
from collections.abc import Callable, Sequence

from flatfleet.drivers.board.clock import Clock
from flatfleet.drivers.board.line import Line
from flatfleet.drivers.board.session import Phase, Session
from flatfleet.drivers.emulation.board import EmulatedBoard
from flatfleet.drivers.emulation.layout import connect, known_clock, plan_links
from flatfleet.drivers.emulation.station import Pty, Station
from flatfleet.drivers.links.errors import cause_of
from flatfleet.drivers.links.stream import Stream
from flatfleet.drivers.rig.contract import (
    BenchFault,
    CanFrame,
    DeviceFault,
    LinkStatus,
    Order,
    Receipt,
    Report,
    Timebase,
)
from flatfleet.drivers.rig.device_group import DeviceGroup
from flatfleet.drivers.rig.faults import Impairment
from flatfleet.drivers.rig.host_clock import NEVER
from flatfleet.fsw.vehicle import Vehicle

# Short enough to tell on which lap of its clock a board did something.
_LONGEST_STEP_NS = 1000 * 10**9
_SAFE_WITHIN_NS = 10**9
_PTY_TIMEOUT_S = 30.0


class _Circuit:
    """A line and its station, which keep their own time and sleep while nothing is going on."""

    def __init__(self, line: Line, station: Station) -> None:
        line.link.open()
        assert line.link.stream
        assert station.stream
        self.line, self.station = line, station
        self.now_ns = 0
        self.is_faulty = False
        self._host: Stream = line.link.stream
        self._far: Stream = station.stream
        self._wake_ns = NEVER
        self._sessions = list(line.sessions.values())
        self.review()

    def review(self) -> None:
        """Keep-alives are really sent only on a faulty link: elsewhere they cannot matter."""
        boards = self.station.boards.values()
        self.is_faulty = any(board.impairment.active for board in boards)
        for board, session in zip(boards, self._sessions, strict=True):
            board.kept_alive = not self.is_faulty
            session.keeps_alive = self.is_faulty
            self.line.rouse(session)

    def is_busy(self) -> bool:
        if self._wake_ns != NEVER or self.is_faulty:
            return True
        return any(s.ledger.pending or s.ledger.open_valves for s in self._sessions)

    def settle(self) -> None:
        """Carry everything both ways until neither end has more to say at this instant."""
        host, far, now_ns = self._host, self._far, self.now_ns
        while True:
            while far.bytes_in < host.bytes_out:
                host.flush()
                if not self.station.listen(now_ns // 1000):
                    _await(far.fd)
            self.station.run(now_ns // 1000)
            while host.bytes_in < far.bytes_out:
                far.flush()
                before = host.bytes_in
                self.line.listen(now_ns)
                if host.bytes_in == before:
                    _await(host.fd)
            self._wake_ns = self.line.poll(now_ns)
            if far.bytes_in == host.bytes_out:
                return

    def run(self, to_ns: int, is_over: Callable[[], object] = lambda: False) -> None:
        self.settle()
        while self.now_ns < to_ns and not is_over():
            step_ns = min(to_ns, self._wake_ns)
            if self._wake_ns != NEVER:
                step_ns = min(step_ns, self.station.due_us * 1000)
            elif to_ns - self.now_ns > _LONGEST_STEP_NS and self.is_busy():
                step_ns = self.now_ns + _LONGEST_STEP_NS
            self.now_ns = step_ns
            self.settle()


def _await(fd: int) -> None:
    if not select.select([fd], [], [], _PTY_TIMEOUT_S)[0]:
        raise BenchFault("the emulator's pseudo-terminal has stopped passing bytes")


class LockstepBoards(DeviceGroup):
    def __init__(
        self,
        kind: str,
        fleet: Sequence[Vehicle],
        seed: int,
        make_clock: Callable[[], Clock] = known_clock,
        make_board: Callable[[int, bool, Impairment], EmulatedBoard] = EmulatedBoard,
    ) -> None:
        self._kind, self._seed = kind, seed
        self._plan = plan_links(kind, fleet)
        self._make_clock, self._make_board = make_clock, make_board
        self._ptys: list[Pty] = []
        self._lines: list[Line] = []
        self._circuits: list[_Circuit] = []
        self._awake: dict[_Circuit, None] = {}
        self._places: dict[str, tuple[_Circuit, Session]] = {}
        self._now_ns = 0

    def open(self) -> None:
        on_can = self._kind == "can"
        for index, jobs in enumerate(self._plan):
            try:
                self._ptys.append(pty := Pty())
            except OSError as error:
                raise BenchFault(f"cannot make a pseudo-terminal: {cause_of(error)}") from None
            cables = (Impairment(self._seed, job.vehicle.name) for job in jobs)
            boards = [self._make_board(node, on_can, cable) for node, cable in enumerate(cables, 1)]
            station = Station(boards, on_can)
            station.plug(pty.fd)
            self._lines.append(line := connect(self._kind, index, pty.path, jobs, self._make_clock))
            self._circuits.append(circuit := _Circuit(line, station))
            circuit.settle()
            for session in line.sessions.values():
                self._places[session.job.vehicle.name] = circuit, session

    def start(self, timebase: Timebase, t_ns: int) -> None:
        self._now_ns = t_ns
        for circuit, session in self._places.values():
            circuit.now_ns = t_ns
            session.start(timebase, t_ns, t_ns)
            circuit.line.rouse(session)
            while not session.clock.ready:
                circuit.settle()
                session.ping(t_ns)
            self._awake[circuit] = None

    def submit(self, order: Order) -> None:
        circuit, session = self._rouse(order.spacecraft)
        session.submit(order, self._now_ns // 1000, circuit.now_ns)

    def collect(self, t_ns: int) -> list[Report | Receipt]:
        self._now_ns = t_ns
        for circuit in self._awake:
            line = circuit.line
            circuit.run(t_ns, lambda: line.fault)  # noqa: B023 - used within the iteration
        news: list[Report | Receipt] = []
        for circuit in self._awake:
            if circuit.line.fault:
                raise BenchFault(circuit.line.fault)
        for circuit in list(self._awake):
            news += circuit.line.take_news()
            if not circuit.is_busy():
                del self._awake[circuit]
        return news

    def inject(self, spacecraft: str, fault: DeviceFault, active: bool) -> None:
        circuit, session = self._rouse(spacecraft)
        circuit.settle()
        for board in circuit.station.boards.values():
            board.due_us = 0  # All must be up to date before their keep-alives change.
        circuit.settle()
        circuit.station.boards[session.job.node].inject(fault, active, circuit.now_ns // 1000)
        circuit.review()
        session.ping(circuit.now_ns, resend=True)
        circuit.settle()

    def status(self) -> list[LinkStatus]:
        return [circuit.line.status(session) for circuit, session in self._places.values()]

    def can_frames(self) -> list[CanFrame]:
        return [frame for line in self._lines for frame in line.link.take_frames()]

    def make_safe(self) -> list[Report | Receipt]:
        news = []
        for circuit in self._circuits:
            self._make_circuit_safe(circuit)
            news += circuit.line.take_news()
        return news

    def close(self) -> None:
        self._circuits.clear()
        for line in self._lines:
            line.link.close()
        while self._ptys:
            self._ptys.pop().close()

    def _rouse(self, spacecraft: str) -> tuple[_Circuit, Session]:
        circuit, session = self._places[spacecraft]
        circuit.now_ns = max(circuit.now_ns, self._now_ns)
        circuit.line.rouse(session)
        self._awake[circuit] = None
        return circuit, session

    def _make_circuit_safe(self, circuit: _Circuit) -> None:
        sessions = circuit.line.sessions.values()

        def unsure() -> list[Session]:
            return [session for session in sessions if session.phase is Phase.MAKING_SAFE]

        try:
            if not circuit.line.fault:
                circuit.run(self._now_ns)
            for session in sessions:
                session.make_safe(circuit.now_ns)
                circuit.line.rouse(session)
            self._awake[circuit] = None
            circuit.run(circuit.now_ns + _SAFE_WITHIN_NS, lambda: not unsure())
        except (BenchFault, OSError) as error:
            circuit.line.fault = circuit.line.fault or cause_of(error)
        for session in unsure():
            session.leave_to_watchdog(circuit.now_ns)
