"""The far end of a port: boards on a serial line, or an slcan adapter with boards on its bus."""

import os
import tty
from collections.abc import Sequence

from flatfleet.drivers.emulation.board import EmulatedBoard
from flatfleet.drivers.links.stream import Stream

_LONGEST_LINE = 160


class Pty:
    """A raw pseudo-terminal. Its host end is held open, so that hosts can come and go."""

    def __init__(self) -> None:
        self.fd, self._host_fd = os.openpty()
        tty.setraw(self._host_fd)
        self.path = os.ttyname(self._host_fd)

    def close(self) -> None:
        os.close(self.fd)
        os.close(self._host_fd)


class Station:
    def __init__(self, boards: Sequence[EmulatedBoard], on_can: bool) -> None:
        self.boards = {board.node: board for board in boards}
        self.stream: Stream | None = None
        """None while it is unplugged."""
        self._on_can = on_can
        self._by_suffix = {b"%02X" % board.node: board for board in boards}
        self._bus_is_open = False
        self._partial = b""

    @property
    def due_us(self) -> int:
        return min([board.due_us for board in self.boards.values()])

    def plug(self, fd: int | None) -> None:
        self.stream = None if fd is None else Stream(fd)
        self._bus_is_open, self._partial = False, b""

    def listen(self, now_us: int) -> bool:
        """Take what the host has sent, and say whether there was any. Raises `OSError`."""
        data = self.stream.read() if self.stream else b""
        if self._on_can:
            *lines, partial = (self._partial + data).split(b"\r")
            self._partial = partial[:_LONGEST_LINE]
            for line in lines:
                self._obey(line, now_us)
        elif data:
            for board in self.boards.values():
                board.hear(data, now_us)
        return bool(data)

    def run(self, now_us: int) -> None:
        """Run the boards that have work, and send what they say. Raises `OSError`."""
        for board in self.boards.values():
            if board.due_us <= now_us:
                spoken = board.run(now_us)
                if spoken and self.stream and (self._bus_is_open or not self._on_can):
                    self.stream.write(spoken)
        if self.stream:
            self.stream.flush()

    def _obey(self, line: bytes, now_us: int) -> None:
        # Like CANable's firmware, this adapter acknowledges nothing.
        if line in (b"O", b"C"):
            self._bus_is_open = line == b"O"
        elif self._bus_is_open and (board := self._by_suffix.get(line[7:9].upper())):
            board.hear(line, now_us)
