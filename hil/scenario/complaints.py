"""Collects a file's faults, so that the user sees them all at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from flatfleet.fsw.config.errors import InputError

_MOST_SHOWN = 40


class Complaints:
    def __init__(self, source: str) -> None:
        self.source = source
        self._lines: dict[str, None] = {}

    def add(self, message: str) -> None:
        self._lines.update(dict.fromkeys(message.splitlines()))

    @contextmanager
    def gather(self) -> Iterator[None]:
        """Note an `InputError` and go on."""
        try:
            yield
        except InputError as error:
            self.add(str(error))

    @staticmethod
    @contextmanager
    def under(key: str) -> Iterator[None]:
        """Put a key in front of an `InputError` that does not know where it arose."""
        try:
            yield
        except InputError as error:
            lines = str(error).splitlines()
            raise InputError(
                "\n".join(line if line.startswith(key) else f"{key}: {line}" for line in lines)
            ) from None

    def raise_any(self) -> None:
        lines = list(self._lines)
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"and {len(lines) - _MOST_SHOWN} more faults"]
        if lines:
            raise InputError("\n".join(f"{self.source}: {line}" for line in lines))
