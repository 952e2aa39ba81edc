"""The two ways to a CAN bus: an slcan adapter on a serial port, or a backend of python-can."""

import contextlib
import itertools
import logging
import os
import stat
import time
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

from flatfleet.drivers.links import ports
from flatfleet.drivers.links.base import BOOT_SILENCES_NS
from flatfleet.drivers.links.errors import cause_of
from flatfleet.drivers.protocols import slcan
from flatfleet.drivers.protocols.slcan import Frame
from flatfleet.drivers.rig.host_clock import host_ns

# Frames that a blocked bus holds would go out late when it returns, so they do not wait long.
_BACKLOG_LIFE_S = 0.05
_MOST_FRAMES_AT_ONCE = 256
_MOST_UNECHOED = 1024
_ACKNOWLEDGEMENTS = b"\r\azZ"

# Without a handler, python-can's warnings would repeat on the terminal what we report in one line.
logging.getLogger("can").addHandler(logging.NullHandler())


class Traffic(NamedTuple):
    """What one look at the bus found."""

    frames: list[Frame]
    is_all: bool
    """Nothing more was waiting."""
    bad: int = 0
    unknown: int = 0
    errors: int = 0
    trouble: str = ""


class SlcanSettings(NamedTuple):
    line: ports.LineSettings
    set_up: bytes
    boot_s: float


def slcan_settings(
    channel: str, bitrate: int | None, options: Mapping[str, Any]
) -> tuple[str, SlcanSettings]:
    """The port and its settings, from python-can's keywords. `ValueError` names a wrong key."""
    place, _, baud = channel.partition("@")
    baud = baud or options.get("tty_baudrate") or options.get("ttyBaudrate") or "115200"
    boot_s, bitrate = options.get("sleep_after_open", 0), options.get("bitrate", bitrate)
    if not str(baud).isdecimal() or not int(baud):
        raise ValueError(f"channel: the port's baud rate should be a whole number, not {baud!r}")
    if isinstance(boot_s, str) or not 0 <= boot_s <= 60:
        raise ValueError("options.sleep_after_open: should be from 0 to 60 seconds")
    if bitrate and bitrate not in slcan.BITRATE_CODES:
        raise ValueError(f"bitrate: slcan has {', '.join(map(str, sorted(slcan.BITRATE_CODES)))}")
    bit_timing = b"S%d\r" % slcan.BITRATE_CODES[bitrate] if bitrate else b""
    if "btr" in options:
        bit_timing = f"s{options['btr']}\r".encode()
    line = ports.LineSettings(int(baud), flow_control=bool(options.get("rtscts")))
    opening = slcan.OPEN_TO_LISTEN if options.get("listen_only") else slcan.OPEN
    return place, SlcanSettings(line, bit_timing + opening, boot_s)


class SlcanAdapter:
    """A `Connection` of frames. python-can's own backend writes before it could be locked."""

    def __init__(
        self, place: str, settings: SlcanSettings, most_backlog: int, watches_queue: bool
    ) -> None:
        self._port = port = ports.open_port(place, settings.line, most_backlog)
        self.stream, self.fd = port.stream, port.fd
        self.flush = port.flush
        self._watches_queue = watches_queue
        self._unacknowledged: deque[int] | None = None
        """The length of each line not yet taken, once the adapter has shown that it says so."""
        self._reader = slcan.Reader()
        self._set_up = settings.set_up
        self._is_cut = False
        time.sleep(settings.boot_s)
        port.put(slcan.CLOSE + self._set_up)
        self._again_ns = [host_ns() + end_ns for _, end_ns in BOOT_SILENCES_NS]
        """An adapter that has said nothing by then may have been booting, and is set up again."""

    @property
    def taken(self) -> int:
        return self._port.taken

    @property
    def has_backlog(self) -> bool:
        return self._port.has_backlog

    def put(self, item: Frame) -> None:
        if self._is_cut:
            self._is_cut = False
            if self._unacknowledged:
                self._unacknowledged.clear()  # One lost answer must not stall it for good.
            self._port.put(b"?" + slcan.END)  # Spoils what left of a line that was taken back.
        if self._again_ns and host_ns() >= self._again_ns[0]:
            del self._again_ns[0]
            self._port.put(slcan.END + self._set_up)
        self._port.put(line := slcan.encode(item))
        if self._unacknowledged is not None:
            self._unacknowledged.append(len(line))

    def unsent(self) -> int:
        return max(self._port.unsent(), sum(self._unacknowledged or ()))

    def withdraw(self) -> None:
        self._is_cut = True
        if self._again_ns:  # The set-up may be among what is dropped.
            self._again_ns.insert(0, 0)
        held = self._port.unsent()
        self._port.withdraw()
        held -= self._port.unsent()
        while self._unacknowledged and self._unacknowledged[-1] <= held:
            held -= self._unacknowledged.pop()

    def hear(self) -> Traffic:
        reader, data = self._reader, self._port.read()
        frames = reader.feed(data) if data else []
        if frames or (data and not data.strip(_ACKNOWLEDGEMENTS)):
            self._again_ns.clear()
        if reader.acknowledgements and self._watches_queue:
            waiting = self._unacknowledged or ()
            self._unacknowledged = deque(itertools.islice(waiting, reader.acknowledgements, None))
        counts = reader.bad_frames, reader.other_frames, reader.refusals
        reader.bad_frames = reader.other_frames = reader.refusals = reader.acknowledgements = 0
        return Traffic(frames, len(data) < 2048, *counts)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._port.put(slcan.CLOSE)
            self._port.flush()
        self._port.close()


class LibraryAdapter:
    """A `Connection` of frames."""

    def __init__(self, settings: Mapping[str, Any], watches_queue: bool) -> None:
        import can

        self._can = can
        # SocketCAN hands a frame back once it is on the bus, which nothing else would tell.
        self._is_socketcan = settings["interface"] == "socketcan"
        self._awaits_echo = watches_queue and self._is_socketcan
        echo = {"receive_own_messages": True} if self._awaits_echo else {}
        with contextlib.ExitStack() as stack:
            if _is_device_file(path := str(settings["channel"]).partition("@")[0]):
                claim = os.open(path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
                stack.callback(os.close, claim)
                ports.lock(claim)
            self._bus = stack.enter_context(can.Bus(ignore_config=True, **{**settings, **echo}))
            self._resources = stack.pop_all()
        self.fd: int | None = None
        with contextlib.suppress(NotImplementedError, can.CanError):
            self.fd = self._bus.fileno() if self._bus.fileno() >= 0 else None
        self.taken = self._dropped = 0
        self._trouble = ""
        self._backlog: deque[tuple[float, Frame]] = deque()
        self._unechoed: deque[Frame] = deque(maxlen=_MOST_UNECHOED)

    @property
    def has_backlog(self) -> bool:
        return bool(self._backlog)

    def put(self, item: Frame) -> None:
        stale_s = time.monotonic() - _BACKLOG_LIFE_S
        if self._backlog and self._backlog[0][0] < stale_s and not self._awaits_echo:
            self.withdraw()
        self.taken += 1
        self._backlog.append((time.monotonic(), item))

    def flush(self) -> None:
        while self._backlog:
            frame = self._backlog[0][1]
            message = self._can.Message(
                arbitration_id=frame.identifier, is_extended_id=frame.extended, data=frame.data
            )
            try:
                self._bus.send(message, timeout=0)
            except (self._can.CanError, OSError) as error:
                self._trouble = f"cannot transmit: {cause_of(error)}"
                return
            self._unechoed.append(self._backlog.popleft()[1])

    def unsent(self) -> int:
        return len(self._backlog) + len(self._unechoed) * self._awaits_echo

    def withdraw(self) -> None:
        """Only the root user could empty the kernel's queue, by taking the interface down."""
        self._dropped += len(self._backlog)
        self._backlog.clear()

    def hear(self) -> Traffic:
        frames, bad, unknown, message = [], 0, 0, None
        for _ in range(_MOST_FRAMES_AT_ONCE):
            try:
                if (message := self._bus.recv(0)) is None:
                    break
            except self._can.CanError as error:
                raise OSError(cause_of(error)) from None
            identity, data = (message.arbitration_id, message.is_extended_id), bytes(message.data)
            if message.is_error_frame:
                frames.append(Frame(*identity, data, True, message.timestamp))
            elif message.is_remote_frame:
                unknown += 1
            elif len(data) != message.dlc or not 0 <= message.arbitration_id < 1 << 29:
                bad += 1
            elif message.is_rx or not self._is_own(Frame(*identity, data)):
                frames.append(Frame(*identity, data, False, message.timestamp))
        traffic = Traffic(frames, message is None, bad, unknown, self._dropped, self._trouble)
        self._dropped, self._trouble = 0, ""
        return traffic

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._resources.close()

    def _is_own(self, frame: Frame) -> bool:
        """SocketCAN marks the frames of every local program as sent, an emulator's too."""
        if frame not in self._unechoed:
            return not self._is_socketcan
        while self._unechoed.popleft() != frame:
            pass
        return True


def _is_device_file(path: str) -> bool:
    try:
        return path.startswith("/") and stat.S_ISCHR(os.stat(path).st_mode)
    except (OSError, ValueError):
        return False
