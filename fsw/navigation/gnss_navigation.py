"""The spacecraft's own orbit: the latest GNSS fix, carried forward under J2."""

import math
from collections.abc import Iterator

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2, EARTH_J2, EARTH_RADIUS_M, NS_PER_S
from flatfleet.fsw.maths.vectors import Vec3, add, dot, norm, scale
from flatfleet.fsw.messages.control import OrbitEstimate
from flatfleet.fsw.messages.readings import GnssFix
from flatfleet.fsw.module import Module

_MAX_STEP_S = 20.0


class GnssNavigation(Module[Parameters]):
    _fixed_position_m: Vec3 | None = None
    _estimate: OrbitEstimate

    def step(self, t_ns: int, fix: GnssFix) -> Iterator[OrbitEstimate]:
        # The same position again is the old fix, or a frozen receiver.
        if fix.position_gcrf_m != self._fixed_position_m:
            self._fixed_position_m = fix.position_gcrf_m
            self._estimate = OrbitEstimate(fix.t_ns, fix.position_gcrf_m, fix.velocity_gcrf_m_s)
        if t_ns > self._estimate.t_ns:
            self._estimate = self._coast(self._estimate, t_ns)
        yield self._estimate

    def _coast(self, start: OrbitEstimate, t_ns: int) -> OrbitEstimate:
        """The fourth-order Runge-Kutta-Nystrom method."""
        r, v, span_s = (
            start.position_gcrf_m,
            start.velocity_gcrf_m_s,
            (t_ns - start.t_ns) / NS_PER_S,
        )
        steps = math.ceil(span_s / _MAX_STEP_S)
        h = span_s / steps
        for _ in range(steps):
            first = self._gravity_m_s2(r)
            middle = self._gravity_m_s2(add(r, add(scale(v, h / 2), scale(first, h * h / 8))))
            r = add(r, scale(v, h))
            last = self._gravity_m_s2(add(r, scale(middle, h * h / 2)))
            r = add(r, scale(add(first, scale(middle, 2.0)), h * h / 6))
            v = add(v, scale(add(add(first, last), scale(middle, 4.0)), h / 6))
        return OrbitEstimate(t_ns, r, v)

    def _gravity_m_s2(self, position_m: Vec3) -> Vec3:
        pole, radius_m = self.context.pole_gcrf, norm(position_m)
        height_m = dot(position_m, pole)
        central = -EARTH_GM_M3_S2 / radius_m**3
        oblate = central * 1.5 * EARTH_J2 * (EARTH_RADIUS_M / radius_m) ** 2
        radial = central + oblate * (1 - 5 * (height_m / radius_m) ** 2)
        return add(scale(position_m, radial), scale(pole, 2 * oblate * height_m))
