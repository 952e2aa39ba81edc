"""Stands between python-can's slcan interface and its serial port.

Left alone, that interface reads one byte a system call, drains the port after each frame (which
can hang), drops the adapter's refusals, and stays broken after one byte that is not UTF-8.
"""

import fcntl
import io
from typing import Any

from flatfleet.drivers.links.serial_link import adopt, release

_LONGEST_LINE = 160
_REFUSAL = b"\a"
_TO_ASCII = bytes(range(128)) + b"?" * 128


class SlcanPort:
    """As much of a pyserial port as the interface uses. It hands over whole lines only."""

    write_timeout: float | None = None

    def __init__(self, port: Any, most_backlog: int) -> None:
        fcntl.flock(port.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        self.stream = adopt(port, most_backlog)
        self.write = self.stream.write
        self._port = port
        self._lines = io.BytesIO()
        self.read = self._lines.read
        self._length = 0
        self._partial = b""

    def fill(self) -> int:
        """Fetch more lines if all have been read, and return how many refusals came with them."""
        if self.in_waiting:
            return 0
        data = self.stream.read()
        text = self._partial + data.translate(_TO_ASCII, _REFUSAL + b"\n")
        self._length = text.rfind(b"\r") + 1
        self._partial = text[self._length :][:_LONGEST_LINE]
        self._lines = io.BytesIO(text[: self._length])
        self.read = self._lines.read
        return data.count(_REFUSAL)

    @property
    def in_waiting(self) -> int:
        return self._length - self._lines.tell()

    def flush(self) -> None:
        """The link flushes the stream itself, once for many frames."""

    def fileno(self) -> int:
        return self.stream.fd

    def close(self) -> None:
        try:
            self.stream.flush()
        finally:
            release(self._port)
