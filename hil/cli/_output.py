"""Where a command's results go: new names under runs/, whole files, and standard output."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TextIO

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.text import printable, unused_path


def complain(text: str) -> None:
    for line in text.split("\n"):
        print(f"flatfleet: {printable(line)}", file=sys.stderr)


def new_path_in_runs(name: str, suffix: str = "") -> Path:
    """The process id keeps apart the runs that start in the same second."""
    stem = f"{name}-{datetime.now(UTC):%Y%m%d-%H%M%S}-{os.getpid()}"
    return unused_path(Path("runs"), stem, suffix)


def recording_path(out: Path | None, no_record: bool, name: str) -> Path | None:
    if out and no_record:
        raise InputError("--out and --no-record exclude each other")
    return None if no_record else out or new_path_in_runs(name, ".mcap")


@contextlib.contextmanager
def stdout_kept_for_json(is_json: bool) -> Iterator[None]:
    """What users' modules print, from Python, C or a worker process, goes to standard error."""
    if not is_json:
        yield
        return
    sys.stdout.flush()
    stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(stdout, 1)
        os.close(stdout)


@contextlib.contextmanager
def output_file(path: Path | None, source: Path) -> Iterator[TextIO]:
    """A text file derived from `source`, which appears whole or not at all; or standard output.

    It can be made again, so it replaces an older file, but never its source or a recording.
    """
    if path is None:
        yield sys.stdout
        return
    try:
        if path.is_file() and (path.samefile(source) or path.suffix.lower() == ".mcap"):
            raise InputError(f"{path}: would be overwritten; choose another name for the output")
        if path.is_symlink() or (path.exists() and not path.is_file()):
            # Renaming over a link, a pipe or a device would replace it, and not write to it.
            with path.open("w", encoding="utf-8", newline="") as file:
                yield file
            return
        partial = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            with partial.open("w", encoding="utf-8", newline="") as file:
                yield file
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None
