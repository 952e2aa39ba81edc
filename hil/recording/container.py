"""An indexed, compressed MCAP file, written a chunk at a time.

The mcap library writes every record but the messages. Its writer spends longer on one message than
the loop does, so those are packed in C and indexed in bulk.
"""

import collections
import struct
import tempfile
import zlib
from collections.abc import Iterable, Mapping
from typing import Any, BinaryIO

import numpy as np
import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.messages.codec import encode
from flatfleet.hil.recording._packing import pack
from flatfleet.hil.recording.encoding import ENCODING_ERRORS, encode_what_fits
from flatfleet.hil.recording.records import MAGIC, checksum

Entry = tuple[int, str, str, Message, int]
"""Mission time, spacecraft, source, message, and the crosslink serial number or 0."""

ChannelKey = tuple[str, str, type[Message]]
"""An entry's spacecraft, source and class of message."""

_INDEX_HEAD = struct.Struct("<BQHI")
_INDEX_ROW_BYTES = 24
_CRC = struct.Struct("<I")
_SPOOL_BYTES = 1 << 18


def _serialise(record: Any) -> bytes:
    builder: Any = RecordBuilder()
    record.write(builder)
    return bytes(builder.end())


class McapFile:
    def __init__(self, file: BinaryIO, library: str) -> None:
        self._file = file
        self._size = self._crc = 0
        self._compress = zstandard.ZstdCompressor(level=1).compress
        self._summary: dict[Opcode, list[bytes]] = collections.defaultdict(list)
        self._records, self._index = bytearray(), bytearray()
        self._chunk_count = 0
        self._message_counts: collections.Counter[int] = collections.Counter()
        self._times_ns: list[int] = []
        self._write(MAGIC + _serialise(records.Header(profile="", library=library)))
        # A paced run adds five chunks a second, whose indexes would fill memory over days.
        self._chunk_indexes = tempfile.SpooledTemporaryFile(_SPOOL_BYTES)  # noqa: SIM115

    def add_metadata(self, name: str, json: str) -> None:
        content = {"json": json, "crc32": checksum(json)}
        data = _serialise(records.Metadata(name=name, metadata=content))
        index = records.MetadataIndex(offset=self._size, length=len(data), name=name)
        self._summary[Opcode.METADATA_INDEX].append(_serialise(index))
        self._write(data)

    def add_schema(self, name: str, json_schema: bytes) -> int:
        number = len(self._summary[Opcode.SCHEMA]) + 1
        schema = records.Schema(id=number, data=json_schema, encoding="jsonschema", name=name)
        self._define(Opcode.SCHEMA, _serialise(schema))
        return number

    def add_channel(self, topic: str, schema: int, metadata: dict[str, str]) -> int:
        number = len(self._summary[Opcode.CHANNEL]) + 1
        channel = records.Channel(
            id=number, topic=topic, message_encoding="json", metadata=metadata, schema_id=schema
        )
        self._define(Opcode.CHANNEL, _serialise(channel))
        return number

    @property
    def unwritten_bytes(self) -> int:
        return len(self._records)

    def add_messages(
        self, entries: Iterable[Entry], channels: Mapping[ChannelKey, int], epoch_unix_ns: int
    ) -> None:
        """Entries come in time order, and wait in memory for `write_chunk`."""
        batch, index_size = list(entries), len(self._index)
        try:
            pack(batch, channels, encode, epoch_unix_ns, self._records, self._index)
        except ENCODING_ERRORS:
            rest = batch[(len(self._index) - index_size) // _INDEX_ROW_BYTES :]
            pack(rest, channels, encode_what_fits, epoch_unix_ns, self._records, self._index)

    def write_chunk(self) -> None:
        if not self._index:
            return
        plain, rows = self._records, np.frombuffer(self._index, "<u8").reshape(-1, 3)
        self._records, self._index = bytearray(), bytearray()
        times_ns = rows[:, 1]
        shared: dict[str, Any] = {
            "compression": "zstd",
            "message_start_time": int(times_ns[0]),
            "message_end_time": int(times_ns[-1]),
            "uncompressed_size": len(plain),
        }
        packed = self._compress(plain)
        chunk = _serialise(records.Chunk(data=packed, uncompressed_crc=zlib.crc32(plain), **shared))

        numbers = rows[:, 0].astype(np.uint16)
        by_channel = rows[np.argsort(numbers, kind="stable"), 1:].tobytes()
        indexes, places, start = bytearray(), {}, 0
        for channel, count in enumerate(np.bincount(numbers).tolist()):
            if size := 16 * count:
                self._message_counts[channel] += count
                places[channel] = self._size + len(chunk) + len(indexes)
                indexes += _INDEX_HEAD.pack(Opcode.MESSAGE_INDEX, 6 + size, channel, size)
                indexes += by_channel[start : start + size]
                start += size
        index = records.ChunkIndex(
            chunk_length=len(chunk),
            chunk_start_offset=self._size,
            compressed_size=len(packed),
            message_index_length=len(indexes),
            message_index_offsets=places,
            **shared,
        )
        self._chunk_indexes.write(_serialise(index))
        self._chunk_count += 1
        self._times_ns = [*(self._times_ns[:1] or [int(times_ns[0])]), int(times_ns[-1])]
        self._write(chunk + indexes)

    def finish(self) -> None:
        """Write the summary that lets a reader seek. A file without one still reads as a stream."""
        self._write(_serialise(records.DataEnd(data_section_crc=self._crc)))
        self._crc = 0
        summary, summary_start = self._summary, self._size
        first_ns, last_ns = self._times_ns or (0, 0)
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(summary[Opcode.CHANNEL]),
            channel_message_counts=self._message_counts,
            chunk_count=self._chunk_count,
            message_count=self._message_counts.total(),
            message_start_time=first_ns,
            message_end_time=last_ns,
            metadata_count=len(summary[Opcode.METADATA_INDEX]),
            schema_count=len(summary[Opcode.SCHEMA]),
        )
        summary[Opcode.STATISTICS] = [_serialise(statistics)]
        offsets = b""
        for opcode, members in sorted(summary.items()):
            if group := b"".join(members):
                offsets += _serialise(records.SummaryOffset(opcode, self._size, len(group)))
                self._write(group)
        if length := self._chunk_indexes.tell():
            offsets += _serialise(records.SummaryOffset(Opcode.CHUNK_INDEX, self._size, length))
            self._chunk_indexes.seek(0)
            while block := self._chunk_indexes.read(_SPOOL_BYTES):
                self._write(block)
        footer = records.Footer(summary_start, summary_offset_start=self._size, summary_crc=0)
        # The summary's checksum covers the footer up to that field itself.
        self._write(offsets + _serialise(footer)[: -_CRC.size])
        self._write(_CRC.pack(self._crc) + MAGIC)

    def close(self) -> None:
        self._chunk_indexes.close()

    def _define(self, opcode: Opcode, data: bytes) -> None:
        self._summary[opcode].append(data)
        self._records += data

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        self._file.flush()
        self._size += len(data)
        self._crc = zlib.crc32(data, self._crc)
