"""The Sun's position, for sensors that need it at every reading."""

from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import ZERO, Vec3
from flatfleet.sim.truth import Truth

_HELD_NS = 60 * NS_PER_S


class HeldSun:
    """Looks it up once a minute, in which it moves less than 0.001 degree."""

    _position_m = ZERO
    _until_ns = 0

    def position_m(self, t_ns: int, truth: Truth) -> Vec3:
        if t_ns >= self._until_ns:
            self._position_m, self._until_ns = truth.sun_gcrf_m(), t_ns + _HELD_NS
        return self._position_m
