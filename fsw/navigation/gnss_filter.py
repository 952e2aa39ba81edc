"""The spacecraft's own orbit from noisy fixes, by a Kalman filter that allows for thrust."""

from collections.abc import Iterator

import numpy as np

from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.gravity import propagate
from flatfleet.fsw.maths.kalman import Gaussian, Observation, acceleration_noise, update
from flatfleet.fsw.maths.orbits import is_orbit
from flatfleet.fsw.maths.vectors import ZERO, vec3
from flatfleet.fsw.messages.control import OrbitEstimate, ThrustCommanded
from flatfleet.fsw.messages.readings import GnssFix, MassReading
from flatfleet.fsw.module import Context, Module


class GnssFilterParameters(Parameters):
    position_sigma_m: Positive
    velocity_sigma_m_s: Positive
    process_noise_m2_s3: Positive = 4e-6
    """The spectral density of thrust errors and unmodelled forces."""


class GnssFilter(Module[GnssFilterParameters]):
    def __init__(self, parameters: GnssFilterParameters, context: Context) -> None:
        super().__init__(parameters, context)
        sigmas = np.repeat([parameters.position_sigma_m, parameters.velocity_sigma_m_s], 3)
        self._noise = np.diag(sigmas**2)
        self._estimate: Gaussian | None = None
        self._t_ns = 0
        self._fixed_position_m = ZERO
        self._burns: list[ThrustCommanded] = []

    def step(
        self, t_ns: int, fix: GnssFix, burns: list[ThrustCommanded], gauge: MassReading | None
    ) -> Iterator[OrbitEstimate]:
        mass_kg = gauge.mass_kg if gauge else self.context.vehicle.mass_kg
        self._burns = [burn for burn in self._burns + burns if burn.end_ns > self._t_ns]
        # The same position again is the old fix, or a frozen receiver.
        is_new = fix.position_gcrf_m != self._fixed_position_m
        if is_new and is_orbit(fix.position_gcrf_m, fix.velocity_gcrf_m_s):
            self._take(fix, mass_kg)
        if self._estimate:
            self._estimate, self._t_ns = self._predict(self._estimate, t_ns, mass_kg), t_ns
            state = self._estimate.mean
            yield OrbitEstimate(t_ns, vec3(state[:3]), vec3(state[3:]))

    def _take(self, fix: GnssFix, mass_kg: float) -> None:
        measured = np.array(fix.position_gcrf_m + fix.velocity_gcrf_m_s)
        if self._estimate is None:
            self._estimate = Gaussian(measured, self._noise)
        else:
            expected = self._predict(self._estimate, fix.t_ns, mass_kg)
            seen = Observation(measured - expected.mean, np.eye(6), self._noise)
            self._estimate = update(expected, seen) or expected
        self._t_ns, self._fixed_position_m = fix.t_ns, fix.position_gcrf_m

    def _predict(self, estimate: Gaussian, t_ns: int, mass_kg: float) -> Gaussian:
        """The covariance moves as if in free space, which is near enough between two fixes."""
        span_s = (t_ns - self._t_ns) / NS_PER_S
        if not span_s:
            return estimate
        mean = np.array(propagate(estimate.mean.tolist(), span_s, self.context.pole_gcrf))
        for burn in self._burns:
            start_ns, end_ns = max(burn.start_ns, self._t_ns), min(burn.end_ns, t_ns)
            if end_ns > start_ns:
                share = (end_ns - start_ns) / (burn.end_ns - burn.start_ns)
                since_s = (t_ns - (start_ns + end_ns) / 2) / NS_PER_S
                mean += np.outer((since_s, 1), burn.impulse_gcrf_n_s).ravel() * share / mass_kg
        carry = np.eye(6) + span_s * np.eye(6, k=3)
        noise = self.parameters.process_noise_m2_s3 * acceleration_noise(abs(span_s))
        return Gaussian(mean, carry @ estimate.covariance @ carry.T + noise)
