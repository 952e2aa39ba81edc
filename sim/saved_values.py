"""Checks of the values in a snapshot, which comes from a file."""

import math
from typing import Any

_LATEST_NS = 2**62


def is_like(value: Any, model: Any) -> bool:
    """Whether it has the same types and lengths, and its numbers are in range."""
    if type(value) is not type(model):
        return False
    if isinstance(model, list):
        return len(value) == len(model) and all(map(is_like, value, model))
    return math.isfinite(value) if isinstance(value, float) else abs(value) < _LATEST_NS


def require(holds: bool, name: str) -> None:
    if not holds:
        raise ValueError(f"{name} is damaged")
