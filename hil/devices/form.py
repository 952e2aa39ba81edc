"""A console's form, as data. The run judges the values; a form only reads them."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.messages.base import Message

Entries = dict[str, str]
"""What has been typed or chosen, by each field's label."""


class DeviceRequest(Message, frozen=True, tag=True):
    """An operator's request of a device. It is recorded under the name of its class."""

    craft: str


class Field(NamedTuple):
    label: str
    default: str = ""
    hint: str = ""
    choices: Sequence[str] = ()


class RequestForm(NamedTuple):
    title: str
    fields: Callable[[Entries], list[Field]]
    """They may depend on the entries so far."""
    request: Callable[[Entries], DeviceRequest]
    """Raises `InputError` for an entry that cannot be read."""


def read_number(entries: Entries, label: str) -> float:
    try:
        if math.isfinite(number := float(entries[label])):
            return number
    except ValueError:
        pass
    raise InputError(f"{label}: '{entries[label]}' is not a number")


def read_output(entries: Entries, label: str) -> int:
    if not (entries[label].isdecimal() and len(entries[label]) < 4):
        raise InputError(f"{label}: '{entries[label]}' is not a {label}'s number")
    return int(entries[label])
