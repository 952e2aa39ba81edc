"""Finds the first field in which two messages differ."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec


class Mismatch(NamedTuple):
    field: str
    """A dotted path; list items are numbered from 1."""
    recorded: Any
    replayed: Any


class Comparer:
    """With no tolerance, bit for bit. With one, floats may differ by that share of the largest
    size that their field has had so far, since a value near zero is mostly rounding.
    """

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.largest_difference = 0.0
        """Of those that were tolerated, as such a share."""
        self._sizes: dict[str, float] = {}

    def compare(self, topic: str, recorded: bytes, replayed: bytes) -> Mismatch | None:
        if recorded == replayed and not self.tolerance:
            return None
        pairs = list(
            _leaves(msgspec.json.decode(recorded), msgspec.json.decode(replayed), "", topic)
        )
        for _, group, old, _ in pairs:
            if isinstance(old, float):
                self._sizes[group] = max(self._sizes.get(group, 0.0), abs(old))
        for path, group, old, new in pairs:
            if not self._agree(old, new, self._sizes.get(group, 0.0)):
                return Mismatch(path.lstrip("."), old, new)
        return None

    def _agree(self, old: Any, new: Any, size: float) -> bool:
        if float not in (type(old), type(new)) or not {type(old), type(new)} <= {int, float}:
            return bool(old == new)
        if not self.tolerance:
            # The two zeros are equal in value, but not in their bits.
            return bool(old == new and math.copysign(1, old) == math.copysign(1, new))
        share = abs(old - new) / max(size, abs(old), abs(new), math.ulp(0))
        if share <= self.tolerance:
            self.largest_difference = max(self.largest_difference, share)
        return bool(share <= self.tolerance)


def _leaves(old: Any, new: Any, path: str, group: str) -> Iterator[tuple[str, str, Any, Any]]:
    """Each pair of values, with its path and with the path less its list positions."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _leaves(old.get(key), new.get(key), f"{path}.{key}", f"{group}.{key}")
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield path, group, f"{len(old)} items", f"{len(new)} items"
        for number, (old_item, new_item) in enumerate(zip(old, new, strict=False), start=1):
            yield from _leaves(old_item, new_item, f"{path}.{number}", group)
    else:
        yield path, group, old, new
