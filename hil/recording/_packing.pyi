from collections.abc import Callable, Iterable, Mapping

from flatfleet.fsw.messages.base import Message

def pack(
    entries: Iterable[tuple[int, str, str, Message, int]],
    channels: Mapping[tuple[str, str, type[Message]], int],
    encode: Callable[[Message], bytes],
    epoch_unix_ns: int,
    records: bytearray,
    index: bytearray,
    /,
) -> None:
    """Append an MCAP message record for each entry to `records`.

    `index` gains three little-endian 64-bit numbers for each: channel, log time and offset.
    Looking up a channel may itself append to `records`.
    """
