"""A GNSS receiver, whose position error may be correlated in time and shared with the fleet."""

import math

from flatfleet.fsw.config.parameters import Fraction, NonNegative, Period
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import ZERO, Vec3, add, add_scaled
from flatfleet.fsw.messages.readings import GnssFix
from flatfleet.sim.noise import gauss_markov
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.sensors._outages import OUTAGE, OutageParameters, Outages
from flatfleet.sim.sensors._signals import gauss_markov_at
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class GnssParameters(OutageParameters):
    position_sigma_m: NonNegative = 0.0
    velocity_sigma_m_s: NonNegative = 0.0
    position_bias_m: Vec3 = ZERO
    correlation_s: Period = 0.0
    """Above 0, the position error is a first-order Gauss-Markov process."""
    shared_fraction: Fraction = 0.0
    """Of the position error's variance, common to the fleet."""
    corrects_clock: bool = False
    """Each fix sets the spacecraft's clock to the true time."""


class Gnss(Sensor[GnssParameters]):
    def prepare(self) -> None:
        p = self.parameters
        self._bias_m = p.position_bias_m if any(p.position_bias_m) else None
        self._sigma_m = p.position_sigma_m * math.sqrt(1 - p.shared_fraction)
        self._sigma_m_s = p.velocity_sigma_m_s
        self._correlation_s = p.correlation_s
        self._own_error = gauss_markov(self._sigma_m, p.correlation_s)
        self._shared_sigma_m = p.position_sigma_m * math.sqrt(p.shared_fraction)
        self._shared_key = self.noise.fleet_key("gnss") if p.shared_fraction else 0.0
        self._outages = Outages(p, self.noise) if p.outage_s else None
        if self._outages:
            self.blinded_by = ""

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> GnssFix | None:
        position_m = add(own.position_m, self._bias_m) if self._bias_m else own.position_m
        if self._correlation_s:
            position_m = self.noise.wander(position_m, self._own_error, t_ns / NS_PER_S)
        else:
            position_m = self.noise.around(position_m, self._sigma_m)
        if self._shared_sigma_m:
            shared = gauss_markov_at(self._shared_key, t_ns / NS_PER_S, self._correlation_s)
            position_m = add_scaled(position_m, shared, self._shared_sigma_m)
        fix = GnssFix(t_ns, position_m, self.noise.around(own.velocity_m_s, self._sigma_m_s))
        if self._outages:
            self.blinded_by = OUTAGE if self._outages.is_out(t_ns) else ""
        return None if self.blinded_by else fix
