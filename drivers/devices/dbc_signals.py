"""Loading a DBC file, and the frames that carry the signals chosen from it."""

import contextlib
import logging
import math
import re
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, NamedTuple

import cantools

from flatfleet.drivers.devices.dbc_strays import without_strays
from flatfleet.drivers.links.errors import printable
from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.files import read_text
from flatfleet.fsw.config.text import suggest

MAX_FILE_MB = 20
_FLOATS = {32: ">f", 64: ">d"}
# In a signal's (scale,offset) or [minimum|maximum].
_DECIMAL_COMMA = re.compile(
    r'(?m)^[ \t]*SG_ [^"\n]{0,200}?(\((?:[\w .+-]+,){2,3}[\w .+-]+\)|\[[\w .|+-]+,[\w .,|+-]+\])'
)

logging.getLogger("cantools").addHandler(logging.NullHandler())


def load_dbc(path: str) -> Any:
    """Real files overlap signals, keep stray lines and come in any encoding. All that is borne."""
    with Complaints.under("dbc"):
        text = read_text(Path(path), MAX_FILE_MB)
    with contextlib.suppress(Exception):  # The parser lets many kinds through.
        return cantools.database.load_string(text, "dbc", strict=False)
    try:
        return cantools.database.load_string(without_strays(text), "dbc", strict=False)
    except Exception as error:
        cause = printable(error)
    if comma := _DECIMAL_COMMA.search(text):
        line = text.count("\n", 0, comma.start()) + 1
        cause = f"line {line} has a decimal comma in {printable(comma[1])}; write a point"
    raise InputError(f"dbc: {path} does not load: {cause}")


class Signal(NamedTuple):
    """One signal of one message, as cantools describes them."""

    message: Any
    signal: Any

    @property
    def name(self) -> str:
        return f"{self.message.name}.{self.signal.name}"

    @property
    def identity(self) -> tuple[int, bool]:
        return self.message.frame_id, self.message.is_extended_frame

    def selection(self) -> dict[str, int]:
        """The multiplexer values under which the message carries it."""
        chosen, signal = {}, self.signal
        while signal.multiplexer_signal and signal.multiplexer_signal not in chosen:
            chosen[signal.multiplexer_signal] = signal.multiplexer_ids[0]
            signal = self.message.get_signal_by_name(signal.multiplexer_signal)
        return chosen

    # cantools codes whole messages, and gets those with overlapping signals wrong.
    def insert(self, data: bytes, raw: float) -> bytes:
        order, shift, mask = self._place()
        if self.signal.is_float:
            raw = int.from_bytes(struct.pack(_FLOATS[self.signal.length], raw), "big")
        whole = int.from_bytes(data, order) & ~(mask << shift) | (int(raw) & mask) << shift
        return whole.to_bytes(len(data), order)

    def extract(self, data: bytes) -> float:
        order, shift, mask = self._place()
        bits, length = int.from_bytes(data, order) >> shift & mask, self.signal.length
        if self.signal.is_float:
            return float(struct.unpack(_FLOATS[length], bits.to_bytes(length // 8, "big"))[0])
        return bits - (mask + 1 if self.signal.is_signed and bits > mask // 2 else 0)

    def read(self, data: bytes) -> float | None:
        """Its value in the DBC's unit, or None if this frame's multiplexers select others."""
        signal = self.signal
        for _ in self.selection():
            selector = self.message.get_signal_by_name(signal.multiplexer_signal)
            if Signal(self.message, selector).extract(data) not in signal.multiplexer_ids:
                return None
            signal = selector
        return float(self.extract(data) * self.signal.scale + self.signal.offset)

    def fits(self) -> bool:
        shift, length = self._place()[1], self.signal.length
        is_known = not self.signal.is_float or length in _FLOATS
        return bool(is_known and length > 0 and 0 <= shift <= 8 * self.message.length - length)

    def _place(self) -> tuple[Literal["little", "big"], int, int]:
        """The byte order in which its bits adjoin, the place of the lowest, and their mask."""
        start, length = self.signal.start, self.signal.length
        if self.signal.byte_order == "little_endian":
            return "little", start, (1 << length) - 1
        highest = 8 * (self.message.length - 1 - start // 8) + start % 8
        return "big", highest - length + 1, (1 << length) - 1

    def to_raw(self, value: float) -> float:
        raw: float = (value - self.signal.offset) / self.signal.scale
        return raw if self.signal.is_float else round(raw)

    def check_holds(self, key: str, values: Iterable[float]) -> None:
        """Encoding would round, wrap or raise in mid-run; better to know now."""
        signal = self.signal
        lowest = -(1 << signal.length - 1) if signal.is_signed else 0
        for value in values:
            slack = 1e-9 * abs(value)
            fits = math.isfinite((value - signal.offset) / signal.scale) and (
                signal.is_float or 0 <= self.to_raw(value) - lowest < 1 << signal.length
            )
            is_low = signal.minimum is not None and value < signal.minimum - slack
            is_high = signal.maximum is not None and value > signal.maximum + slack
            if not fits or is_low or is_high:
                raise InputError(f"{key}: {self.name} cannot carry {value:g}")


def find_signal(database: Any, key: str, name: str) -> Signal:
    signals = {f"{m.name}.{s.name}": Signal(m, s) for m in database.messages for s in m.signals}
    if name not in signals:
        hint = suggest(name, signals) if "." in name else "write it as MESSAGE.SIGNAL"
        raise InputError(f"{key}: the DBC has no '{name}'; {hint:.200}")
    if signals[name].message.length > 8:
        raise InputError(f"{key}: {name} is in a CAN FD message; only classic frames are supported")
    found = signals[name]
    selectors = (found.message.get_signal_by_name(selector) for selector in found.selection())
    if not found.fits() or not all(Signal(found.message, s).fits() for s in selectors):
        raise InputError(f"{key}: {name} or its multiplexer does not fit in its message")
    scale, offset = found.signal.scale, found.signal.offset
    if not (scale and math.isfinite(scale) and math.isfinite(offset)):
        raise InputError(f"{key}: {name} has the scale {scale:g} and offset {offset:g} in the DBC")
    return found


class Frame:
    """A message under one choice of multiplexers. Signals keep their start values until set."""

    def __init__(self, message: Any, selection: dict[str, int]) -> None:
        self.message = message
        self._selection = selection
        self.data = bytes(message.length)
        for signal in (Signal(message, signal) for signal in message.signals):
            if self.carries(signal) and signal.signal.raw_initial and signal.fits():
                self.put(signal, signal.signal.raw_initial)
        for name, value in selection.items():
            self.put(Signal(message, message.get_signal_by_name(name)), value)

    def carries(self, signal: Signal) -> bool:
        is_selected = signal.selection().items() <= self._selection.items()
        return signal.message is self.message and is_selected

    def put(self, signal: Signal, raw: float) -> None:
        self.data = signal.insert(self.data, raw)
