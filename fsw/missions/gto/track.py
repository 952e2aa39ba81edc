"""A recent history of motion: an orbit, or what a spacecraft's thrust alone has done."""

import bisect

from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import Vec3, add, scale, subtract


class Track:
    """Positions and velocities that arrive in any order; cubic between them, straight beyond."""

    def __init__(self) -> None:
        self.times_ns: list[int] = []
        self._points: dict[int, tuple[Vec3, Vec3]] = {}

    def add(self, t_ns: int, position: Vec3, velocity: Vec3) -> None:
        if t_ns not in self._points:
            bisect.insort(self.times_ns, t_ns)
            self._points[t_ns] = position, velocity

    def forget_before(self, t_ns: int) -> None:
        while len(self.times_ns) > 1 and self.times_ns[1] <= t_ns:
            del self._points[self.times_ns.pop(0)]

    def at(self, t_ns: int) -> tuple[Vec3, Vec3]:
        if point := self._points.get(t_ns):
            return point
        after = bisect.bisect(self.times_ns, t_ns)
        start_ns = self.times_ns[max(after - 1, 0)]
        r0, v0 = self._points[start_ns]
        t = (t_ns - start_ns) / NS_PER_S
        if after in (0, len(self.times_ns)):
            return (r0[0] + v0[0] * t, r0[1] + v0[1] * t, r0[2] + v0[2] * t), v0
        r1, v1 = self._points[self.times_ns[after]]
        span = (self.times_ns[after] - start_ns) / NS_PER_S
        s = t / span
        moved = subtract(r1, r0)
        position = _mix(moved, s * s * (3 - 2 * s), v0, t * (1 - s) ** 2, v1, t * s * (s - 1))
        velocity = _mix(
            moved, 6 * s * (1 - s) / span, v0, (1 - s) * (1 - 3 * s), v1, s * (3 * s - 2)
        )
        return add(r0, position), velocity

    def push(self, start_ns: int, end_ns: int) -> tuple[float, ...]:
        """The position and velocity gained over a span, beyond coasting through it."""
        (r0, v0), (r1, v1) = self.at(start_ns), self.at(end_ns)
        coasted = scale(v0, (end_ns - start_ns) / NS_PER_S)
        return subtract(subtract(r1, r0), coasted) + subtract(v1, v0)


def _mix(a: Vec3, p: float, b: Vec3, q: float, c: Vec3, r: float) -> Vec3:
    return (
        a[0] * p + b[0] * q + c[0] * r,
        a[1] * p + b[1] * q + c[1] * r,
        a[2] * p + b[2] * q + c[2] * r,
    )
