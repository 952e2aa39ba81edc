"""`flatfleet emulate`: boards behind a port of the user's choosing, on the wall clock."""

import contextlib
import fcntl
import os
import select
import signal
import stat
import termios
import time
import tty
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self, TextIO

from flatfleet.drivers.emulation.board import EmulatedBoard
from flatfleet.drivers.emulation.station import Pty, Station
from flatfleet.drivers.links.errors import cause_of, why_not_opened
from flatfleet.drivers.links.ports import lock
from flatfleet.drivers.rig.contract import BenchFault, BoardReset
from flatfleet.fsw.config.errors import InputError

EDGES_HEADER = "host_ns,node,valve,open"
_ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Socket:
    """A link at `path` to a new pty, or the terminal device that is already there."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # It marks the link as ours, so that one left by a killed emulator is never followed.
        self._marker = path.with_name(f".{path.name}.flatfleet")
        self._marker_fd: int | None = None
        self._pty: Pty | None = None
        self._device_fd: int | None = None

    def __enter__(self) -> Self:
        path = self._path
        try:
            is_left_over = path.is_symlink() and (self._marker.exists() or not path.exists())
            if path.exists() and not is_left_over:
                if not stat.S_ISCHR(path.stat().st_mode):
                    raise InputError(f"--port: {path} exists, and is not a serial port")
                return self
            marker_fd = os.open(self._marker, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
            try:
                fcntl.flock(marker_fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(marker_fd)
                raise InputError(f"--port: another emulator is serving {path}") from None
            self._marker_fd = marker_fd
            path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"--port: {path}: {cause_of(error)}") from None
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()
        if self._marker_fd is not None:
            self._marker.unlink(missing_ok=True)
            os.close(self._marker_fd)

    def plug(self) -> int:
        try:
            if self._marker_fd is None:
                self._device_fd = os.open(self._path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
                lock(self._device_fd)
                tty.setraw(self._device_fd)
                return self._device_fd
            self._pty = Pty()
            self._path.symlink_to(self._pty.path)
        except (OSError, termios.error) as error:
            raise InputError(f"--port: {self._path}: {why_not_opened(error)}") from None
        return self._pty.fd

    def unplug(self) -> None:
        if self._pty:
            self._path.unlink(missing_ok=True)
            self._pty.close()
        if self._device_fd is not None:
            os.close(self._device_fd)
        self._pty = self._device_fd = None


class Emulator:
    """SIGUSR1 pulls the cable or puts it back, and SIGUSR2 resets the boards."""

    def __init__(
        self,
        boards: Sequence[EmulatedBoard],
        on_can: bool,
        edges: TextIO | None,
        say: Callable[[str], None],
    ) -> None:
        self._station = Station(boards, on_can)
        self._edges, self._say = edges, say
        self._origin_ns = time.monotonic_ns()
        for board in boards:
            board.on_edge = self._note_edge

    def serve(self, socket: Socket, on_ready: Callable[[], None]) -> None:
        """Until SIGINT, SIGTERM or SIGHUP. Call it from the main thread."""
        signals, waker = os.pipe()
        os.set_blocking(waker, False)
        signal.set_wakeup_fd(waker)
        for handled in (*_ENDING_SIGNALS, signal.SIGUSR1, signal.SIGUSR2):
            signal.signal(handled, lambda *_: None)
        station = self._station
        station.plug(socket.plug())
        on_ready()
        while True:
            stream = station.stream
            wait_s = min(1.0, max(0, station.due_us - self._now_us()) / 1e6)
            readable = [signals, stream.fd] if stream else [signals]
            writable = [stream.fd] if stream and stream.backlog else []
            ready = select.select(readable, writable, [], wait_s)[0]
            try:
                if stream and stream.fd in ready:
                    station.listen(self._now_us())
                station.run(self._now_us())
            except OSError:
                # The boards run on, as they would, and their watchdogs close the valves.
                self._pull_cable(socket)
            for number in os.read(signals, 64) if signals in ready else b"":
                if number == signal.SIGUSR1:
                    self._toggle_cable(socket)
                    continue
                for board in station.boards.values():
                    board.inject(BoardReset(), True, self._now_us())
                if number in _ENDING_SIGNALS:
                    return
                self._say("boards reset")

    def _now_us(self) -> int:
        return (time.monotonic_ns() - self._origin_ns) // 1000

    def _toggle_cable(self, socket: Socket) -> None:
        if self._station.stream:
            self._pull_cable(socket)
        else:
            self._station.plug(socket.plug())
            self._say("cable back")

    def _pull_cable(self, socket: Socket) -> None:
        self._station.plug(None)
        socket.unplug()
        self._say("cable pulled")

    def _note_edge(self, time_us: int, node: int, valve: int, is_open: bool) -> None:
        if self._edges:
            try:
                self._edges.write(
                    f"{self._origin_ns + 1000 * time_us},{node},{valve},{is_open:d}\n"
                )
                self._edges.flush()
            except OSError as error:
                with contextlib.suppress(OSError):
                    self._edges.close()
                raise BenchFault(f"--edges: {cause_of(error)}") from None
