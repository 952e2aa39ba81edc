"""A checkpoint on disk: gzipped JSON, format 2."""

import gzip
import json
import os
import zlib
from pathlib import Path
from typing import Any

import msgspec

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.messages.codec import plain_value
from flatfleet.hil.checkpoints import format_1
from flatfleet.hil.checkpoints.truth import SavedTruth
from flatfleet.hil.operations.script import Input
from flatfleet.hil.recording.overwriting import whole_file

FORMAT = 2

_KIND = "flatfleet checkpoint"
_MAX_BYTES = 1 << 29


class Checkpoint(msgspec.Struct, frozen=True, kw_only=True):
    """Any later release reads all but `world` and `state`, which only the same code can take."""

    flatfleet: str
    build: str
    own_code: str
    t_ns: int
    name: str
    source: str
    overrides: dict[str, Any]
    scenario: dict[str, Any]
    inputs: list[Input]
    lacks_commands: bool = False
    """It comes from format 1, which kept no message that a script had sent."""
    truth: list[SavedTruth]
    world: Any
    state: Any


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    """The file appears whole or not at all."""
    table = {"kind": _KIND, "format": FORMAT, **msgspec.structs.asdict(checkpoint)}
    try:
        text = to_json(table)
        path.parent.mkdir(parents=True, exist_ok=True)
    except (OSError, TypeError) as error:
        raise InputError(f"{path}: cannot write: {getattr(error, 'strerror', error)}") from None
    with whole_file(path) as file:
        file.write(gzip.compress(text.encode(), 6, mtime=0))


def to_json(value: Any) -> str:
    """State may hold infinities and 128-bit integers, which only this encoder keeps."""
    return json.dumps(
        value, separators=(",", ":"), default=lambda v: msgspec.to_builtins(v, enc_hook=plain_value)
    )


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
    if isinstance(version := table.get("format"), int) and version > FORMAT:
        raise InputError(f"{path}: format {version} is newer than this flatfleet")
    try:
        return msgspec.convert(format_1.upgraded(table) if version == 1 else table, Checkpoint)
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise unreadable from None
