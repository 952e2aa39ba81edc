"""Standard output and error that never raise, so that losing them cannot change what a run does."""

import io
import os
import select
import sys
from typing import Any


class _Outlet(io.FileIO):
    """Drops what cannot be written, and remembers why."""

    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        while rest and self.failure is None:
            try:
                rest = rest[os.write(self.fileno(), rest) :]
            except BlockingIOError:
                select.select([], [self], [])
            except OSError as error:
                self.failure = error
        return size


def guard_streams() -> None:
    """Call it before any file is opened, which would take the number of a closed stream."""
    while (number := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(number, True)
    os.close(number)
    for number, name in ((1, "stdout"), (2, "stderr")):
        old = getattr(sys, name)
        if old is getattr(sys, f"__{name}__"):
            outlet: Any = _Outlet(number, "w", closefd=False)
            is_unbuffered = getattr(old, "write_through", False)
            new = io.TextIOWrapper(
                outlet if is_unbuffered else io.BufferedWriter(outlet),
                getattr(old, "encoding", "utf-8"),
                "backslashreplace",
                line_buffering=getattr(old, "line_buffering", False),
                write_through=is_unbuffered,
            )
            setattr(sys, name, new)


def lost_output() -> str:
    """Why standard output is incomplete, if it is. A reader that has left wanted no more."""
    sys.stdout.flush()
    buffer = getattr(sys.stdout, "buffer", None)
    failure = getattr(getattr(buffer, "raw", buffer), "failure", None)
    return "" if failure is None or isinstance(failure, BrokenPipeError) else failure.strerror
