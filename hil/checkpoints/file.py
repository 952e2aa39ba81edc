"""A checkpoint on disk: gzipped JSON, format 1."""

import gzip
import importlib.metadata
import json
import os
import zlib
from pathlib import Path
from typing import Any

import msgspec

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.messages.codec import encode
from flatfleet.hil.recording.overwriting import whole_file

FORMAT = 1

_KIND = "flatfleet checkpoint"
_MAX_BYTES = 1 << 29


class Checkpoint(msgspec.Struct, frozen=True):
    t_ns: int
    name: str
    source: str
    overrides: dict[str, Any]
    scenario: dict[str, Any]
    world: dict[str, Any]
    state: list[Any]


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    """The file appears whole or not at all."""
    table = {"kind": _KIND, "format": FORMAT, "flatfleet": importlib.metadata.version("flatfleet")}
    table |= msgspec.structs.asdict(checkpoint)
    # State may hold infinities and 128-bit integers, which only this encoder keeps.
    text = json.dumps(table, separators=(",", ":"), default=lambda v: json.loads(encode(v)))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None
    with whole_file(path) as file:
        file.write(gzip.compress(text.encode(), 6, mtime=0))


def read_checkpoint(path: str | os.PathLike[str]) -> Checkpoint:
    unreadable = InputError(f"{path}: not a flatfleet checkpoint, or a damaged one")
    try:
        with gzip.open(path) as file:
            table = json.loads(file.read(_MAX_BYTES))
    except (gzip.BadGzipFile, EOFError, zlib.error, ValueError, RecursionError):
        raise unreadable from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if not isinstance(table, dict) or table.get("kind") != _KIND:
        raise unreadable
    version = importlib.metadata.version("flatfleet")
    if (table.get("format"), table.get("flatfleet")) != (FORMAT, version):
        raise InputError(
            f"{path}: saved by flatfleet {table.get('flatfleet')} in format {table.get('format')}; "
            f"this is {version}, and a checkpoint goes on only in the version that saved it"
        )
    try:
        return msgspec.convert(table, Checkpoint)
    except msgspec.ValidationError:
        raise unreadable from None
