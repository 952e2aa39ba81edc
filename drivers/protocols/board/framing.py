"""Packets as SLIP frames (RFC 1055) on a serial line, and as classic frames on CAN."""

from flatfleet.drivers.protocols.board.packets import BODIES, CRC_BYTES, STATUS, Packet, unseal

END = b"\xc0"
_ESCAPE, _ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb", b"\xdb\xdc", b"\xdb\xdd"
_LONGEST_FRAME = 2 * (2 + max(body.size for body in BODIES) + CRC_BYTES)

CAN_BASE_ID = 0x0FF00000
PART_LENGTHS = tuple(
    tuple(min(8, body.size + CRC_BYTES - at) for at in range(0, body.size + CRC_BYTES, 8))
    for body in BODIES
)


def serial_frame(sealed: bytes) -> bytes:
    return END + sealed.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(END, _ESCAPED_END) + END


class SerialReader:
    """Finds the packets in a stream of bytes, however it is cut up and whatever noise it has."""

    def __init__(self) -> None:
        self.bad_frames = 0
        self._partial = b""

    def feed(self, data: bytes) -> list[Packet]:
        *frames, partial = (self._partial + data).split(END)
        # One byte too many is enough to spoil it, and bounds the memory.
        self._partial = partial[: _LONGEST_FRAME + 1]
        packets = []
        for frame in filter(None, frames):
            if packet := unseal(_unescape(frame) if _ESCAPE in frame else frame):
                packets.append(packet)
            else:
                self.bad_frames += 1
        return packets


def _unescape(frame: bytes) -> bytes:
    if frame.count(_ESCAPE) != frame.count(_ESCAPED_END) + frame.count(_ESCAPED_ESCAPE):
        return b""
    return frame.replace(_ESCAPED_END, END).replace(_ESCAPED_ESCAPE, _ESCAPE)


def can_id(kind: int, part: int, node: int) -> int:
    return CAN_BASE_ID | kind << 12 | part << 8 | node


def can_frames(sealed: bytes) -> list[tuple[int, bytes]]:
    """The 29-bit identifier and the data of each part."""
    first = can_id(sealed[0], 0, sealed[1])
    return [
        (first | part << 8, sealed[2 + 8 * part : 10 + 8 * part])
        for part in range(len(PART_LENGTHS[sealed[0]]))
    ]


def board_ids(node: int) -> list[int]:
    """Every identifier that this board sends."""
    kinds = range(STATUS, len(BODIES))
    return [can_id(kind, part, node) for kind in kinds for part in range(len(PART_LENGTHS[kind]))]


class CanReader:
    """Puts packets together from their parts, which may come in any order."""

    def __init__(self) -> None:
        self.bad_frames = 0
        self._parts: dict[int, dict[int, bytes]] = {}

    def feed(self, identifier: int, data: bytes) -> Packet | None:
        kind, part, node = identifier >> 12 & 15, identifier >> 8 & 15, identifier & 255
        is_ours = identifier >> 16 == CAN_BASE_ID >> 16 and kind < len(PART_LENGTHS)
        lengths = PART_LENGTHS[kind] if is_ours else ()
        if part >= len(lengths) or len(data) != lengths[part]:
            self.bad_frames += 1
            return None
        parts = self._parts.setdefault(kind << 8 | node, {})
        parts[part] = data
        if len(parts) < len(lengths):
            return None
        packet = unseal(bytes((kind, node)) + b"".join([parts[i] for i in range(len(lengths))]))
        # A part left from a broken packet fails the CRC until a new one replaces it.
        if packet:
            parts.clear()
        elif part == len(lengths) - 1:
            self.bad_frames += 1
        return packet
