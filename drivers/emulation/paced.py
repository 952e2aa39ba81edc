"""The `serial` and `can` benches on the wall clock, with the boards in a process of their own."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Sequence

import msgspec

from flatfleet.drivers.board.paced import PacedBoards
from flatfleet.drivers.board.session import Session
from flatfleet.drivers.emulation import process
from flatfleet.drivers.emulation.layout import connect, plan_links
from flatfleet.drivers.emulation.station import Pty
from flatfleet.drivers.links.errors import cause_of
from flatfleet.drivers.rig.contract import BenchFault, DeviceFault, Order, Timebase
from flatfleet.fsw.vehicle import Vehicle

_STARTING_S = 30.0
_REPACE_NS = 100_000


class PacedEmulation(PacedBoards):
    is_real = False
    _timebase: Timebase

    def __init__(self, kind: str, fleet: Sequence[Vehicle], seed: int) -> None:
        super().__init__()
        self._kind, self._seed = kind, seed
        self._plan = plan_links(kind, fleet)
        self._ptys: list[Pty] = []
        self._process: subprocess.Popen[bytes] | None = None
        self._sessions: dict[str, Session] = {}
        self._pace = process.Pace(0, 0, -1.0)

    def open(self) -> None:
        if not self._plan:
            return
        try:
            for _ in self._plan:
                self._ptys.append(Pty())
            # Its own session keeps Ctrl-C from it while the host is still making it safe.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", process.__name__],
                stdin=subprocess.PIPE,
                bufsize=0,
                pass_fds=[pty.fd for pty in self._ptys],
                start_new_session=True,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            )
        except OSError as error:
            raise BenchFault(f"cannot start the emulator: {cause_of(error)}") from None
        stations = []
        for index, (pty, jobs) in enumerate(zip(self._ptys, self._plan, strict=True)):
            stations.append((pty.fd, [job.vehicle.name for job in jobs]))
            self.add(line := connect(self._kind, index, pty.path, jobs))
            self._sessions |= {s.job.vehicle.name: s for s in line.sessions.values()}
        self._tell(process.Setup(self._kind == "can", self._seed, stations))
        self.shake_hands(_STARTING_S)

    def start(self, timebase: Timebase, t_ns: int) -> None:
        self._timebase = timebase
        self._follow_timebase()
        super().start(timebase, t_ns)

    def submit(self, order: Order) -> None:
        self.submit_to(self._sessions[order.spacecraft], order)

    def service(self, until_host_ns: int) -> None:
        self._follow_timebase()
        super().service(until_host_ns)

    def inject(self, spacecraft: str, fault: DeviceFault, active: bool) -> None:
        fields = msgspec.structs.asdict(fault)
        self._tell(process.Inject(spacecraft, type(fault).__name__, fields, active))
        self._sessions[spacecraft].ping(self._timebase.now_ns())

    def close(self) -> None:
        super().close()
        child, self._process = self._process, None
        if child and child.stdin:
            child.stdin.close()
            try:
                child.wait(2)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
        while self._ptys:
            self._ptys.pop().close()

    def _follow_timebase(self) -> None:
        """Pass on a slip, a pause or a new speed."""
        timebase, pace = self._timebase, self._pace
        now_ns, monotonic_ns = timebase.now_ns(), time.monotonic_ns()
        mission_ns = timebase.to_mission_ns(now_ns)
        speed = (timebase.to_mission_ns(now_ns + 10**9) - mission_ns) / 1e9
        expected_ns = pace.mission_ns + (monotonic_ns - pace.host_ns) * pace.speed
        is_off = abs(mission_ns - expected_ns) > _REPACE_NS * max(1.0, speed)
        if is_off or abs(speed - pace.speed) > 1e-6:
            self._pace = process.Pace(monotonic_ns, mission_ns, speed)
            self._tell(self._pace)

    def _tell(self, message: msgspec.Struct) -> None:
        if self._process and self._process.stdin:
            # If it has died, its boards' silence is reported like any other.
            with contextlib.suppress(OSError):
                self._process.stdin.write(msgspec.json.encode(message) + b"\n")
