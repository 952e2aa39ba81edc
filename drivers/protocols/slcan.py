"""Classic CAN frames as the lines of text that an slcan (Lawicel) adapter takes and gives."""

import re
from typing import NamedTuple

END, REFUSAL = b"\r", b"\a"
OPEN, OPEN_TO_LISTEN, CLOSE = b"O\r", b"L\r", b"C\r"
BITRATE_CODES = {
    10_000: 0,
    20_000: 1,
    50_000: 2,
    100_000: 3,
    125_000: 4,
    250_000: 5,
    500_000: 6,
    750_000: 7,
    1_000_000: 8,
    83_300: 9,
}
_LONGEST_LINE = 160
# CANdapter writes x for T. A time stamp may follow the data.
_FRAME = re.compile(rb"(?:t([0-7][0-9A-Fa-f]{2})|[Tx]([01][0-9A-Fa-f]{7}))([0-8])([0-9A-Fa-f]*)")


class Frame(NamedTuple):
    identifier: int
    extended: bool
    data: bytes
    is_error: bool = False
    adapter_time_s: float = 0.0


def encode(frame: Frame) -> bytes:
    layout = b"T%08X%d%s\r" if frame.extended else b"t%03X%d%s\r"
    return layout % (frame.identifier, len(frame.data), frame.data.hex().upper().encode())


class Reader:
    """Finds the frames in a stream of bytes, however it is cut up and whatever noise it has."""

    def __init__(self) -> None:
        self.bad_frames = self.refusals = self.acknowledgements = 0
        self.other_frames = 0
        """Remote and CAN FD frames."""
        self._partial = b""

    def feed(self, data: bytes) -> list[Frame]:
        self.refusals += data.count(REFUSAL)
        *lines, partial = (self._partial + data.translate(None, REFUSAL + b"\n")).split(END)
        self._partial = partial[:_LONGEST_LINE]
        frames = []
        for line in lines:
            if match := _FRAME.fullmatch(line):
                standard, extended, length, digits = match.groups()
                count = 2 * int(length)
                if len(digits) >= count:
                    payload = bytes.fromhex(digits[:count].decode())
                    frames.append(Frame(int(standard or extended, 16), not standard, payload))
                    continue
            # Any other line is the adapter's answer to a command.
            self.acknowledgements += line in (b"z", b"Z")
            self.bad_frames += line.startswith((b"t", b"T", b"x"))
            self.other_frames += line.startswith((b"r", b"R", b"d", b"D", b"b", b"B"))
        return frames
