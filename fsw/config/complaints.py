"""Collects a file's faults, so that the user sees them all at once."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Self

from flatfleet.fsw.config.errors import InputError

_MOST_SHOWN = 40
_MISSPELT = re.compile(r"(.*\.)?[^.]*: unknown key; did you mean '(.*)'\?")


def without_echoes(lines: Iterable[str]) -> list[str]:
    """A misspelt key is also a missing one, which need not be said again."""
    lines = list(lines)
    meant = (_MISSPELT.fullmatch(line) for line in lines if line.endswith("'?"))
    echoes = {f"{found[1] or ''}{found[2]}: missing" for found in meant if found}
    return [line for line in lines if line not in echoes]


class Complaints:
    """As a `with` block, it raises at the end all that was noted, and whatever ended the block."""

    def __init__(self, source: str = "") -> None:
        self.source = source
        self._lines: dict[str, None] = {}
        self._first: InputError | None = None

    def __bool__(self) -> bool:
        return bool(self._lines)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            self.add(str(error))
        if error is None or isinstance(error, InputError):
            self.raise_any()

    def add(self, message: str) -> None:
        self._lines.update(dict.fromkeys(message.splitlines()))

    @contextmanager
    def gather(self, prefix: str = "") -> Iterator[None]:
        """Note an `InputError`, with `prefix` before each of its lines, and go on."""
        try:
            yield
        except InputError as error:
            self._first = self._first or error
            for line in str(error).splitlines():
                self.add(prefix + line)

    @staticmethod
    @contextmanager
    def under(key: str) -> Iterator[None]:
        """Put a key in front of an `InputError` that does not know where it arose."""
        try:
            yield
        except InputError as error:
            lines, placed = str(error).splitlines(), (f"{key}:", f"{key}.")
            raise InputError(
                "\n".join(line if line.startswith(placed) else f"{key}: {line}" for line in lines)
            ) from None

    def raise_any(self) -> None:
        lines = without_echoes(self._lines)
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"and {len(lines) - _MOST_SHOWN} more faults"]
        if lines:
            prefix = f"{self.source}: " if self.source else ""
            error = InputError("\n".join(prefix + line.removeprefix(prefix) for line in lines))
            error.__context__ = self._first  # Never printed, but it leads a debugger to the cause.
            raise error from None
