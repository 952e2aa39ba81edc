"""A CAN bus through python-can, shared by any number of drivers and threads."""

import contextlib
import logging
import threading
import time
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

import can

from flatfleet.drivers.links.base import Link
from flatfleet.drivers.links.serial_link import explain, release
from flatfleet.drivers.links.slcan_port import SlcanPort
from flatfleet.drivers.rig import CanFrame

Heard = tuple[int, bool, bytes, int]
"""Identifier, whether it is extended, data, and the host time at which we read it."""

# Frames that a blocked bus holds would go out late when it returns, so they do not wait long.
_BACKLOG_LIFE_S = 0.05
_MOST_FRAMES_AT_ONCE = 256
_MOST_KEPT = 100_000
_BUS_OFF = 0x40

# Without a handler, python-can's warnings would repeat on the terminal what we report in one line.
logging.getLogger("can").addHandler(logging.NullHandler())


class CanLink(Link):
    def __init__(
        self,
        name: str,
        interface: str,
        channel: str | int,
        bitrate: int | None = None,
        options: Mapping[str, Any] | None = None,
        most_backlog: int = 4096,
    ) -> None:
        super().__init__(name, f"{interface} channel {channel}")
        self.bitrate = bitrate
        self.is_blocked = False
        """Frames have had to be dropped, and none has gone out since."""
        self._settings: dict[str, Any] = {"interface": interface, "channel": channel}
        if bitrate:
            self._settings["bitrate"] = bitrate
        if interface == "slcan":
            self._settings["sleep_after_open"] = 0
        self._settings.update(options or {})
        self._most_backlog = most_backlog
        self._lock = threading.RLock()
        self._bus: can.BusABC | None = None
        self._slcan: SlcanPort | None = None
        self._fd: int | None = None
        self._backlog: deque[tuple[float, can.Message, int]] = deque()
        self._listeners: dict[tuple[int, bool], list[deque[Heard]]] = {}
        self._tapped: deque[CanFrame] | None = None

    def listen(self, identifiers: Iterable[tuple[int, bool]]) -> deque[Heard]:
        """A queue that `pump` fills with these frames. Frames that nobody wants are counted."""
        inbox: deque[Heard] = deque(maxlen=_MOST_KEPT)
        for identifier in set(identifiers):
            self._listeners.setdefault(identifier, []).append(inbox)
        return inbox

    def send(self, frames: Iterable[tuple[int, bytes]], extended: bool, now_ns: int) -> None:
        with self._lock:
            if self._bus is None:
                return
            stale_at = time.monotonic() + _BACKLOG_LIFE_S
            for identifier, data in frames:
                message = can.Message(arbitration_id=identifier, is_extended_id=extended, data=data)
                self._backlog.append((stale_at, message, now_ns))
            self._flush()

    def pump(self, now_ns: int) -> None:
        """Send what is waiting and pass on what has arrived, without blocking."""
        with self._lock:
            self._flush()
            try:
                if self._slcan:
                    self._pump_slcan(self._slcan, now_ns)
                else:
                    for _ in range(_MOST_FRAMES_AT_ONCE):
                        if not self._hear(now_ns):
                            break
            except (can.CanError, OSError) as error:
                self._break(error)

    def take_frames(self) -> list[CanFrame]:
        with self._lock:
            frames, self._tapped = self._tapped or (), deque(maxlen=_MOST_KEPT)
        return list(frames)

    def open(self) -> None:
        with self._lock:
            super().open()

    def close(self) -> None:
        with self._lock:
            super().close()

    def fileno(self) -> int | None:
        return self._fd

    def needs_polling(self) -> bool:
        return self.is_open and (self._fd is None or bool(self._backlog) or super().needs_polling())

    def _pump_slcan(self, port: SlcanPort, now_ns: int) -> None:
        self.error_frames += port.fill()
        while port.in_waiting:  # `recv` gives None for a line that is no frame
            try:
                self._hear(now_ns)
            except (ValueError, IndexError):
                self.bad_frames += 1

    def _hear(self, now_ns: int) -> bool:
        message = self._bus.recv(0) if self._bus else None
        if message is None:
            return False
        identifier, extended = message.arbitration_id, message.is_extended_id
        if message.is_error_frame:
            self.error_frames += 1
            if identifier & _BUS_OFF:
                self.trouble = "bus-off; check wiring and bitrate, and set restart-ms"
        elif message.is_remote_frame:
            self.unknown_frames += 1
            return True
        elif len(message.data) != message.dlc or not 0 <= identifier < 1 << 29:
            self.bad_frames += 1
            return True
        elif inboxes := self._listeners.get((identifier, extended)):
            for inbox in inboxes:
                inbox.append((identifier, extended, bytes(message.data), now_ns))
        else:
            self.unknown_frames += 1
        if self._tapped is not None:
            self._tapped.append(self._describe(message, now_ns, sent=False))
        return True

    def _flush(self) -> None:
        while self._bus and self._backlog:
            stale_at, message, queued_ns = self._backlog[0]
            try:
                self._bus.send(message, timeout=0)
            except (can.CanError, OSError) as error:
                self.trouble = f"cannot transmit: {explain(error)}"
                if time.monotonic() > stale_at:
                    self.error_frames += len(self._backlog)
                    self._backlog.clear()
                    self.is_blocked = True
                return
            self._backlog.popleft()
            self.is_blocked = False
            if self._tapped is not None:
                self._tapped.append(self._describe(message, queued_ns, sent=True))
        if self.stream:
            try:
                self.stream.flush()
            except OSError as error:
                self._break(error)

    def _describe(self, message: can.Message, host_ns: int, sent: bool) -> CanFrame:
        # slcan's stamp is only the wall clock when Python parsed the line.
        stamp_s = 0.0 if self._slcan else message.timestamp
        identity = message.arbitration_id, message.is_extended_id
        data = message.data.hex()
        return CanFrame(host_ns, self.name, *identity, data, sent, message.is_error_frame, stamp_s)

    def _connect(self) -> None:
        try:
            bus: Any = can.Bus(ignore_config=True, **self._settings)
        except Exception as error:  # Each vendor's backend raises its own.
            raise self._cannot_open(explain(error)) from None
        if self._settings["interface"] == "slcan":
            try:
                self._slcan = SlcanPort(bus.serialPortOrig, self._most_backlog)
            except OSError as error:
                # Not `shutdown`, which would close the channel under the port's owner.
                release(bus.serialPortOrig)
                with contextlib.suppress(Exception):
                    bus.shutdown()
                raise self._cannot_open(explain(error)) from None
            bus.serialPortOrig, self.stream = self._slcan, self._slcan.stream
        self._bus = bus
        with contextlib.suppress(NotImplementedError, can.CanError):
            self._fd = bus.fileno() if bus.fileno() >= 0 else None

    def _disconnect(self) -> None:
        bus, self._bus, self._slcan, self._fd = self._bus, None, None, None
        self._backlog.clear()
        if bus:
            with contextlib.suppress(Exception):
                bus.shutdown()
