"""What runs at which tick, in each mode."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

NEVER_NS = 2**63 - 1

T = TypeVar("T")


@dataclass(frozen=True)
class Rate:
    """A period for each mode. Zero means off."""

    default_ns: int
    by_mode_ns: Mapping[str, int] = field(default_factory=dict)

    def period_ns(self, mode: str) -> int:
        return self.by_mode_ns.get(mode, self.default_ns)


class Schedule(Generic[T]):
    """Items in a fixed order, each due at the multiples of its period in one mode."""

    def __init__(self, items: Iterable[tuple[Rate, T]], mode: str) -> None:
        periods = ((rate.period_ns(mode), item) for rate, item in items)
        self.running = [(period_ns, item) for period_ns, item in periods if period_ns]
        distinct = {period_ns for period_ns, _ in self.running}
        # A multiple of another period adds no tick of its own.
        self._periods_ns = [p for p in distinct if not any(q < p and p % q == 0 for q in distinct)]
        self.only_period_ns = self._periods_ns[0] if len(self._periods_ns) == 1 else 0
        """If one period gives every tick, as is usual."""

    def next_tick_ns(self, after_ns: int) -> int:
        """The first tick later than `after_ns` at which anything is due."""
        tick_ns = NEVER_NS
        for period_ns in self._periods_ns:
            due_ns = after_ns - after_ns % period_ns + period_ns
            if due_ns < tick_ns:
                tick_ns = due_ns
        return tick_ns
