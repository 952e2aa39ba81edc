"""How fast spacecraft drift along the track from the first one."""

import math

import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.orbits import State, lvlh_axes, swept_rad
from flatfleet.fsw.maths.vectors import Array, vec3
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.sim.truth import Truth


class FormationDriftParameters(Parameters):
    from_s: NonNegative = 0.0


class FormationDrift(Metric[FormationDriftParameters]):
    """Fits a line to each orbit's mean offset; the raw samples would leak their ellipse into it."""

    names = ("max_m_per_orbit", "orbits")

    def __init__(
        self, parameters: FormationDriftParameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        if len(fleet) < 2:
            raise InputError("needs two spacecraft or more")
        self._before: tuple[State, Array] | None = None
        self._t_s = self._swept_rad = 0.0
        self._orbits = 0
        # The present orbit's integral; then the sums of the orbits' means, plain and by number.
        self._integral, self._sum, self._moment = np.zeros((3, len(fleet) - 1))

    def sample(self, t_ns: int, truth: Truth) -> None:
        if t_ns < self.parameters.from_s * NS_PER_S or (
            self._before and t_ns / NS_PER_S == self._t_s
        ):
            return
        self._t_s = t_ns / NS_PER_S
        orbits = truth.orbits()
        leader = tuple(orbits[0].tolist())
        radial, along, _ = np.array(lvlh_axes(vec3(leader[:3]), vec3(leader[3:]))) @ orbits[:, :3].T
        ahead_m = radial[0] * np.arctan2(along[1:], radial[1:])
        if self._before:
            self._integrate(swept_rad(self._before[0], leader), self._before[1], ahead_m)
        self._before = leader, ahead_m

    def _integrate(self, span_rad: float, before_m: Array, after_m: Array) -> None:
        if (rest_rad := math.tau - self._swept_rad) <= span_rad:
            between_m = before_m + (after_m - before_m) * rest_rad / span_rad
            mean_m = (self._integral + (before_m + between_m) / 2 * rest_rad) / math.tau
            self._sum += mean_m
            self._moment += self._orbits * mean_m
            self._orbits += 1
            self._integral[:], self._swept_rad = 0.0, 0.0
            before_m, span_rad = between_m, span_rad - rest_rad
        self._integral += (before_m + after_m) / 2 * span_rad
        self._swept_rad += span_rad

    def measures(self) -> dict[str, Measure]:
        count = self._orbits
        measures = {"orbits": Measure(count, self._t_s, "rising")}
        if count >= 2:
            slopes = (self._moment - (count - 1) / 2 * self._sum) * 12 / (count**3 - count)
            measures["max_m_per_orbit"] = Measure(float(np.abs(slopes).max()), self._t_s)
        return measures
