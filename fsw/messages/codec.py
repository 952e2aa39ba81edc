"""Messages as JSON. Floats survive the round trip bit for bit; NaN and infinity become null."""

import math
from typing import Any

import msgspec

from flatfleet.fsw.messages.base import Message


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a message cannot hold a {type(value).__name__}")


encode = msgspec.json.Encoder(enc_hook=_plain).encode


def is_finite(message: Message) -> bool:
    """Whether a message is free of NaN and infinity."""
    # Encoding is several times faster than walking the fields, and nearly always settles it.
    return b"null" not in encode(message) or _is_finite(message)


def _is_finite(value: Any) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.astuple(value)
    elif hasattr(value, "tolist"):
        return _is_finite(value.tolist())
    return not isinstance(value, tuple | list) or all(map(_is_finite, value))
