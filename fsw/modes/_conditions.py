"""One spacecraft's memory of its conditions."""

from collections.abc import Iterable

from flatfleet.fsw.config.mode_table import split_guard
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Condition

_LIFE_PERIODS = 3


class Conditions:
    """A condition counts only in the mode that it was judged in, and only while it is fresh."""

    def __init__(self, stale_after_s: float | None) -> None:
        self._life_ns = round((stale_after_s or 0) * NS_PER_S)
        self._heard: dict[str, tuple[Condition, int, int]] = {}
        self._cleared_ns = 0

    def clear(self, t_ns: int) -> None:
        self._heard.clear()
        self._cleared_ns = t_ns

    def hear(self, t_ns: int, conditions: Iterable[Condition]) -> None:
        for condition in conditions:
            _, last_ns, interval_ns = self._heard.get(condition.name, (None, t_ns, 0))
            self._heard[condition.name] = condition, t_ns, (t_ns - last_ns) or interval_ns

    def failure(self, guard: str, t_ns: int, period_ns: int) -> str | None:
        """Why a guard does not hold, or None if it does."""
        name, negated = split_guard(guard)
        condition, heard_ns, interval_ns = self._heard.get(name, (None, self._cleared_ns, 0))
        if t_ns - heard_ns > (self._life_ns or _LIFE_PERIODS * max(period_ns, interval_ns)):
            return None if negated else "stale" if condition else "never published"
        if condition is None:
            # Its module gets one life to speak before silence is taken for "no".
            return "not judged yet"
        return None if condition.holds != negated else condition.reason
