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
from flatfleet.hil.recording.chunks import MESSAGE, PREFIX, Damage, blocks, stream_of
from flatfleet.hil.recording.records import FORMAT, HEADER_NAME, RESULT_NAME, Header, checksum


class DamagedRecording(InputError):
    """Its bytes are not those that were written. A recording that is merely cut short is sound."""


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
        """The wanted channels' messages, in their order. Raises `DamagedRecording`."""
        for item in self._items(wanted):
            if isinstance(item, Record):
                yield item
            elif item.name == RESULT_NAME:
                self.result = self._content(item, "result")

    def check(self) -> None:
        """Read it to its end. Raises `DamagedRecording`."""
        for _ in self.records(lambda _: False):
            pass

    def _items(self, wanted: Callable[[Channel], bool]) -> Iterator[Record | Metadata]:
        try:
            file = self.path.open("rb")
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        channels: dict[int, Channel] = {}
        place = 0
        with file:
            try:
                for place, block in blocks(file):
                    try:
                        yield from self._walk(block, channels, wanted)
                    except InputError:
                        raise
                    except Exception:
                        raise Damage("a record cannot be read", place) from None
            except EOFError:
                self.truncated = True
            except Damage as damage:
                raise self._damaged(str(damage), damage.sound_bytes if place else None) from None
            except OSError as error:
                raise InputError(f"{self.path}: {error.strerror}") from None

    def _damaged(self, cause: str, sound_bytes: int | None = None) -> DamagedRecording:
        rescue = f"; a copy of its first {sound_bytes} bytes (head -c) opens" * bool(sound_bytes)
        return DamagedRecording(f"{self.path}: is damaged: {cause}{rescue}")

    def _content(self, item: Metadata, what: str) -> dict[str, Any]:
        """Release 0.1.0 wrote no checksum."""
        with contextlib.suppress(msgspec.MsgspecError, KeyError):
            json = item.metadata["json"]
            if item.metadata.get("crc32") in (None, checksum(json)):
                return msgspec.json.decode(json, type=dict)
        raise self._damaged(f"its {what} fails its checksum")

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
        with contextlib.suppress(DamagedRecording):
            first = next(self._items(lambda _: False), None)
            if isinstance(first, Metadata) and first.name == HEADER_NAME:
                return self._header_from(first)
        raise InputError(f"{self.path}: not a flatfleet recording, or its header is damaged")

    def _header_from(self, item: Metadata) -> Header:
        try:
            if (version := msgspec.json.decode(item.metadata["json"])["format"]) > FORMAT:
                raise InputError(f"{self.path}: format {version} is newer than this flatfleet")
            return msgspec.convert(self._content(item, "header"), Header)
        except (msgspec.MsgspecError, KeyError, TypeError):
            raise self._damaged("its header cannot be read") from None
