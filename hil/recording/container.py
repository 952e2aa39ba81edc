"""An indexed, compressed MCAP file, written a chunk at a time.

The mcap library writes every record but the messages. Its writer spends longer on one message than
the loop does, so those are packed with `MESSAGE_HEAD` and indexed in bulk.
"""

import collections
import struct
import zlib
from typing import Any, BinaryIO

import numpy as np
import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC

MESSAGE_HEAD = struct.Struct("<BQHIQQ")
"""Opcode, the length after the first 9 bytes, channel, sequence, log time and publish time."""
MESSAGE_OPCODE = int(Opcode.MESSAGE)
HEAD_LENGTH = MESSAGE_HEAD.size - 9

_HEADS = np.dtype(
    [
        ("opcode", "u1"),
        ("length", "<u8"),
        ("channel", "<u2"),
        ("sequence", "<u4"),
        ("times", "<u8", 2),
    ]
)
_INDEX_HEAD = struct.Struct("<BQHI")


def _serialise(record: Any) -> bytes:
    builder: Any = RecordBuilder()
    record.write(builder)
    return bytes(builder.end())


class McapFile:
    def __init__(self, file: BinaryIO, library: str) -> None:
        self._file = file
        self._size = 0
        self._compress = zstandard.ZstdCompressor(level=1).compress
        self._summary: dict[Opcode, list[bytes]] = collections.defaultdict(list)
        self._definitions = b""
        self._message_counts: collections.Counter[int] = collections.Counter()
        self._times_ns: list[int] = []
        self._write(MCAP0_MAGIC + _serialise(records.Header(profile="", library=library)))

    def add_metadata(self, name: str, json: str) -> None:
        data = _serialise(records.Metadata(name=name, metadata={"json": json}))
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

    def add_chunk(self, pieces: list[bytes]) -> None:
        """`pieces` are each message's head and then its data, in time order."""
        heads = np.frombuffer(b"".join(pieces[::2]), _HEADS)
        lengths, times_ns = heads["length"] + 9, heads["times"][:, 0]
        offsets = len(self._definitions) + np.cumsum(lengths) - lengths
        plain, self._definitions = self._definitions + b"".join(pieces), b""
        shared: dict[str, Any] = {
            "compression": "zstd",
            "message_start_time": int(times_ns[0]),
            "message_end_time": int(times_ns[-1]),
            "uncompressed_size": len(plain),
        }
        packed = self._compress(plain)
        chunk = _serialise(records.Chunk(data=packed, uncompressed_crc=zlib.crc32(plain), **shared))

        order = np.argsort(heads["channel"], kind="stable")
        entries = np.column_stack([times_ns, offsets])[order].astype("<u8")
        channels, firsts = np.unique(heads["channel"][order], return_index=True)
        indexes, places = bytearray(), {}
        for channel, rows in zip(channels.tolist(), np.split(entries, firsts[1:]), strict=True):
            self._message_counts[channel] += len(rows)
            places[channel] = self._size + len(chunk) + len(indexes)
            indexes += _INDEX_HEAD.pack(Opcode.MESSAGE_INDEX, 6 + rows.nbytes, channel, rows.nbytes)
            indexes += rows.tobytes()
        index = records.ChunkIndex(
            chunk_length=len(chunk),
            chunk_start_offset=self._size,
            compressed_size=len(packed),
            message_index_length=len(indexes),
            message_index_offsets=places,
            **shared,
        )
        self._summary[Opcode.CHUNK_INDEX].append(_serialise(index))
        self._times_ns = [*(self._times_ns[:1] or [int(times_ns[0])]), int(times_ns[-1])]
        self._write(chunk + indexes)

    def finish(self) -> None:
        """Write the summary that lets a reader seek. A file without one still reads as a stream."""
        self._write(_serialise(records.DataEnd(data_section_crc=0)))
        summary, summary_start = self._summary, self._size
        first_ns, last_ns = self._times_ns or (0, 0)
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(summary[Opcode.CHANNEL]),
            channel_message_counts=self._message_counts,
            chunk_count=len(summary[Opcode.CHUNK_INDEX]),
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
        footer = records.Footer(summary_start, summary_offset_start=self._size, summary_crc=0)
        self._write(offsets + _serialise(footer) + MCAP0_MAGIC)

    def _define(self, opcode: Opcode, data: bytes) -> None:
        self._summary[opcode].append(data)
        self._definitions += data

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        self._file.flush()
        self._size += len(data)
