"""The view of truth that sensors, effects, actuators and metrics have."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from flatfleet.fsw.maths.vectors import Array, Vec3
from flatfleet.sim._kernel import ffi, lib
from flatfleet.sim._sensing import unpack
from flatfleet.sim.state import BodyState

M = TypeVar("M")


class Window(NamedTuple):
    """What a world lets its `Truth` look at."""

    raw: Any
    now_ns: Callable[[], int]
    density_kg_m3: Callable[[Any, int, Vec3], float]
    motions: Array
    reports: Sequence[tuple[bytearray, bytes]]
    states: list[BodyState | None]
    """Those that have been unpacked since the world last moved."""
    models: Sequence[Mapping[type, Any]]


class Truth:
    """The fleet and its surroundings now. Nothing can be changed through it.

    `index` counts spacecraft from 0, in the scenario's order.
    """

    __slots__ = ("_now_ns", "_pole", "_raw", "_reports", "_sky", "_states", "_window")

    def _open(self, window: Window) -> None:
        self._window, self._raw, self._now_ns = window, window.raw, window.now_ns
        self._reports, self._states = window.reports, window.states
        self._sky = ffi.new("Sky *")
        lib.sky_at(self._raw, 0, 0.0, self._sky)
        self._pole = _vec3(self._sky.axis[2])

    @property
    def t_ns(self) -> int:
        return self._now_ns()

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
            state = self._states[index] = unpack(BodyState, numbers, layout)
        return state

    def feels_torques(self, index: int) -> bool:
        """Whether torques turn it, as opposed to ideal pointing."""
        return bool(self._raw.bodies[index].pointing == lib.POINT_DYNAMIC)

    def orbits(self) -> Array:
        """Position (m) and velocity (m/s) in GCRF, a row for each spacecraft."""
        return self._window.motions[:, :6].copy()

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
        position_m = self.state(index).position_m
        return self._window.density_kg_m3(self._raw, self._now_ns(), position_m)


def truth_through(window: Window) -> Truth:
    """Kept out of the class, so that how one is made is no promise."""
    truth = Truth()
    truth._open(window)
    return truth


def device_model(truth: Truth, index: int, kind: type[M]) -> M:
    """A spacecraft's model from `sim/devices`, for faults and shipped sensors. It is no promise."""
    model: M = truth._window.models[index][kind]
    return model


def _vec3(vector: Any) -> Vec3:
    return vector.x, vector.y, vector.z
