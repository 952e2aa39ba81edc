"""Reads a recording as a stream, up to the cut if its writer was killed."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from mcap import records
from mcap.stream_reader import StreamReader

from flatfleet.fsw.config.errors import InputError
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
        channels: dict[int, Channel] = {}
        epoch_ns = self.header.epoch_unix_ns
        for item in self._items():
            if isinstance(item, records.Message):
                if channel := channels.get(item.channel_id):
                    yield Record(item.log_time - epoch_ns, channel, item.data, item.sequence)
            elif isinstance(item, records.Channel):
                labels = (item.metadata.get(key, "") for key in ("spacecraft", "source", "type"))
                if wanted(channel := Channel(item.topic, *labels)):
                    channels[item.id] = channel
            elif isinstance(item, records.Metadata) and item.name == RESULT_NAME:
                self.result = msgspec.json.decode(item.metadata["json"])
            elif isinstance(item, records.DataEnd):
                return

    def _items(self) -> Iterator[object]:
        try:
            file = self.path.open("rb")
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        with file:
            try:
                yield from StreamReader(file, validate_crcs=True).records
            except Exception:
                # A torn or damaged end surfaces as any of the parser's and decompressor's errors.
                self.truncated = True

    def _read_header(self) -> Header:
        for item in self._items():
            if isinstance(item, records.Metadata) and item.name == HEADER_NAME:
                try:
                    table = msgspec.json.decode(item.metadata["json"])
                    version = int(table["format"])
                    if version <= FORMAT:
                        return msgspec.convert(table, Header)
                except (msgspec.MsgspecError, KeyError, TypeError, ValueError):
                    break
                raise InputError(f"{self.path}: format {version} is newer than this flatfleet")
            if not isinstance(item, records.Header):
                break
        raise InputError(f"{self.path}: not a flatfleet recording")
