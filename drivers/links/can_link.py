"""A CAN bus, shared by any number of drivers and threads."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

from flatfleet.drivers.links.base import Link
from flatfleet.drivers.links.can_adapters import LibraryAdapter, SlcanAdapter, slcan_settings
from flatfleet.drivers.links.errors import cause_of
from flatfleet.drivers.protocols.slcan import Frame
from flatfleet.drivers.rig.contract import CanFrame
from flatfleet.drivers.rig.host_clock import host_ns

Heard = tuple[int, bool, bytes, int]
"""Identifier, whether it is extended, data, and the host time at which we read it."""

_MOST_KEPT = 100_000
_BUS_OFF = 0x40
_FRAME_S = 0.003
"""Its longest line at 115200 baud, or its bits at 50 kbit/s."""


class CanLink(Link):
    _connection: SlcanAdapter | LibraryAdapter | None

    def __init__(
        self,
        name: str,
        interface: str,
        channel: str | int,
        bitrate: int | None = None,
        options: Mapping[str, Any] | None = None,
        most_backlog: int = 4096,
    ) -> None:
        place, self._slcan = f"{interface} channel {channel}", None
        if interface == "slcan":
            place, self._slcan = slcan_settings(str(channel), bitrate, options or {})
        super().__init__(name, place, bool(self._slcan), self._slcan.boot_s if self._slcan else 0)
        self.bitrate = bitrate
        self.emptied_ns = 0
        """Whatever `pump` has yet to pass on arrived after this time."""
        self._settings: dict[str, Any] = {"interface": interface, "channel": channel}
        if bitrate:
            self._settings["bitrate"] = bitrate
        self._settings.update(options or {})
        self._most_backlog = most_backlog
        self._listeners: dict[tuple[int, bool], list[deque[Heard]]] = {}
        self._tapped: deque[CanFrame] | None = None

    def listen(self, identifiers: Iterable[tuple[int, bool]]) -> deque[Heard]:
        """A queue that `pump` fills with these frames. Frames that nobody wants are counted."""
        inbox: deque[Heard] = deque(maxlen=_MOST_KEPT)
        for identifier in set(identifiers):
            self._listeners.setdefault(identifier, []).append(inbox)
        return inbox

    def send(self, frames: Iterable[tuple[int, bytes]], extended: bool, now_ns: int) -> None:
        """Send them, or drop them if the bus does not take them in time."""
        items = [Frame(identifier, extended, bytes(data)) for identifier, data in frames]
        if items and self._deliver(items, len(items) * _FRAME_S):
            self._tap(items, now_ns, sent=True)

    def post(self, frames: Iterable[tuple[int, bytes]], extended: bool, now_ns: int) -> None:
        """Send what the bus takes now, and the rest on later calls, however late."""
        items = [Frame(identifier, extended, data) for identifier, data in frames]
        if self._post(items):
            self._tap(items, now_ns, sent=True)

    def pump(self, now_ns: int) -> None:
        """Send what is waiting and pass on what has arrived, without blocking."""
        with self._lock:
            if self._connection is None:
                return
            try:
                traffic = self._connection.hear()
            except OSError as error:
                self.reopen(cause_of(error))
                return
            self.bad_frames += traffic.bad
            self.unknown_frames += traffic.unknown
            self.error_frames += traffic.errors
            self.trouble = traffic.trouble or self.trouble
            for identifier, extended, data, is_error, _ in traffic.frames:
                self.note_heard()
                if is_error:
                    self.error_frames += 1
                    if identifier & _BUS_OFF:
                        self.trouble = "bus-off; check wiring and bitrate, and set restart-ms"
                elif inboxes := self._listeners.get((identifier, extended)):
                    for inbox in inboxes:
                        inbox.append((identifier, extended, data, now_ns))
                else:
                    self.unknown_frames += 1
            self._tap(traffic.frames, now_ns, sent=False)
            if traffic.is_all:
                self.emptied_ns = now_ns
            self._flush()  # Last, as what was heard may show that a frame has left.

    def take_frames(self) -> list[CanFrame]:
        with self._lock:
            frames, self._tapped = self._tapped or (), deque(maxlen=_MOST_KEPT)
        return list(frames)

    def _attend(self) -> None:
        self.pump(host_ns())

    def _tap(self, frames: list[Frame], at_ns: int, sent: bool) -> None:
        if self._tapped is not None and frames:
            with self._lock:
                self._tapped.extend(
                    CanFrame(at_ns, self.name, number, extended, data.hex(), sent, is_error, stamp)
                    for number, extended, data, is_error, stamp in frames
                )

    def _connect(self, place: str) -> SlcanAdapter | LibraryAdapter:
        if self._slcan:
            return SlcanAdapter(place, self._slcan, self._most_backlog, self.watches_queue)
        return LibraryAdapter(self._settings, self.watches_queue)
