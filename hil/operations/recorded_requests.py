"""The operator's requests in a recording, for `flatfleet run --repeat`."""

import typing

import msgspec

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.operations.requests import Operation
from flatfleet.hil.recording.reader import Channel, Recording
from flatfleet.hil.recording.records import OPERATOR


def recorded_operations(recording: Recording) -> list[tuple[int, Operation]]:
    """Each with its mission time. Pauses and changes of speed are left out. Raises `InputError`."""
    names = {kind.__name__ for kind in typing.get_args(Operation)}
    decode = msgspec.json.Decoder(Operation).decode

    def wanted(channel: Channel) -> bool:
        return channel.source == OPERATOR and channel.type_name in names

    try:
        operations = [(record.t_ns, decode(record.data)) for record in recording.records(wanted)]
    except msgspec.DecodeError:
        raise InputError(f"{recording.path}: an operator's command in it is damaged") from None
    if not operations:
        raise InputError(f"{recording.path}: holds no operator's commands")
    return operations
