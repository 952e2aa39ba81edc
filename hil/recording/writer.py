"""Writes a recording on a thread of its own, so that the disk is never on the loop's path."""

import collections
import contextlib
import itertools
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec

from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.messages.codec import encode
from flatfleet.hil.recording.container import ChannelKey, Entry, McapFile
from flatfleet.hil.recording.encoding import encode_what_fits
from flatfleet.hil.recording.overwriting import check_output as check_output, open_alone
from flatfleet.hil.recording.records import HEADER_NAME, RESULT_NAME, Header

# A full disk shows only at a write, and must be known within the boards' half-second watchdog.
_FLUSH_PERIOD_S = 0.2
_POLL_PERIOD_S = 0.1
_BATCH = 2048
_CHUNK_BYTES = 1 << 20
_MAX_BACKLOG = 200_000


class Recorder:
    def __init__(self, path: Path, header: Header, overwrite: bool) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = open_alone(path, overwrite)
        except OSError as error:
            raise InputError(f"{path}: cannot record here: {error.strerror}") from None
        self._path = path
        self._header = header
        self._backlog: collections.deque[Entry] = collections.deque()
        self.add: Callable[[Entry], None] = self._backlog.append
        self._flush_wanted = False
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
        """Wait until the thread has taken the backlog."""
        self._wait_until(lambda: not self._backlog)

    def flush(self) -> None:
        """Wait until all that was added is in the file."""
        self._flush_wanted = True
        self._wait_until(lambda: not self._flush_wanted)

    def close(self, result: dict[str, Any]) -> str | None:
        """Finish the file. Returns what went wrong with it, if anything."""
        self._result = result
        self._wake.set()
        self._thread.join()
        return self._failure

    def _wait_until(self, is_done: Callable[[], bool]) -> None:
        while not is_done() and self._thread.is_alive():
            self._drained.clear()
            self._wake.set()
            self._drained.wait(_POLL_PERIOD_S)

    def _work(self) -> None:
        try:
            library = f"flatfleet {self._header.versions['flatfleet']}"
            with self._file, contextlib.closing(McapFile(self._file, library)) as mcap:
                mcap.add_metadata(HEADER_NAME, encode(self._header).decode())
                self._write_messages(mcap)
                mcap.add_metadata(RESULT_NAME, encode_what_fits(self._result).decode())
                mcap.finish()
        except Exception as error:
            self._failure = f"{self._path}: recording failed: {getattr(error, 'strerror', error)}"

    def _write_messages(self, mcap: McapFile) -> None:
        channels, flush_at_s, is_last = _Channels(mcap), 0.0, False
        while not is_last:
            self._wake.wait(_POLL_PERIOD_S)
            self._wake.clear()
            is_last, is_wanted = self._result is not None, self._flush_wanted
            taken = map(
                collections.deque.popleft, itertools.repeat(self._backlog, len(self._backlog))
            )
            mcap.add_messages(taken, channels, self._header.epoch_unix_ns)
            is_due = time.monotonic() >= flush_at_s or mcap.unwritten_bytes > _CHUNK_BYTES
            if mcap.unwritten_bytes and (is_due or is_wanted or is_last):
                mcap.write_chunk()
                flush_at_s = time.monotonic() + _FLUSH_PERIOD_S
            if is_wanted:
                self._flush_wanted = False
            self._drained.set()


class _Channels(dict[ChannelKey, int]):
    """Channel numbers. Each channel is defined in the file when it is first asked for."""

    def __init__(self, mcap: McapFile) -> None:
        self._mcap = mcap
        self._schemas: dict[type[Message], int] = {}

    def __missing__(self, key: ChannelKey) -> int:
        (spacecraft, source, topic), mcap = key, self._mcap
        if topic not in self._schemas:
            self._schemas[topic] = mcap.add_schema(topic.__name__, encode(json_schema(topic)))
        name = "/".join(part for part in (spacecraft, source.lstrip("@"), topic.__name__) if part)
        metadata = {"spacecraft": spacecraft, "source": source, "type": topic.__name__}
        self[key] = mcap.add_channel(f"/{name}", self._schemas[topic], metadata)
        return self[key]


def json_schema(topic: type[Message]) -> dict[str, Any]:
    """A schema of the plain kind that Foxglove reads: no references, unions or tuple items.

    It names no fields if that kind cannot describe them.
    """
    try:
        return _plain_schema(topic)
    except Exception:  # A user's annotations can fail in any way.
        return {"type": "object", "properties": {}}


def _plain_schema(topic: type[Message]) -> dict[str, Any]:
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
