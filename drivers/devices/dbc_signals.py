"""Loading a DBC file, and the frames that carry the signals chosen from it."""

import logging
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import cantools

from flatfleet.drivers.links.base import cause_of, printable
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import decode_text, suggest

logging.getLogger("cantools").addHandler(logging.NullHandler())


def load_dbc(path: str) -> Any:
    """Real files overlap signals and come in any encoding, so neither is held against them."""
    try:
        text = decode_text(Path(path).read_bytes())
        return cantools.database.load_string(text, "dbc", strict=False)
    except OSError as error:
        raise InputError(f"dbc: {path}: {cause_of(error)}") from None
    except Exception as error:  # The parser lets many kinds through.
        raise InputError(f"dbc: {path} does not load: {printable(error)}") from None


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

    def to_raw(self, value: float) -> float:
        raw: float = (value - self.signal.offset) / self.signal.scale
        return raw if self.signal.is_float else round(raw)

    def check_holds(self, key: str, values: Iterable[float]) -> None:
        """Encoding would round, wrap or raise in mid-run; better to know now."""
        signal = self.signal
        lowest = -(1 << signal.length - 1) if signal.is_signed else 0
        for value in values:
            slack = 1e-9 * abs(value)
            fits = signal.scale != 0 and math.isfinite(value / signal.scale)
            fits = fits and (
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
        raise InputError(f"{key}: the DBC has no '{name}'; {hint[:200]}")
    if signals[name].message.length > 8:
        raise InputError(f"{key}: {name} is in a CAN FD message; only classic frames are supported")
    return signals[name]


class Frame:
    """A message under one choice of multiplexers, with the raw value of each signal."""

    def __init__(self, message: Any, selection: dict[str, int]) -> None:
        self.message = message
        self.raw: dict[str, float] = {s.name: s.raw_initial or 0 for s in message.signals}
        for signal in reversed(message.signals):
            if signal.multiplexer_signal:
                self.raw[signal.multiplexer_signal] = signal.multiplexer_ids[0]
        self.raw |= selection

    def encode(self) -> bytes:
        return bytes(self.message.encode(self.raw, scaling=False, strict=False))
