"""JSON for any message at all, so that recording a run cannot change its verdict."""

from collections.abc import Mapping, Set
from typing import Any

import msgspec

from flatfleet.fsw.messages.codec import encode

ENCODING_ERRORS = (TypeError, ValueError, OverflowError, RecursionError, msgspec.MsgspecError)


def encode_what_fits(value: Any) -> bytes:
    """As `encode`, but with null for each value that JSON cannot hold."""
    return _encoded(value, ())


def _encoded(value: Any, holders: tuple[int, ...]) -> bytes:
    try:
        return encode(value)
    except ENCODING_ERRORS:
        pass
    if isinstance(value, str):
        return encode(_text(value))
    if id(value) in holders:
        return b"null"
    holders += (id(value),)
    if isinstance(value, msgspec.Struct):
        config = value.__struct_config__
        tag = {config.tag_field: config.tag} if config.tag_field else {}
        value = tag | msgspec.structs.asdict(value)
    if isinstance(value, Mapping):
        return encode({_text(k): msgspec.Raw(_encoded(v, holders)) for k, v in value.items()})
    if isinstance(value, list | tuple | Set):
        return encode([msgspec.Raw(_encoded(item, holders)) for item in value])
    return b"null"


def _text(value: object) -> str:
    """Half of a surrogate pair, as in an undecodable file name, is written out."""
    return str(value).encode(errors="backslashreplace").decode()
