"""What modules of any mission say about their fleet."""

from collections.abc import Sequence

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.module import Context

_NAMES_SHOWN = 3


def require_first(context: Context) -> None:
    """For a module that acts for the whole fleet."""
    if context.index:
        first = context.fleet[0].name
        raise InputError(f'it runs on the first spacecraft alone: set spacecraft = ["{first}"]')


def listed(names: Sequence[str]) -> str:
    """Short enough for an event, whatever the fleet's size."""
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
