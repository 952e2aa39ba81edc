"""What serial and CAN links share: their counters, and coming back after a failure."""

import os
from abc import ABC, abstractmethod

from flatfleet.drivers.links.stream import Stream
from flatfleet.drivers.rig import BenchFault, CanFrame

_REOPEN_EVERY_NS = 200_000_000


def printable(text: object) -> str:
    """One line with no control characters, for text that came from a device or its library."""
    return "".join(c if c.isprintable() else " " for c in str(text)).strip()[:300]


def cause_of(error: BaseException) -> str:
    while error.__cause__:
        error = error.__cause__
    if isinstance(error, OSError) and isinstance(error.errno, int):
        return os.strerror(error.errno).lower()
    return printable(error) or type(error).__name__


class Link(ABC):
    """While it is broken, a link drops what it is given and hears nothing."""

    def __init__(self, name: str, place: str) -> None:
        self.name = name
        self.place = place
        """The port or channel, for messages."""
        self.stream: Stream | None = None
        self.is_open = False
        self.trouble = ""
        """What last went wrong."""
        self.bad_frames = self.unknown_frames = self.error_frames = self.reconnects = 0
        self._reopen_ns = 0

    def open(self) -> None:
        """Raises `BenchFault`. Opening an open link does nothing."""
        if not self.is_open:
            self._connect()
            self.is_open = True

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._disconnect()
            self.stream = None

    def mend(self, now_ns: int) -> None:
        """Try now and then to reopen a broken link."""
        if self.is_open or now_ns < self._reopen_ns:
            return
        self._reopen_ns = now_ns + _REOPEN_EVERY_NS
        try:
            self.open()
        except BenchFault:
            return
        self.reconnects += 1
        self.trouble = ""

    def fileno(self) -> int | None:
        """A descriptor that becomes readable when there is something to hear, if it has one."""
        return self.stream.fd if self.stream else None

    def needs_polling(self) -> bool:
        """Whether waiting on `fileno` is not enough just now."""
        return bool(self.stream and self.stream.backlog)

    def take_frames(self) -> list[CanFrame]:
        """The CAN traffic since the last call. None is kept until the first call."""
        return []

    def _break(self, error: BaseException) -> None:
        # Close at once: while a dead port is held, the device comes back under another name.
        self.trouble = cause_of(error)
        self.close()

    def _cannot_open(self, cause: str) -> BenchFault:
        return BenchFault(f"link '{self.name}': cannot open {self.place}: {cause}")

    @abstractmethod
    def _connect(self) -> None: ...

    @abstractmethod
    def _disconnect(self) -> None: ...
