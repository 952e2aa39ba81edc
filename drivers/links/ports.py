"""Serial ports, local or behind an Ethernet gateway. Each is locked first, and never blocks."""

import contextlib
import fcntl
import os
import select
import socket
import struct
import termios
import time
from abc import ABC, abstractmethod
from typing import NamedTuple
from urllib.parse import urlsplit

import serial
from serial.tools.list_ports_linux import SysFS

from flatfleet.drivers.links.stream import Stream
from flatfleet.drivers.protocols import rfc2217

PORT_ERRORS = (OSError, termios.error, ValueError, OverflowError, NotImplementedError)
_SCHEMES = ("socket", "rfc2217")
_CONNECT_WITHIN_S = 3.0
_UNACKNOWLEDGED_LIFE_MS = 300
_SIOCOUTQNSD = 0x894B


class LineSettings(NamedTuple):
    baud: int = 115200
    parity: str = "none"
    stop_bits: int = 1
    flow_control: bool = False

    @property
    def byte_s(self) -> float:
        return 12 / self.baud  # With parity and two stop bits, so never too short.


def is_url(place: str) -> bool:
    return "://" in place


def network_address(url: str) -> tuple[str, str, int]:
    """Its scheme, host and port. Raises `ValueError`."""
    with contextlib.suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in _SCHEMES and parts.hostname and parts.port:
            return parts.scheme, parts.hostname, parts.port
    raise ValueError("should be a path, socket://HOST:PORT or rfc2217://HOST:PORT")


def usb_serial_number(place: str) -> str | None:
    """What tells the USB device behind this port from others of its make. It opens nothing."""
    with contextlib.suppress(OSError, TypeError, ValueError):
        usb = SysFS(os.path.realpath(place))
        if usb.serial_number:
            interface = (usb.location or "").partition(":")[2]
            return f"{usb.vid:04x}:{usb.pid:04x} {usb.serial_number} {interface}".strip()
    return None


def lock(fd: int) -> None:
    """The lock that pyserial, picocom and the like also take. Raises `OSError`."""
    fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)


def open_port(place: str, line: LineSettings, most_backlog: int) -> "Port":
    """It may take seconds. Raises one of `PORT_ERRORS`."""
    return (_NetworkPort if is_url(place) else _LocalPort)(place, line, most_backlog)


class Port(ABC):
    """A `Connection` of bytes."""

    stream: Stream

    @property
    def fd(self) -> int:
        return self.stream.fd

    @property
    def taken(self) -> int:
        return self.stream.bytes_out

    @property
    def has_backlog(self) -> bool:
        return bool(self.stream.backlog)

    def put(self, item: bytes) -> None:
        self.stream.write(item)

    def flush(self) -> None:
        self.stream.flush()

    def read(self) -> bytes:
        return self.stream.read()

    def unsent(self) -> int:
        return len(self.stream.backlog) + self._in_kernel()

    def withdraw(self) -> None:
        self.stream.backlog.clear()

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _in_kernel(self) -> int: ...


class _LocalPort(Port):
    def __init__(self, path: str, line: LineSettings, most_backlog: int) -> None:
        # pyserial takes the lock before it changes a setting or a modem line.
        self._port = port = serial.Serial(
            path,
            line.baud,
            parity=line.parity[0].upper(),
            stopbits=line.stop_bits,
            rtscts=line.flow_control,
            exclusive=True,
        )
        try:
            # FTDI adapters otherwise hold short answers back for 16 ms. Other ports refuse this.
            with contextlib.suppress(*PORT_ERRORS):
                port.set_low_latency_mode(True)
            # pyserial leaves VMIN at 0, where "nothing yet" and "unplugged" read alike.
            settings = termios.tcgetattr(port.fileno())
            settings[6][termios.VMIN] = 1
            termios.tcsetattr(port.fileno(), termios.TCSANOW, settings)
            self.stream = Stream(port.fileno(), most_backlog)
        except BaseException:
            port.close()
            raise

    def withdraw(self) -> None:
        """Not every USB driver obeys, which `unsent` then shows."""
        super().withdraw()
        if self._in_kernel():
            with contextlib.suppress(termios.error):
                self._port.reset_output_buffer()

    def close(self) -> None:
        # Closing waits for unsent bytes, for as long as 30 s on a stalled adapter.
        with contextlib.suppress(*PORT_ERRORS):
            give_up = time.monotonic() + 0.1
            while self._in_kernel() and time.monotonic() < give_up:
                time.sleep(0.005)
            self.withdraw()
        with contextlib.suppress(*PORT_ERRORS):
            self._port.close()

    def _in_kernel(self) -> int:
        return int(self._port.out_waiting)


class _NetworkPort(Port):
    def __init__(self, url: str, line: LineSettings, most_backlog: int) -> None:
        scheme, host, number = network_address(url)
        self._telnet = rfc2217.Reader() if scheme == "rfc2217" else None
        with contextlib.ExitStack() as stack:
            # Many gateways hand the port to the latest caller, so even connecting needs the lock.
            for *_, address in set(socket.getaddrinfo(host, number, type=socket.SOCK_STREAM)):
                claim = stack.enter_context(socket.socket(socket.AF_UNIX))
                claim.bind(f"\0flatfleet port {address[0]} {number}")
            self._socket = stack.enter_context(
                socket.create_connection((host, number), _CONNECT_WITHIN_S)
            )
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # TCP would repeat a lost opening for minutes. This way the kernel hangs up instead,
            # even while we are suspended, and hanging up drops whatever is unsent.
            life_ms = _UNACKNOWLEDGED_LIFE_MS
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, life_ms)
            self.stream = Stream(self._socket.fileno(), most_backlog)
            if self._telnet:
                self._set_up(self._telnet, line)
            self._resources = stack.pop_all()

    def put(self, item: bytes) -> None:
        super().put(rfc2217.escape(item) if self._telnet else item)

    def read(self) -> bytes:
        data = super().read()
        if self._telnet:
            data, answers = self._telnet.feed(data)
            self.stream.write(answers)
        return data

    def withdraw(self) -> None:
        super().withdraw()
        if self._in_kernel():
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            raise OSError("the gateway takes no data")

    def close(self) -> None:
        self._resources.close()

    def _in_kernel(self) -> int:
        hung_up = select.poll()
        hung_up.register(self.fd, select.POLLRDHUP)
        if hung_up.poll(0):
            raise OSError("the gateway has hung up")
        return int(struct.unpack("i", fcntl.ioctl(self.fd, _SIOCOUTQNSD, bytes(4)))[0])

    def _set_up(self, telnet: rfc2217.Reader, line: LineSettings) -> None:
        self.stream.write(rfc2217.GREETING + rfc2217.settings(*line))
        give_up = time.monotonic() + _CONNECT_WITHIN_S
        while telnet.baud is None:
            self.flush()
            if time.monotonic() > give_up:
                raise OSError("it does not speak RFC 2217; try socket://")
            select.select([self.fd], [], [], 0.1)
            self.read()
        if abs(telnet.baud - line.baud) > 0.02 * line.baud:
            raise OSError(f"it keeps to {telnet.baud} baud")
