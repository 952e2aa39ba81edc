"""Puts what a device or its library said into one line for the user."""

import errno
import os

_LOCKED = "another program has it locked"
_OPENING_HINTS: dict[int | None, str] = {
    errno.ENOENT: "no such port; is it plugged in?",
    errno.EACCES: "permission denied; join the port's group, usually dialout",
    errno.EAGAIN: _LOCKED,
    errno.EADDRINUSE: _LOCKED,
}


def printable(text: object) -> str:
    """One line with no control characters."""
    return "".join(c if c.isprintable() else " " for c in str(text)).strip()[:300]


def cause_of(error: BaseException) -> str:
    error = _root(error)
    if isinstance(error, OSError) and isinstance(error.errno, int):
        # A negative number is the resolver's, which `strerror` does not know.
        return printable(os.strerror(error.errno) if error.errno > 0 else error.strerror).lower()
    return printable(error) or type(error).__name__


def why_not_opened(error: BaseException) -> str:
    return _OPENING_HINTS.get(getattr(_root(error), "errno", None)) or cause_of(error)


def _root(error: BaseException) -> BaseException:
    while error.__cause__:
        error = error.__cause__
    return error
