"""Where a command's results go: new names under runs/, whole files, and standard output."""

import contextlib
import ctypes
import io
import os
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TextIO

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.recording.overwriting import whole_file
from flatfleet.hil.text.formatting import printable, unused_path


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
def output_file(path: Path | None, *sources: Path) -> Iterator[TextIO]:
    """A text file made from `sources`, which appears whole or not at all; or standard output.

    It can be made again, so it replaces an older file, but never a source or a recording.
    """
    if path is None:
        yield sys.stdout
        return
    if os.path.isfile(path) and (
        path.suffix.lower() == ".mcap" or any(s.exists() and path.samefile(s) for s in sources)
    ):
        raise InputError(f"{path}: would be overwritten; choose another name for the output")
    with whole_file(path) as file, io.TextIOWrapper(file, "utf-8", newline="") as text:
        yield text
