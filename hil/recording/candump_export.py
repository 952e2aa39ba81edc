"""A recording's CAN traffic in the log format of `candump -l`."""

import re
from typing import TextIO

import msgspec

from flatfleet.drivers.rig.contract import CanFrame
from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.recording.reader import Recording

_ERROR_FLAG = 0x2000_0000
_BUS_ERROR = 0x80
_CLASSIC_BYTES = 8


def write_candump(recording: Recording, file: TextIO) -> None:
    """Stamps are spaced by the host's clock, and start at the epoch plus the mission time."""
    decode = msgspec.json.Decoder(CanFrame).decode
    is_lockstep = recording.header.speed is None
    offset_ns = None
    for record in recording.records(lambda channel: channel.type_name == CanFrame.__name__):
        frame = decode(record.data)
        if offset_ns is None:
            offset_ns = 0 if is_lockstep else record.t_ns - frame.host_ns
        stamp_us = (recording.header.epoch_unix_ns + frame.host_ns + offset_ns) // 1000
        channel = re.sub(r"[^A-Za-z0-9]", "", frame.link) or "can0"
        file.write(f"({stamp_us // 10**6}.{stamp_us % 10**6:06}) {channel} {_body(frame)}\n")
    if offset_ns is None:
        raise InputError(f"{recording.path}: holds no CAN traffic; its bench had no CAN link")


def _body(frame: CanFrame) -> str:
    data = re.sub(r"[^0-9A-F]", "", frame.data_hex.upper())
    if frame.error:
        return (
            f"{_ERROR_FLAG | _BUS_ERROR | frame.can_id:08X}#{data.ljust(2 * _CLASSIC_BYTES, '0')}"
        )
    identifier = f"{frame.can_id:08X}" if frame.extended else f"{frame.can_id:03X}"
    separator = "##0" if len(data) > 2 * _CLASSIC_BYTES else "#"
    return f"{identifier}{separator}{data} {'T' if frame.sent else 'R'}"
