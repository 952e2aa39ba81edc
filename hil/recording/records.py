"""What a recording holds besides flight-software messages: format 1."""

import zlib
from typing import Any

import msgspec

from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.messages.base import Message

FORMAT = 1
MAGIC = b"\x89MCAP0\r\n"
HEADER_NAME = "flatfleet.header"
RESULT_NAME = "flatfleet.result"

# A channel's source is a module's name, or one of these, which no module can have.
TRUTH = "@truth"
HARDWARE = "@hardware"
"""Beside each truth sample, the truth of hardware such as a tank."""
COMMANDS = "@commands"
TICKS = "@ticks"
INPUT = "@input"
BENCH = "@bench"
"""Device reports, and events from devices, truth and the loop."""
OPERATOR = "@operator"
RESUMED = "@resumed"
"""What a run that went on from a checkpoint began with."""

FLEET = ""
"""The spacecraft of a channel that belongs to none."""


def checksum(json: str) -> str:
    """What the header and the result carry beside their JSON, as `crc32`."""
    return f"{zlib.crc32(json.encode()):08x}"


class Header(msgspec.Struct, frozen=True):
    format: int
    name: str
    source: str
    overrides: dict[str, Any]
    scenario: dict[str, Any]
    epoch_unix_ns: int
    pole_gcrf: Vec3
    bench: str
    speed: float | None
    from_s: float
    versions: dict[str, str]


class TruthRecord(Message, frozen=True):
    """GCRF state; the quaternion turns body vectors into GCRF, and rates are in body axes."""

    x_m: float
    y_m: float
    z_m: float
    vx_m_s: float
    vy_m_s: float
    vz_m_s: float
    mass_kg: float
    area_m2: float
    propellant_kg: float
    qx: float
    qy: float
    qz: float
    qw: float
    wx_rad_s: float
    wy_rad_s: float
    wz_rad_s: float
    panel_angle_rad: float
    wheel_speeds_rad_s: tuple[float, ...]


class CommandRecord(Message, frozen=True):
    """A command and its outcome, written once that is known. `t_ns` is the deciding tick."""

    id: int
    device: str
    t_ns: int
    decided_ns: int
    sent_ns: int | None
    acked_ns: int | None
    actuated_ns: int | None
    outcome: str
    source: str
    command: str
    arguments: Any


class TickRecord(Message, frozen=True):
    due_ns: int
    woke_ns: int
    done_ns: int
    overrun: str = ""
    """Empty, "late_wake" or "slow_work"."""


class Delivery(Message, frozen=True):
    """Crosslink messages that arrived, by the MCAP sequence number of the sender's record.

    This keeps a broadcast to many from being stored many times.
    """

    serials: tuple[int, ...]
