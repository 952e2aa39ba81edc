"""Who in the fleet is alive, and who leads.

Times are on whatever clock the caller counts: nanoseconds, or its own steps. Each caller says how
recent a word must be, since a heartbeat comes every second and an orbit report once an orbit.
"""

from collections.abc import Iterable, Sequence
from typing import Generic, TypeVar

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.module import Context

_NAMES_SHOWN = 3

Word = TypeVar("Word")


class Roster(Generic[Word]):
    """The newest word from each of some spacecraft. Any other sender is ignored."""

    def __init__(self, names: Iterable[str]) -> None:
        self.heard_at = dict.fromkeys(names, 0)
        self.words: dict[str, Word] = {}
        self.missed: list[str] = []
        """Those that `review` has found silent, in that order, until they speak again."""

    def hear(self, name: str, at: int, word: Word) -> bool:
        """Keep a word unless a newer one is known. True if its sender had been missed."""
        if name not in self.heard_at or at < self.heard_at[name]:
            return False
        self.heard_at[name], self.words[name] = at, word
        if is_back := name in self.missed:
            self.missed.remove(name)
        return is_back

    def alive(self, since: int) -> dict[str, Word]:
        """Those that have spoken since then, in the roster's order."""
        recent = (name for name, at in self.heard_at.items() if at >= since)
        return {name: self.words[name] for name in recent if name in self.words}

    def silent(self, since: int) -> list[str]:
        alive = self.alive(since)
        return [name for name in self.heard_at if name not in alive]

    def review(self, since: int) -> list[str]:
        """Those that are newly missed. One that has never spoken counts from time zero."""
        news = [n for n, at in self.heard_at.items() if at < since and n not in self.missed]
        self.missed += news
        return news


class Succession:
    """The first spacecraft leads. The next takes over from a silent leader, until that is back."""

    def __init__(self) -> None:
        self.leader = 0
        self._heard_at = 0

    def hear_claim(self, index: int, at: int) -> None:
        if index <= self.leader:
            self.leader, self._heard_at = index, at

    def review(self, own_index: int, since: int, at: int) -> None:
        if self.leader != own_index and self._heard_at < since:
            self.leader, self._heard_at = self.leader + 1, at


def require_first(context: Context) -> None:
    """For a module that acts for the whole fleet."""
    if context.index:
        first = context.fleet[0].name
        raise InputError(f'it runs on the first spacecraft alone: set spacecraft = ["{first}"]')


def listed(names: Sequence[str]) -> str:
    """Short enough for an event, whatever the fleet's size."""
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
