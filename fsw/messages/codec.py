"""Messages as JSON. Floats survive the round trip bit for bit; NaN and infinity become null."""

from typing import Any

import msgspec

from flatfleet.fsw.messages._bus import is_finite as is_finite


def plain_value(value: Any) -> Any:
    """An encoder's hook that lets a numpy value in a message through."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a message cannot hold a {type(value).__name__}")


encode = msgspec.json.Encoder(enc_hook=plain_value).encode
