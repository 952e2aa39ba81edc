"""Writes a recording on a thread of its own, so that the disk is never on the loop's path."""

import collections
import contextlib
import threading
import time
from pathlib import Path
from typing import Any

import msgspec
from mcap.writer import Writer

from flatfleet.drivers.rig import BenchFault
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.messages.codec import encode
from flatfleet.hil.recording.records import HEADER_NAME, RESULT_NAME, Header

Entry = tuple[int, str, str, Message, int]
"""Mission time, spacecraft, source, message, and the crosslink serial number or 0."""

_FLUSH_PERIOD_S = 0.5
_POLL_PERIOD_S = 0.2
_BATCH = 4096
_MAX_BACKLOG = 200_000


def check_output(path: Path, overwrite: bool) -> None:
    if path.is_file() and not overwrite:
        raise InputError(f"{path}: already exists; choose another name, or --force to replace it")


class Recorder:
    def __init__(self, path: Path, header: Header, overwrite: bool) -> None:
        check_output(path, overwrite)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("wb" if path.exists() else "xb")
        except OSError as error:
            raise InputError(f"{path}: cannot record here: {error.strerror}") from None
        self._path = path
        self._header = header
        self._backlog: collections.deque[Entry] = collections.deque()
        self.add = self._backlog.append
        self._channels: dict[tuple[str, str, type[Message]], int] = {}
        self._schemas: dict[type[Message], int] = {}
        self._writer = Writer(self._file, chunk_size=4 << 20)
        self._result: dict[str, Any] | None = None
        self._failure: str | None = None
        self._wake = threading.Event()
        self._drained = threading.Event()
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    def end_tick(self, paced: bool) -> None:
        """Raises `BenchFault` if the recording can no longer be kept."""
        if self._failure:
            raise BenchFault(self._failure)
        if paced:
            if len(self._backlog) > _MAX_BACKLOG:
                raise BenchFault(f"{self._path}: the disk cannot keep up with the recording")
            # Writing now, in the tick's slack, keeps the thread clear of the next wake-up.
            self._wake.set()
        elif len(self._backlog) > _BATCH:
            self.sync()

    def sync(self) -> None:
        """Wait until the backlog has been written."""
        while self._backlog and self._thread.is_alive():
            self._drained.clear()
            self._wake.set()
            self._drained.wait(_POLL_PERIOD_S)

    def close(self, result: dict[str, Any]) -> str | None:
        """Finish the file. Returns what went wrong with it, if anything."""
        self._result = result
        self._wake.set()
        self._thread.join()
        return self._failure

    def _work(self) -> None:
        writer: Any = self._writer
        try:
            writer.start(library=f"flatfleet {self._header.versions['flatfleet']}")
            writer.add_metadata(HEADER_NAME, {"json": encode(self._header).decode()})
            flush_at_s = 0.0
            while self._result is None:
                self._drain()
                if time.monotonic() >= flush_at_s:
                    writer.flush()
                    flush_at_s = time.monotonic() + _FLUSH_PERIOD_S
                self._wake.wait(_POLL_PERIOD_S)
                self._wake.clear()
            self._drain()
            writer.flush()
            writer.add_metadata(RESULT_NAME, {"json": encode(self._result).decode()})
            writer.finish()
            self._file.close()
        except Exception as error:
            self._failure = f"{self._path}: recording failed: {getattr(error, 'strerror', error)}"
            with contextlib.suppress(OSError):
                self._file.close()

    def _drain(self) -> None:
        backlog, channels, add_message = self._backlog, self._channels, self._writer.add_message
        epoch_ns = self._header.epoch_unix_ns
        for _ in range(len(backlog)):
            t_ns, spacecraft, source, message, serial = backlog.popleft()
            key = (spacecraft, source, type(message))
            channel = channels.get(key) or self._add_channel(*key)
            add_message(channel, epoch_ns + t_ns, encode(message), epoch_ns + t_ns, serial)
        self._drained.set()

    def _add_channel(self, spacecraft: str, source: str, topic: type[Message]) -> int:
        if topic not in self._schemas:
            schema = encode(json_schema(topic))
            self._schemas[topic] = self._writer.register_schema(
                topic.__name__, "jsonschema", schema
            )
        name = "/".join(part for part in (spacecraft, source.lstrip("@"), topic.__name__) if part)
        metadata = {"spacecraft": spacecraft, "source": source, "type": topic.__name__}
        channel = self._writer.register_channel(f"/{name}", "json", self._schemas[topic], metadata)
        self._channels[spacecraft, source, topic] = channel
        return channel


def json_schema(topic: type[Message]) -> dict[str, Any]:
    """A schema of the plain kind that Foxglove reads: no references, unions or tuple items."""
    (root,), definitions = msgspec.json.schema_components([topic], ref_template="{name}")

    def plain(node: dict[str, Any]) -> dict[str, Any]:
        if "$ref" in node:
            return plain(definitions[node["$ref"]])
        if "anyOf" in node:
            return plain(next(option for option in node["anyOf"] if option.get("type") != "null"))
        if "enum" in node:
            return {"type": "string" if isinstance(node["enum"][0], str) else "integer"}
        if node.get("type") == "array":
            return {
                "type": "array",
                "items": plain((node.get("prefixItems") or [node["items"]])[0]),
            }
        if node.get("type", "object") == "object":
            fields = node.get("properties", {})
            return {"type": "object", "properties": {k: plain(v) for k, v in fields.items()}}
        return {"type": node["type"]}

    return plain(root)
