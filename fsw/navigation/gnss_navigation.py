"""The spacecraft's own orbit: the latest GNSS fix, carried forward under J2."""

from collections.abc import Iterator

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.messages.control import OrbitEstimate
from flatfleet.fsw.messages.readings import GnssFix
from flatfleet.fsw.module import Context, Module
from flatfleet.fsw.navigation._coasting import coast


class GnssNavigation(Module[Parameters]):
    _estimate: OrbitEstimate

    def __init__(self, parameters: Parameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._fixed_position_m: Vec3 | None = None

    def step(self, t_ns: int, fix: GnssFix) -> Iterator[OrbitEstimate]:
        # The same position again is the old fix, or a frozen receiver.
        if fix.position_gcrf_m != self._fixed_position_m:
            self._fixed_position_m = fix.position_gcrf_m
            self._estimate = OrbitEstimate(fix.t_ns, fix.position_gcrf_m, fix.velocity_gcrf_m_s)
        if t_ns > (last := self._estimate).t_ns:
            span_s, pole = (t_ns - last.t_ns) / NS_PER_S, self.context.pole_gcrf
            position_m, velocity_m_s = coast(
                last.position_gcrf_m, last.velocity_gcrf_m_s, span_s, pole
            )
            self._estimate = OrbitEstimate(t_ns, position_m, velocity_m_s)
        yield self._estimate
