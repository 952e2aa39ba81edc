"""A serial line."""

import select
import time

from flatfleet.drivers.links.base import Link
from flatfleet.drivers.links.errors import cause_of
from flatfleet.drivers.links.ports import LineSettings, Port, open_port


class SerialLink(Link):
    _connection: Port | None

    def __init__(
        self,
        name: str,
        port: str,
        line: LineSettings = LineSettings(),  # noqa: B008 - immutable
        boot_s: float = 0.0,
        most_backlog: int = 1 << 16,
    ) -> None:
        super().__init__(name, port, True, boot_s)
        self.baud = line.baud
        self._line, self._most_backlog = line, most_backlog

    def write(self, data: bytes) -> None:
        """Send it, or drop it if the port does not take it in time."""
        if data:
            self._deliver([data], len(data) * self._line.byte_s)

    def post(self, data: bytes) -> None:
        """Send what the port takes now, and the rest on later calls, however late."""
        self._post([data])

    def read(self) -> bytes:
        """What has arrived, without waiting."""
        with self._lock:
            self._flush()
            try:
                data = self._connection.read() if self._connection else b""
            except OSError as error:
                self.reopen(cause_of(error))
                return b""
        if data:
            self.note_heard()
            if self.delivery and self.delivery.left_ns:
                self.delivery.was_answered = True
        return data

    def read_exactly(self, count: int, timeout_s: float, received: bytes = b"") -> bytes:
        """`received` and what follows it: `count` bytes or more, or fewer if time runs out."""
        deadline = time.monotonic() + timeout_s
        is_stopped = self.delivery and self.delivery.is_stopped
        while len(received) < count and not is_stopped and (fd := self.fileno()) is not None:
            left_s = deadline - time.monotonic()
            select.select([fd], [], [], max(0.0, left_s))
            received += self.read()
            if left_s <= 0:
                break
        return received

    def _connect(self, place: str) -> Port:
        port = open_port(place, self._line, self._most_backlog)
        time.sleep(self._boot_s)
        return port
