"""The range of one spacecraft's osculating elements in GCRF, over the samples taken."""

import math

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.orbits import elements_from_state
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.sim.truth import Truth

_ELEMENTS = ("axis_m", "eccentricity", "inclination_deg")


class OrbitRangeParameters(Parameters):
    of: str | None = None
    """A spacecraft's name; the reference by default."""
    from_s: NonNegative = 0.0


class OrbitRange(Metric[OrbitRangeParameters]):
    names = tuple(f"{end}_{element}" for element in _ELEMENTS for end in ("min", "max"))

    def __init__(
        self, parameters: OrbitRangeParameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        known = [vehicle.name for vehicle in fleet]
        name = parameters.of or known[0]
        if name not in known:
            raise InputError(f"of: no spacecraft '{name}'; {suggest(name, known)}")
        self._index = known.index(name)
        self._least: dict[str, Measure] = {}
        self._most: dict[str, Measure] = {}

    def sample(self, t_ns: int, truth: Truth) -> None:
        t_s, state = t_ns / NS_PER_S, truth.state(self._index)
        if t_s < self.parameters.from_s:
            return
        a, e, tilt_rad, *_ = elements_from_state(
            state.position_m, state.velocity_m_s, truth.gm_m3_s2
        )
        for element, value in zip(_ELEMENTS, (a, e, math.degrees(tilt_rad)), strict=True):
            if element not in self._least or value < self._least[element].value:
                self._least[element] = Measure(value, t_s, "falling")
            if element not in self._most or value > self._most[element].value:
                self._most[element] = Measure(value, t_s, "rising")

    def measures(self) -> dict[str, Measure]:
        ends = (("min", self._least), ("max", self._most))
        return {f"{end}_{name}": found[name] for end, found in ends for name in found}
