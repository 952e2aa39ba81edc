"""What a run and a node say to each other. Nothing in it is truth, and nothing names code."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec

from flatfleet.fsw.executive import Slot
from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.messages.base import Event, Message
from flatfleet.hil.computers.node.channel import ChannelError, pack, unpack
from flatfleet.hil.scenario.assembly import topics_of

Packed = tuple[str, msgspec.Raw]
"""A message and the name of its class."""


class Load(msgspec.Struct):
    """What one spacecraft is told before launch."""

    epoch: str
    flight: dict[str, Any]
    fleet: list[dict[str, Any]]
    modules: dict[str, dict[str, Any]]
    index: int
    pole_gcrf: Vec3


class Step(msgspec.Struct, array_like=True):
    t_ns: int
    inputs: list[Packed]


class Answer(msgspec.Struct, array_like=True):
    error: str = ""
    mode: str = ""
    outputs: list[tuple[str, Packed]] = []


def topic_table(slots: Iterable[Slot]) -> dict[str, type[Message]]:
    return {topic.__name__: topic for topic in topics_of(slots) | {Event}}


def pack_message(message: Message) -> Packed:
    return type(message).__name__, msgspec.Raw(pack(message))


def unpack_message(packed: Packed, topics: Mapping[str, type[Message]]) -> Message:
    name, body = packed
    if name not in topics:
        raise ChannelError(f"no module here knows the message {name!r:.80}")
    return unpack(body, topics[name])
