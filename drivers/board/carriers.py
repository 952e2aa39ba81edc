"""Packets over either kind of link, for all the boards on it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Protocol, cast

from flatfleet.drivers.links.base import Link
from flatfleet.drivers.links.serial_link import SerialLink
from flatfleet.drivers.protocols.board.framing import (
    CanReader,
    SerialReader,
    board_ids,
    can_frames,
    serial_frame,
)
from flatfleet.drivers.protocols.board.packets import Packet

if TYPE_CHECKING:
    from flatfleet.drivers.links.can_link import CanLink


class Carrier(Protocol):
    @property
    def link(self) -> Link: ...

    def send(self, sealed: bytes, now_ns: int) -> None: ...

    def receive(self, now_ns: int) -> list[Packet]: ...


def carrier_for(link: Link, nodes: Iterable[int]) -> Carrier:
    if isinstance(link, SerialLink):
        return SerialCarrier(link)
    return CanCarrier(cast("CanLink", link), nodes)


class SerialCarrier:
    def __init__(self, link: SerialLink) -> None:
        self.link = link
        self._reader = SerialReader()

    def send(self, sealed: bytes, now_ns: int) -> None:
        self.link.post(serial_frame(sealed))

    def receive(self, now_ns: int) -> list[Packet]:
        data = self.link.read()
        packets = self._reader.feed(data) if data else []
        self.link.bad_frames = self._reader.bad_frames
        return packets


class CanCarrier:
    def __init__(self, link: "CanLink", nodes: Iterable[int]) -> None:
        self.link = link
        self._reader = CanReader()
        self._inbox = link.listen((i, True) for node in nodes for i in board_ids(node))

    def send(self, sealed: bytes, now_ns: int) -> None:
        self.link.post(can_frames(sealed), True, now_ns)

    def receive(self, now_ns: int) -> list[Packet]:
        self.link.pump(now_ns)
        packets = []
        while self._inbox:
            identifier, _, data, _ = self._inbox.popleft()
            if packet := self._reader.feed(identifier, data):
                packets.append(packet)
        self.link.bad_frames += self._reader.bad_frames
        self._reader.bad_frames = 0
        return packets
