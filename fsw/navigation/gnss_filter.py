"""The spacecraft's own orbit from noisy fixes, by a Kalman filter that allows for thrust."""

from collections.abc import Iterator

import numpy as np

from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import Array, vec3
from flatfleet.fsw.messages.control import OrbitEstimate, ThrustCommanded
from flatfleet.fsw.messages.readings import GnssFix, MassReading
from flatfleet.fsw.module import Context, Module
from flatfleet.fsw.planning.swarm.gravity import propagate


class GnssFilterParameters(Parameters):
    position_sigma_m: Positive
    velocity_sigma_m_s: Positive
    velocity_walk_m_s: Positive = 2e-3
    """How far thrust errors and unmodelled forces move the velocity in one second, at one sigma."""


class GnssFilter(Module[GnssFilterParameters]):
    """The axes are taken as alike and independent, so one 2 by 2 covariance serves all three."""

    def __init__(self, parameters: GnssFilterParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._noise = np.diag([parameters.position_sigma_m, parameters.velocity_sigma_m_s]) ** 2
        self._covariance = self._noise
        self._state: Array | None = None
        self._t_ns = 0
        self._burns: list[ThrustCommanded] = []

    def step(
        self, t_ns: int, fix: GnssFix, burns: list[ThrustCommanded], gauge: MassReading | None
    ) -> Iterator[OrbitEstimate]:
        mass_kg = gauge.mass_kg if gauge else self.context.vehicle.mass_kg
        self._burns = [burn for burn in self._burns + burns if burn.end_ns > self._t_ns]
        measured = np.array([fix.position_gcrf_m, fix.velocity_gcrf_m_s])
        if self._state is None:
            self._state, self._t_ns = measured, fix.t_ns
        elif fix.t_ns > self._t_ns:
            span_s = (fix.t_ns - self._t_ns) / NS_PER_S
            carry = np.array([[1, span_s], [0, 1]])
            walk = np.array([[span_s**3 / 3, span_s**2 / 2], [span_s**2 / 2, span_s]])
            spread = (
                carry @ self._covariance @ carry.T + self.parameters.velocity_walk_m_s**2 * walk
            )
            gain = spread @ np.linalg.inv(spread + self._noise)
            expected = self._predict(self._state, fix.t_ns, mass_kg)
            self._state, self._t_ns = expected + gain @ (measured - expected), fix.t_ns
            self._covariance = gain @ self._noise
        position_m, velocity_m_s = self._predict(self._state, t_ns, mass_kg)
        yield OrbitEstimate(t_ns, vec3(position_m), vec3(velocity_m_s))

    def _predict(self, state: Array, t_ns: int, mass_kg: float) -> Array:
        span_s = (t_ns - self._t_ns) / NS_PER_S
        ahead = np.reshape(
            propagate(state.ravel().tolist(), span_s, self.context.pole_gcrf), (2, 3)
        )
        for burn in self._burns:
            start_ns, end_ns = max(burn.start_ns, self._t_ns), min(burn.end_ns, t_ns)
            if end_ns > start_ns:
                share = (end_ns - start_ns) / (burn.end_ns - burn.start_ns)
                since_s = (t_ns - (start_ns + end_ns) / 2) / NS_PER_S
                ahead += np.outer((since_s, 1), burn.impulse_gcrf_n_s) * share / mass_kg
        return ahead
