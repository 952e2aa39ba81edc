"""A serial port, opened and set up by pyserial."""

import contextlib
import errno
import select
import termios
import time
from typing import Any

import serial

from flatfleet.drivers.links.base import Link, cause_of
from flatfleet.drivers.links.stream import Stream

_HINTS: dict[int | None, str] = {
    errno.ENOENT: "no such port; is it plugged in?",
    errno.EACCES: "permission denied; join the port's group, usually dialout",
    errno.EAGAIN: "another program has it locked",
}
PORT_ERRORS = (OSError, termios.error, ValueError, OverflowError, NotImplementedError)


def explain(error: BaseException) -> str:
    while error.__cause__:
        error = error.__cause__
    return _HINTS.get(getattr(error, "errno", None)) or cause_of(error)


def adopt(port: Any, most_backlog: int) -> Stream:
    """Take over an open pyserial port, whose own reads, writes and drains can block."""
    # FTDI adapters otherwise hold short answers back for 16 ms. Other ports refuse this.
    with contextlib.suppress(*PORT_ERRORS):
        port.set_low_latency_mode(True)
    # pyserial leaves VMIN at 0, where "nothing yet" and "unplugged" read alike.
    settings = termios.tcgetattr(port.fileno())
    settings[6][termios.VMIN] = 1
    termios.tcsetattr(port.fileno(), termios.TCSANOW, settings)
    return Stream(port.fileno(), most_backlog)


def release(port: Any) -> None:
    # Closing waits for unsent bytes, for as long as 30 s on a stalled adapter.
    with contextlib.suppress(*PORT_ERRORS):
        give_up = time.monotonic() + 0.1
        while port.out_waiting and time.monotonic() < give_up:
            time.sleep(0.005)
        if port.out_waiting:
            port.reset_output_buffer()
    with contextlib.suppress(*PORT_ERRORS):
        port.close()


class SerialLink(Link):
    def __init__(
        self,
        name: str,
        port: str,
        baud: int = 115200,
        parity: str = "none",
        stop_bits: int = 1,
        most_backlog: int = 4096,
    ) -> None:
        super().__init__(name, port)
        self.baud = baud
        self._parity = parity[0].upper()
        self._stop_bits = stop_bits
        self._most_backlog = most_backlog
        self._port = serial.Serial()

    def write(self, data: bytes) -> None:
        """Send what the port takes now, and the rest on later calls."""
        if self.stream:
            self.stream.write(data)
            try:
                self.stream.flush()
            except OSError as error:
                self._break(error)

    def read(self) -> bytes:
        """What has arrived, without waiting."""
        if self.stream:
            try:
                self.stream.flush()
                return self.stream.read()
            except OSError as error:
                self._break(error)
        return b""

    def read_exactly(self, count: int, timeout_s: float, received: bytes = b"") -> bytes:
        """`received` and what follows it: `count` bytes or more, or fewer if time runs out."""
        deadline = time.monotonic() + timeout_s
        while len(received) < count and self.stream:
            left_s = deadline - time.monotonic()
            wait_s = min(left_s, 0.001) if self.needs_polling() else left_s
            select.select([self.stream.fd], [], [], max(0.0, wait_s))
            received += self.read()
            if left_s <= 0:
                break
        return received

    def _connect(self) -> None:
        try:
            self._port = serial.Serial(
                self.place, self.baud, parity=self._parity, stopbits=self._stop_bits, exclusive=True
            )
            self.stream = adopt(self._port, self._most_backlog)
        except PORT_ERRORS as error:
            self._disconnect()
            raise self._cannot_open(explain(error)) from None

    def _disconnect(self) -> None:
        if self._port.is_open:
            release(self._port)
