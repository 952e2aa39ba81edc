"""The view of truth that sensors, effects, actuators and metrics have."""

from collections.abc import Callable, Sequence
from typing import Any

from flatfleet.fsw.maths.vectors import Array, Vec3
from flatfleet.sim._kernel import ffi, lib
from flatfleet.sim._sensing import unpack
from flatfleet.sim.environment.atmosphere import Air
from flatfleet.sim.state import BodyState


class Truth:
    """The fleet and its surroundings now. Nothing can be changed through it.

    `index` counts spacecraft from 0, in the scenario's order. Only a `World` makes one.
    """

    __slots__ = ("_air", "_motions", "_now_ns", "_pole", "_raw", "_reports", "_sky", "_states")

    def __init__(
        self,
        raw: Any,
        air: Air,
        now_ns: Callable[[], int],
        motions: Array,
        reports: Sequence[tuple[bytearray, bytes]],
        states: list[BodyState | None],
    ) -> None:
        self._raw, self._air, self._now_ns, self._motions = raw, air, now_ns, motions
        self._reports, self._states = reports, states
        self._sky = ffi.new("Sky *")
        lib.sky_at(raw, 0, 0.0, self._sky)
        self._pole = _vec3(self._sky.axis[2])

    @property
    def gm_m3_s2(self) -> float:
        return float(self._raw.forces.gm)

    @property
    def pole_gcrf(self) -> Vec3:
        """The Earth's axis at the epoch."""
        return self._pole

    def state(self, index: int) -> BodyState:
        state = self._states[index]
        if state is None:
            numbers, layout = self._reports[index]
            state = self._states[index] = BodyState(*unpack(numbers, layout))
        return state

    def orbits(self) -> Array:
        """Position (m) and velocity (m/s) in GCRF, a row for each spacecraft."""
        return self._motions[:, :6].copy()

    def sun_gcrf_m(self) -> Vec3:
        """The Sun's position from the centre of the Earth."""
        lib.sky_at(self._raw, self._now_ns(), 0.0, self._sky)
        return _vec3(self._sky.sun)

    def sunlit_fraction(self, index: int) -> float:
        """How much of the Sun's disc it sees: 0 in the Earth's umbra, and 1 in full sunlight."""
        return float(lib.sunlit_fraction(self._raw, self._now_ns(), self.state(index).position_m))

    def magnetic_field_gcrf_t(self, index: int) -> Vec3:
        position_m = self.state(index).position_m
        return _vec3(lib.magnetic_field(self._raw, self._now_ns(), 0.0, position_m))

    def density_kg_m3(self, index: int) -> float:
        """Of the air around it; 0 in a scenario with no atmosphere."""
        return self._air.density_kg_m3(self._raw, self._now_ns(), self.state(index).position_m)


def _vec3(vector: Any) -> Vec3:
    return vector.x, vector.y, vector.z
