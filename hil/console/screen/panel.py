"""What a panel is."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from flatfleet.hil.console.screen.text import SOFT, Lines, plain
from flatfleet.hil.console.view import View

T = TypeVar("T")


class Drawn(NamedTuple):
    title: str
    lines: Lines
    remark: str = ""


Panel = Callable[[View, int, int], Drawn]
"""Given the width and height inside its border."""


def empty(title: str, why: str) -> Drawn:
    return Drawn(title, [plain(why, SOFT)])


def window(items: Sequence[T], first: int, room: int) -> tuple[Sequence[T], str]:
    """As many items as fit from `first` on, and a remark if some are hidden."""
    room = max(1, room)
    first = max(0, min(first, len(items) - room))
    shown = items[first : first + room]
    return shown, f"{first + 1}-{first + len(shown)} of {len(items)}" if len(items) > room else ""
