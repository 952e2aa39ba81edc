"""Reads a recording as a stream, up to the cut if its writer was killed."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from mcap.opcode import Opcode
from mcap.records import Channel as ChannelRecord, Metadata

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.recording.chunks import MESSAGE, PREFIX, blocks, stream_of
from flatfleet.hil.recording.records import FORMAT, HEADER_NAME, RESULT_NAME, Header


class Channel(NamedTuple):
    topic: str
    spacecraft: str
    source: str
    """A module's name, or one of the sources in `records`."""
    type_name: str


class Record(NamedTuple):
    t_ns: int
    channel: Channel
    data: bytes
    """The message as JSON."""
    serial: int

    def fields(self) -> dict[str, Any]:
        decoded: dict[str, Any] = msgspec.json.decode(self.data)
        return decoded


class Recording:
    """`result` and `truncated` are known once `records()` has been read to its end."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.result: dict[str, Any] | None = None
        self.truncated = False
        self.header = self._read_header()

    def records(self, wanted: Callable[[Channel], bool] = lambda _: True) -> Iterator[Record]:
        """The messages of the wanted channels, in the order that they happened."""
        for item in self._items(wanted):
            if isinstance(item, Record):
                yield item
            elif item.name == RESULT_NAME:
                try:
                    self.result = msgspec.json.decode(item.metadata["json"], type=dict)
                except (msgspec.DecodeError, KeyError):
                    self.truncated = True

    def _items(self, wanted: Callable[[Channel], bool]) -> Iterator[Record | Metadata]:
        try:
            file = self.path.open("rb")
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        channels: dict[int, Channel] = {}
        with file:
            try:
                for block in blocks(file):
                    yield from self._walk(block, channels, wanted)
            except InputError:
                raise
            except Exception:
                # A torn or damaged end surfaces as any of the parser's and decompressor's errors.
                self.truncated = True

    def _walk(
        self, block: bytes, channels: dict[int, Channel], wanted: Callable[[Channel], bool]
    ) -> Iterator[Record | Metadata]:
        # This runs for each of millions of messages, hence the local names.
        read_prefix, read_message = PREFIX.unpack_from, MESSAGE.unpack_from
        prefix_size, message_size, message = PREFIX.size, MESSAGE.size, int(Opcode.MESSAGE)
        end, size = 0, len(block)
        while end < size:
            opcode, length = read_prefix(block, end)
            start = end + prefix_size
            end = start + length
            if opcode == message:
                number, serial, log_ns = read_message(block, start)
                if number in channels:
                    t_ns, data = (
                        log_ns - self.header.epoch_unix_ns,
                        block[start + message_size : end],
                    )
                    yield Record(t_ns, channels[number], data, serial)
            elif opcode == Opcode.CHANNEL:
                found = ChannelRecord.read(stream_of(block[start:end]))
                labels = (found.metadata.get(key, "") for key in ("spacecraft", "source", "type"))
                if wanted(channel := Channel(found.topic, *labels)):
                    channels[found.id] = channel
            elif opcode == Opcode.METADATA:
                yield Metadata.read(stream_of(block[start:end]))

    def _read_header(self) -> Header:
        first = next(self._items(lambda _: False), None)
        if isinstance(first, Metadata) and first.name == HEADER_NAME:
            with contextlib.suppress(msgspec.MsgspecError, KeyError, TypeError):
                table = msgspec.json.decode(first.metadata["json"])
                if (version := table["format"]) > FORMAT:
                    raise InputError(f"{self.path}: format {version} is newer than this flatfleet")
                return msgspec.convert(table, Header)
        raise InputError(f"{self.path}: not a flatfleet recording")
