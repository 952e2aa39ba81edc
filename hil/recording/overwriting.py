"""Opens every output file, so that no command destroys a recording or shares a file with a run."""

import contextlib
import fcntl
import os
import stat
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.recording.records import HEADER_NAME, MAGIC

_HEAD_BYTES = 128
# Another command that only looks holds the lock for microseconds.
_LOCK_TRIES, _LOCK_WAIT_S = 5, 0.01


def check_output(path: Path, overwrite: bool) -> None:
    """Raises `InputError` unless a file that needs `--force` may be written here."""
    if os.path.isfile(path):
        with contextlib.suppress(OSError), path.open("rb") as file:
            _lock(file, path, fcntl.LOCK_SH)
        if not overwrite:
            raise _exists(path)


def refuse_recording(path: Path, may_be_in_use: bool = False) -> None:
    """Raises `InputError` if `path` leads to a recording: whole, cut, damaged or being written."""
    if not os.path.isfile(path):
        return
    try:
        with path.open("rb") as file:
            if not may_be_in_use:
                _lock(file, path, fcntl.LOCK_SH)
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None
    if (head and MAGIC.startswith(head[: len(MAGIC)])) or b"\0" + HEADER_NAME.encode() in head:
        raise InputError(
            f"{path}: is a recording, and would be overwritten; choose another name for the output"
        )


def open_alone(path: Path, overwrite: bool) -> BinaryIO:
    """An empty file that no other command writes until it is closed. Raises `OSError` too."""
    is_new = not os.path.exists(path)
    flags = os.O_WRONLY | os.O_CREAT | (os.O_EXCL if is_new and not overwrite else 0)
    check_output(path, overwrite)
    try:
        file = os.fdopen(os.open(os.path.realpath(path) if is_new else path, flags, 0o666), "wb")
    except FileExistsError:
        raise _exists(path) from None
    with contextlib.ExitStack() as undo:
        undo.enter_context(file)
        if not stat.S_ISCHR(os.fstat(file.fileno()).st_mode):
            _lock(file, path, fcntl.LOCK_EX)
        if stat.S_ISREG((status := os.fstat(file.fileno())).st_mode):
            if not os.path.samestat(status, path.stat()):
                raise _in_use(path)
            if status.st_nlink > 1:
                # Only this name was given up; the file's other names keep what it holds.
                os.unlink(os.path.realpath(path))
                return open_alone(path, overwrite)
            file.truncate()
        undo.pop_all()
    return file


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """A file that appears whole or not at all, and replaces anything but a recording."""
    refuse_recording(path)
    try:
        if path.is_symlink() or (path.exists() and not path.is_file()):
            # Renaming over a link, a pipe or a device would replace it, and not write to it.
            with contextlib.suppress(BrokenPipeError), open_alone(path, overwrite=True) as file:
                yield file
            return
        partial = path.with_name(f".flatfleet-{os.urandom(6).hex()}.partial")
        try:
            with partial.open("xb") as file:
                yield file
            refuse_recording(path)  # A run may have taken the name meanwhile.
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None


def _exists(path: Path) -> InputError:
    return InputError(f"{path}: already exists; choose another name, or --force to replace it")


def _in_use(path: Path) -> InputError:
    return InputError(f"{path}: another flatfleet is writing it; choose another name")


def _lock(file: BinaryIO, path: Path, kind: int) -> None:
    """The lock is on the file itself, so it holds under every name, and ends with its process."""
    for _ in range(_LOCK_TRIES):
        try:
            return fcntl.flock(file, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(_LOCK_WAIT_S)
        except OSError:
            return None  # Some network file systems have no locks.
    raise _in_use(path)
