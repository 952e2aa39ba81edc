"""The two ways that mission time is tied to host time."""

from collections.abc import Callable

from flatfleet.drivers.rig import host_clock


class LockstepClock:
    """Host time is virtual: it is the mission time of the present tick."""

    def __init__(self, t_ns: int = 0) -> None:
        self.speed: float | None = None
        self.t_ns = t_ns

    def now_ns(self) -> int:
        return self.t_ns

    def to_host_ns(self, mission_ns: int) -> int:
        return mission_ns

    def to_mission_ns(self, host_ns: int) -> int:
        return host_ns


class PacedClock:
    """Every deadline is reckoned from one origin on the host's clock, so none can drift."""

    def __init__(
        self, speed: float, t_ns: int, now_ns: Callable[[], int] = host_clock.host_ns
    ) -> None:
        self.now_ns = now_ns
        self.is_held = False
        """Mission time stands still, and deadlines are as if it were to go on now."""
        self.restart(t_ns, speed)

    def restart(self, t_ns: int, speed: float) -> None:
        """Make this instant mission time `t_ns`."""
        self.speed = speed
        self._origin_mission_ns = t_ns
        self._origin_host_ns = self.now_ns()

    def to_host_ns(self, mission_ns: int) -> int:
        origin_ns = self.now_ns() if self.is_held else self._origin_host_ns
        return origin_ns + round((mission_ns - self._origin_mission_ns) / self.speed)

    def to_mission_ns(self, host_ns: int) -> int:
        elapsed_ns = 0 if self.is_held else host_ns - self._origin_host_ns
        return self._origin_mission_ns + round(elapsed_ns * self.speed)
