from collections.abc import Iterable
from typing import Any

from flatfleet.fsw.messages.base import Message

_Routes = dict[type[Message], list[tuple[list[Any], int, bool]]]
_Turn = tuple[int, str, list[Any], bytes, _Routes]

def is_finite(message: object, /) -> bool:
    """Whether a message is free of NaN and infinity, in any collection or object that it holds."""

def deliver_inputs(messages: Iterable[Message], routes: _Routes, /) -> list[Message]:
    """Deliver each message that has a route, and return those that are not finite instead.

    A route lists places: a list, a position in it, and whether the message is appended to the
    list at that position rather than put there.
    """

def deliver_outputs(
    messages: Iterable[Message], routes: _Routes, source: str, outputs: list[tuple[str, Message]], /
) -> None:
    """Deliver each message as it comes, and add it to `outputs`.

    Raises `TypeError` for one with no route, and `ValueError` for one that is not finite.
    """

def step_modules(
    turns: tuple[_Turn, ...],
    t_ns: int,
    outputs: list[tuple[str, Message]],
    muted: set[type[Message]],
    culprit: list[str],
    /,
) -> None:
    """Step, in order, each module whose period divides `t_ns` and that has its required inputs.

    Its queues are then emptied, and what it yields is treated as by `deliver_outputs`, except that
    muted classes stay out of `outputs`. Before an error is raised, its name is added to `culprit`.
    """
