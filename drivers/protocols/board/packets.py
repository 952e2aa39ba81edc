"""The packets' layouts and codes. docs/protocol.md says what they mean."""

import zlib
from struct import Struct
from typing import NamedTuple

VERSION = 1
MASK = 0xFFFFFFFF
MAX_NODE = 255
MAX_WHEELS = 4
CRC_BYTES = 4

SAFE, PING, HELLO, PULSE, CLOSE, LATCH, PANEL, WHEELS, STATUS, INFO, EVENT, WHEEL_EVENT = range(12)
TAKEN, BUSY, STALE, PONG, MADE_SAFE, STRANGER = range(6)
VALVE_OPENED, VALVE_CLOSED, LATCH_SET, PANEL_SET, WHEELS_SET, OUTCOME, WATCHDOG = range(1, 8)
HAS_LATCH, HAS_PANEL = 1, 2

ANSWERS = ("taken", "busy", "stale", "pong", "safe", "stranger")
HAPPENINGS = ("none", "opened", "closed", "latch", "panel", "wheels", "outcome", "watchdog")
OUTCOMES = (
    "confirmed",
    "expired",
    "cancelled",
    "superseded",
    "too_short",
    "too_long",
    "no_device",
    "stuck_open",
    "stuck_shut",
)

_ORDER = "ack:H seq:I start_us:I expiry_us:I"
_EVENT = "session:B what:B number:H seq:I time_us:I"
_TORQUES = "torque_1:i torque_2:i torque_3:i torque_4:i"
_LAYOUTS = {
    "Safe": "session:B spare:B ack:H seq:I",
    "Ping": "session:B resend:B ack:H seq:I",
    "Hello": "session:B version:B spare:H seq:I "
    "watchdog_us:I max_on_us:I min_off_us:I wheel_full_scale:I",
    "Pulse": f"session:B valve:B {_ORDER} duration_us:I",
    "Close": f"session:B spare:B {_ORDER} unused:I",
    "Latch": f"session:B spare:B {_ORDER} open:I",
    "Panel": f"session:B spare:B {_ORDER} angle:i",
    "Wheels": f"session:B spare:B {_ORDER} {_TORQUES}",
    "Status": "session:B answer:B next_number:H seq:I time_us:I",
    "Info": "session:B version:B valves:B wheels:B features:B queue_length:B spare:H "
    "min_pulse_us:I max_on_us:I",
    "Event": f"{_EVENT} value:i",
    "WheelEvent": f"{_EVENT} {_TORQUES}",
}
NAMES = tuple(_LAYOUTS)
FIELDS = tuple(dict(field.split(":") for field in text.split()) for text in _LAYOUTS.values())
"""By kind: each field's name and `struct` code, in order."""
BODIES = tuple(Struct("<" + "".join(fields.values())) for fields in FIELDS)


class Packet(NamedTuple):
    kind: int
    node: int
    fields: tuple[int, ...]


class Info(NamedTuple):
    """What a board says that it is."""

    session: int
    version: int
    valves: int
    wheels: int
    features: int
    queue_length: int
    spare: int
    min_pulse_us: int
    max_on_us: int


def seal(kind: int, node: int, fields: tuple[int, ...]) -> bytes:
    """Kind, node, body and CRC."""
    data = bytes((kind, node)) + BODIES[kind].pack(*fields)
    return data + zlib.crc32(data).to_bytes(CRC_BYTES, "little")


def unseal(data: bytes) -> Packet | None:
    """The packet, or None if its kind, length or CRC is wrong."""
    if not data or data[0] >= len(BODIES):
        return None
    body = BODIES[data[0]]
    if len(data) != 2 + body.size + CRC_BYTES:
        return None
    if zlib.crc32(data[:-CRC_BYTES]) != int.from_bytes(data[-CRC_BYTES:], "little"):
        return None
    return Packet(data[0], data[1], body.unpack_from(data, 2))


def after(a: int, b: int) -> int:
    """a - b, for 32-bit clocks and counters that wrap."""
    return ((a - b + 0x80000000) & MASK) - 0x80000000
