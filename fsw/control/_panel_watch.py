"""Decides whether a panel follows its commands."""

from flatfleet.fsw.maths.constants import to_ns

_MISSES = 3
"""A lost command is sent again, so this many readings must miss before the panel is blamed."""


class PanelWatch:
    """Calls a panel stuck when it stays off its command, and has it tried again now and then."""

    def __init__(self, tolerance_rad: float, patience_s: float, retry_s: float) -> None:
        self.tolerance_rad = tolerance_rad
        self.stuck_rad: float | None = None
        self.misses = 0
        self._patience_ns, self._retry_ns = to_ns(patience_s), to_ns(retry_s)
        self._first_miss_ns = self._trial_ns = 0

    def judge(self, t_ns: int, measured_rad: float, lag_rad: float) -> None:
        """Take a reading, and how far it is from anywhere that a sound panel could be."""
        if lag_rad <= self.tolerance_rad:
            self.misses = 0
            if (
                self.stuck_rad is not None
                and abs(measured_rad - self.stuck_rad) > self.tolerance_rad
            ):
                self.stuck_rad = None
            return
        if self.misses == 0:
            self._first_miss_ns = t_ns
        self.misses += 1
        if self.misses >= _MISSES and t_ns - self._first_miss_ns >= self._patience_ns:
            self.stuck_rad, self.misses, self._trial_ns = measured_rad, 0, t_ns + self._retry_ns

    def override_rad(self, t_ns: int, stops_rad: tuple[float, float]) -> float | None:
        """For a stuck panel: its own angle, so that the servo does not stall, or a trial move."""
        if self.stuck_rad is None or t_ns < self._trial_ns:
            return self.stuck_rad
        nudge_rad = 3 * self.tolerance_rad * (1 if self.stuck_rad < sum(stops_rad) / 2 else -1)
        return self.stuck_rad + nudge_rad
