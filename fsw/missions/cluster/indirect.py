"""The paper's indirect solution: co-states, switching functions and continuation.

The co-states are linear in the terminal multipliers (eqs. 25, 34 and 35), so the boundary value
problem is solved by sweeps: states forward, co-states backward, then Newton's method on the
multipliers. That step climbs a concave function, so it needs no first guess, where shooting does.
"""

from collections.abc import Callable

import numpy as np

from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.missions.cluster.problem import (
    DISPOSAL,
    THROTTLE,
    THRUST,
    Limits,
    Problem,
    Rollout,
)
from flatfleet.fsw.missions.cluster.terminal import stack

_MAX_SWEEPS = 10
_MAX_NEWTON_STEPS = 60
_SOFTNESS = 10.0
"""The miss left for each unit of multiplier. It bounds them when the target is out of reach."""


def solve_indirect(
    problem: Problem, limits: Limits, sharpness_per_n: float = 1e6, tolerance: float = 0.02
) -> Rollout:
    """Raise q of eqs. 36 and 37 tenfold from 1 to `sharpness_per_n`, solving at each value."""
    rollout = problem.fly(problem.coast())
    multipliers = np.zeros(len(stack(rollout.misses)))
    stages = np.geomspace(1.0, sharpness_per_n, 1 + max(1, round(np.log10(sharpness_per_n))))
    for stage, sharpness in enumerate(stages, start=1):
        for _ in range(_MAX_SWEEPS if stage == len(stages) else 1):
            sweep = _Sweep(problem, limits, rollout, sharpness)
            multipliers = sweep.solve(multipliers, tolerance)
            settings = sweep.settings(sweep.costates(multipliers))
            rollout = problem.fly(settings)
            foretold = sweep.misses(settings)
            surprise = np.abs(stack(rollout.misses) - foretold).max()
            if surprise < tolerance + 1e-3 * np.abs(foretold).max():
                break
    return rollout


def smooth_switch(switching_n: Array, sharpness_per_n: float) -> Array:
    """Eqs. 36 and 37: near 1 where the switching function is negative, near 0 where positive."""
    return np.asarray(np.arctan2(1.0, sharpness_per_n * switching_n) / np.pi)


class _Sweep:
    """The co-states along one rollout, and the controls that minimise the Hamiltonian."""

    def __init__(
        self, problem: Problem, limits: Limits, rollout: Rollout, sharpness: float
    ) -> None:
        self.limits = limits
        self.sharpness = sharpness
        self.sensitivity = problem.sensitivity(rollout)
        self.uncontrolled = stack(rollout.misses) - np.tensordot(
            self.sensitivity, rollout.settings, 3
        )
        # The paper's cost (eq. 17) is in newton seconds, and ours in metres a second.
        self.mass_kg = problem.states[:, 6].mean()
        self.to_newtons = self.mass_kg / problem.spans_s[:, None]
        self.flow_n = problem.propellant_kg * problem.speed_per_kg * self.to_newtons
        self.flow_n[..., THROTTLE] *= limits.price
        self.most_disposal = limits.disposal * (self.flow_n[..., DISPOSAL] > 0)
        self.most_disposal *= problem.goal.equal_masses

    def costates(self, multipliers: Array) -> Array:
        """The Hamiltonian's derivative by each setting (eq. 26), in newtons.

        That is thrust over mass times the velocity co-state, then each engine's flow less the
        mass co-state's share.
        """
        return np.asarray(
            self.flow_n + self.to_newtons * np.tensordot(multipliers, self.sensitivity, 1)
        )

    def settings(self, costates: Array) -> Array:
        primer = self._within_aim(-costates[..., THRUST])
        # A spacecraft whose propellant is set by the others has a co-state near zero, and no
        # direction. Rounding that corner, less and less as q grows, keeps the control smooth.
        strength = np.sqrt(np.sum(primer**2, axis=-1) + (0.1 / self.sharpness) ** 2)
        thrust_switch = costates[..., THROTTLE] - strength  # eq. 30
        throttle = self.limits.throttle * smooth_switch(thrust_switch, self.sharpness)
        disposal = self.most_disposal * smooth_switch(costates[..., DISPOSAL], self.sharpness)
        return np.dstack([primer * (throttle / strength)[..., None], throttle, disposal])

    def misses(self, settings: Array) -> Array:
        return np.asarray(self.uncontrolled + np.tensordot(self.sensitivity, settings, 3))

    def solve(self, multipliers: Array, tolerance: float) -> Array:
        """The multipliers whose controls meet the terminal conditions."""

        def error(trial: Array) -> Array:
            return self.misses(self.settings(self.costates(trial))) - _SOFTNESS * trial

        for _ in range(_MAX_NEWTON_STEPS):
            now = error(multipliers)
            if np.abs(now).max() < tolerance / 2:
                break
            step = np.linalg.solve(self._stiffness(multipliers), now).astype(float)
            multipliers = _climb(error, multipliers, step, float(now @ step))
        return multipliers

    def _stiffness(self, multipliers: Array) -> Array:
        costates, nudge = self.costates(multipliers), 1e-4 / self.sharpness
        columns = [
            self.settings(costates - nudge * axis) - self.settings(costates + nudge * axis)
            for axis in np.eye(5)
        ]
        response = np.stack(columns, axis=-1) * self.to_newtons[..., None] / (2 * nudge)
        moved = np.einsum("nkab,rnkb->rnka", response, self.sensitivity)
        rows = len(multipliers)
        stiffness = self.sensitivity.reshape(rows, -1) @ moved.reshape(rows, -1).T
        return np.asarray(stiffness + _SOFTNESS * np.eye(rows))

    def _within_aim(self, primer: Array) -> Array:
        """The nearest vector inside each slot's cone, where the nozzle cannot turn freely."""
        aimed = self.limits.aim.any(axis=-1)
        if not aimed.any():
            return primer
        wanted, aim = primer[aimed], self.limits.aim[aimed]
        cosine = self.limits.aim_cosine[aimed][:, None]
        along = np.sum(wanted * aim, axis=-1, keepdims=True)
        across = wanted - along * aim
        across /= np.maximum(np.linalg.norm(across, axis=-1, keepdims=True), 1e-300)
        rim = cosine * aim + np.sqrt(1 - cosine**2) * across
        on_rim = rim * np.maximum(np.sum(wanted * rim, axis=-1, keepdims=True), 0.0)
        inside = along >= cosine * np.linalg.norm(wanted, axis=-1, keepdims=True)
        primer[aimed] = np.where(inside, wanted, on_rim)
        return primer


def _climb(gradient: Callable[[Array], Array], start: Array, step: Array, slope: float) -> Array:
    """Go along `step` to near the top of a concave function, known by its gradient."""
    low, high, length = 0.0, 1.0, 1.0
    for _ in range(40):
        there = gradient(start + length * step) @ step
        if there >= 0 and (length == 1.0 or there < 0.5 * slope):
            break
        low, high = (length, high) if there > 0 else (low, length)
        length = (low + high) / 2
        if length > 0.99:
            break
    return start + length * step
