"""Units, axis ticks, and thinning that keeps the extremes."""

import math

import numpy as np
from numpy.typing import NDArray

from flatfleet.fsw.maths.vectors import Array
from flatfleet.hil.text.formatting import brief

Unit = tuple[str, float]


def time_unit(span_s: float) -> Unit:
    units = (("d", 86400.0), ("h", 3600.0), ("min", 60.0))
    return next((unit for unit in units if span_s >= 3 * unit[1]), ("s", 1.0))


def length_unit(size_m: float) -> Unit:
    return ("km", 1e3) if size_m >= 1000 else ("mm", 1e-3) if 0 < size_m < 0.1 else ("m", 1.0)


def mass_unit(size_kg: float) -> Unit:
    return ("kg", 1.0) if size_kg >= 2 else ("g", 1e-3)


def format_length(length_m: float) -> str:
    name, size_m = length_unit(abs(length_m))
    return f"{brief(length_m / size_m)} {name}"


def padded(low: float, high: float, share: float = 0.05) -> tuple[float, float]:
    """A range with a margin, and with some width even for a constant."""
    is_flat = high - low <= 1e-9 * max(abs(low), abs(high))
    margin = (abs(high) * 0.1 or 1.0) if is_flat else (high - low) * share
    return low - margin, high + margin


def round_ticks(low: float, high: float, most: int) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten."""
    rough = (high - low) / max(1, most)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough * (1 - 1e-9))
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return [float(f"{count * step:.12g}") for count in counts]


def log_ticks(low: float, high: float, most: int) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks: list[float] = []
    for factors in ((1, 2, 5), (1, 3), (1,)):
        ticks = [t for p in powers for f in factors if low <= (t := float(f"{f}e{p}")) <= high]
        if len(ticks) <= most:
            break
    return (
        ticks[:: math.ceil(len(ticks) / most)] if len(ticks) > 1 else round_ticks(low, high, most)
    )


def keep_extremes(buckets: int, *columns: Array) -> NDArray[np.intp]:
    """Indices, in order, of the ends and of each column's least and greatest in each bucket.

    A bucket with nothing but NaN keeps one of them, so that a gap stays a gap.
    """
    count = len(columns[0])
    if count <= 2 * buckets:
        return np.arange(count)
    size = math.ceil(count / buckets)
    starts = np.arange(0, count, size)
    kept = [np.array([0, count - 1])]
    for column in columns:
        table = np.pad(column, (0, -count % size), constant_values=np.nan).reshape(-1, size)
        is_gap = np.isnan(table)
        kept.append(starts + np.where(is_gap, np.inf, table).argmin(axis=1))
        kept.append(starts + np.where(is_gap, -np.inf, table).argmax(axis=1))
    return np.unique(np.concatenate(kept))
