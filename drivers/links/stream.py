"""Bytes through a file descriptor, without ever blocking."""

import errno
import os

_MOST_BACKLOG = 1 << 18


class Stream:
    """Raises `OSError` once the other end has gone. The descriptor stays its owner's."""

    def __init__(self, fd: int, most_backlog: int = _MOST_BACKLOG) -> None:
        os.set_blocking(fd, False)
        self.fd = fd
        self.backlog = bytearray()
        self.bytes_out = 0
        """Written or waiting to be."""
        self.bytes_in = 0
        self._most_backlog = most_backlog

    def write(self, data: bytes) -> None:
        """Queue all of it for `flush`, or none of it if the line has stalled."""
        if len(self.backlog) + len(data) <= self._most_backlog:
            self.backlog += data
            self.bytes_out += len(data)

    def flush(self) -> None:
        if self.backlog:
            try:
                del self.backlog[: os.write(self.fd, self.backlog)]
            except BlockingIOError:
                return

    def read(self) -> bytes:
        try:
            data = os.read(self.fd, 4096)
        except BlockingIOError:
            return b""
        if not data:
            raise OSError(errno.EIO, "the device has gone")
        self.bytes_in += len(data)
        return data
