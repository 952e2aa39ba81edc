"""The baseline to another spacecraft, from differences of GNSS carrier phases."""

import math

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Period, Positive
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.vectors import ZERO, add_scaled, norm, subtract
from flatfleet.fsw.messages.readings import RelativeGnssFix
from flatfleet.sim.noise import gauss_markov
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.sensors._outages import OUTAGE, OutageParameters, Outages
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class RelativeGnssParameters(OutageParameters):
    reference: str | None = None
    """By default the first spacecraft."""
    position_sigma_m: NonNegative = 0.0
    position_sigma_ppm: NonNegative = 0.0
    """Of the distance, over which the ionosphere cancels less and less."""
    velocity_sigma_m_s: NonNegative = 0.0
    correlation_s: Period = 0.0
    resolve_s: Period = 0.0
    """How long the whole cycles take to find, at the start and after each loss."""
    unresolved_sigma_m: NonNegative = 0.5
    max_range_m: Positive | None = None


class RelativeGnss(Sensor[RelativeGnssParameters]):
    def prepare(self) -> None:
        p, names = self.parameters, [vehicle.name for vehicle in self.fleet]
        self._name = names[0] if p.reference is None else p.reference
        if self._name not in names:
            hint = suggest(self._name, names)
            raise InputError(f"reference: no spacecraft is called '{self._name}'; {hint}")
        if len(names) == 1:
            raise InputError("needs a second spacecraft")
        self._reference = names.index(self._name)
        self._error = gauss_markov(1.0, p.correlation_s)
        self._outages = Outages(p, self.noise) if p.outage_s else None
        self._resolve_ns = to_ns(p.resolve_s)
        self._in_range_since_ns: int | None = None
        if self._outages or p.max_range_m:
            self.blinded_by = ""

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> RelativeGnssFix | None:
        if self._reference == self.index:
            return None
        p, other = self.parameters, truth.state(self._reference)
        error = self.noise.wander(ZERO, self._error, t_ns / NS_PER_S)
        baseline_m = subtract(own.position_m, other.position_m)
        rate_m_s = subtract(own.velocity_m_s, other.velocity_m_s)
        rate_m_s, range_m = self.noise.around(rate_m_s, p.velocity_sigma_m_s), norm(baseline_m)
        since_ns = self._tracked_since_ns(t_ns, range_m)
        if since_ns is None:
            return None
        is_resolved = t_ns - since_ns >= self._resolve_ns
        sigma_m = math.hypot(
            p.position_sigma_m,
            1e-6 * p.position_sigma_ppm * range_m,
            0.0 if is_resolved else p.unresolved_sigma_m,
        )
        baseline_m = add_scaled(baseline_m, error, sigma_m)
        return RelativeGnssFix(t_ns, self._name, baseline_m, rate_m_s, is_resolved)

    def _tracked_since_ns(self, t_ns: int, range_m: float) -> int | None:
        if range_m > (self.parameters.max_range_m or math.inf):
            self.blinded_by, self._in_range_since_ns = "range", None
            return None
        if self._in_range_since_ns is None:
            self._in_range_since_ns = t_ns
        if self._outages and self._outages.is_out(t_ns):
            self.blinded_by = OUTAGE
            return None
        if self.blinded_by:
            self.blinded_by = ""
        return max(self._in_range_since_ns, self._outages.since_ns if self._outages else 0)
