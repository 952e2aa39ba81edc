"""The turn of least integrated torque, by sequential convex programming (Problem 4).

The state is the rotation vector from the first attitude, and the body rate. Wheels give the
torque, so the total angular momentum is fixed in GCRF and its gyroscopic term is in the model.
"""

import numpy as np

from flatfleet.fsw.maths.cone import ConeProgramme
from flatfleet.fsw.maths.vectors import Array, Mat3, Vec3, rows
from flatfleet.fsw.messages.base import Job, Message

_MAX_ITERATIONS = 25
_TOLERANCE_RAD = 2e-5
_NUDGE = 1e-6
_SUBSTEPS = 2


class SlewPlan(Message, frozen=True):
    """Turns from the first attitude, as rotation vectors in its axes, and body rates."""

    start_ns: int
    turns_rad: tuple[Vec3, ...] = ()
    rates_body_rad_s: tuple[Vec3, ...] = ()
    torque_n_m_s: float = 0.0
    problem: str = ""


class PlanSlew(Job, frozen=True):
    """Vectors are in the body axes at the start, except the final rate, which is in the last."""

    start_ns: int
    step_s: float
    steps: int
    turn_rad: Vec3
    first_rate_rad_s: Vec3
    last_rate_rad_s: Vec3
    inertia_kg_m2: Mat3
    momentum_n_m_s: Vec3
    """Of the body and the wheels together."""
    max_torque_n_m: float
    max_wheel_momentum_n_m_s: float

    def solve(self) -> SlewPlan:
        first = np.concatenate([np.zeros(3), self.first_rate_rad_s])
        last = np.concatenate([self.turn_rad, self.last_rate_rad_s])
        states = np.linspace(first, last, self.steps + 1)
        states[1:-1, 3:] = np.array(self.turn_rad) / (self.steps * self.step_s)
        torques = np.zeros((self.steps, 3))
        for iteration in range(_MAX_ITERATIONS):
            solved = self._solve_convex(states, torques, stiffness=0.01 * 2**iteration)
            if solved is None:
                return SlewPlan(
                    self.start_ns,
                    problem=f"too little time: the wheels cannot turn it "
                    f"{np.degrees(np.linalg.norm(self.turn_rad)):.0f} degrees "
                    f"in {self.steps * self.step_s:g} s",
                )
            states, torques = solved
            gaps = np.abs(self.advance(states[:-1], torques) - states[1:]).sum(axis=0)
            if max(gaps[:3].max(), gaps[3:].max() * self.steps * self.step_s) < _TOLERANCE_RAD:
                effort = float(np.linalg.norm(torques, axis=1).sum() * self.step_s)
                return SlewPlan(self.start_ns, rows(states[:, :3]), rows(states[:, 3:]), effort)
        return SlewPlan(self.start_ns, problem="the slew's iterations did not settle")

    def advance(self, states: Array, torques_n_m: Array) -> Array:
        """One step on, by Runge-Kutta, for any stack of states."""
        h = self.step_s / _SUBSTEPS
        for _ in range(_SUBSTEPS):
            a = self._slope(states, torques_n_m)
            b = self._slope(states + h / 2 * a, torques_n_m)
            c = self._slope(states + h / 2 * b, torques_n_m)
            d = self._slope(states + h * c, torques_n_m)
            states = states + h / 6 * (a + 2 * b + 2 * c + d)
        return states

    def _slope(self, states: Array, torques_n_m: Array) -> Array:
        turn, rate = states[..., :3], states[..., 3:]
        angle = np.maximum(np.linalg.norm(turn, axis=-1, keepdims=True), 1e-3)
        across = np.cross(turn, rate)
        bend = (1 - angle / 2 / np.tan(angle / 2)) / angle**2
        net_n_m = torques_n_m - np.cross(rate, self._momentum_in_body(turn))
        spin_up = net_n_m @ np.linalg.inv(self.inertia_kg_m2)
        return np.concatenate([rate + across / 2 + bend * np.cross(turn, across), spin_up], axis=-1)

    def _momentum_in_body(self, turn: Array) -> Array:
        angle = np.linalg.norm(turn, axis=-1, keepdims=True)
        across = np.cross(turn, self.momentum_n_m_s)
        bend = np.sinc(angle / (2 * np.pi)) ** 2 / 2 * np.cross(turn, across)
        momentum: Array = np.array(self.momentum_n_m_s) - np.sinc(angle / np.pi) * across + bend
        return momentum

    def _solve_convex(
        self, states: Array, torques: Array, stiffness: float
    ) -> tuple[Array, Array] | None:
        steps, duration_s = self.steps, self.steps * self.step_s
        inertia = np.array(self.inertia_kg_m2)
        # In these units a radian in the whole time costs about one.
        unit_n_m = float(np.trace(inertia)) / 3 / duration_s / self.step_s
        units = np.repeat([1, 1 / duration_s, unit_n_m], 3)
        points = np.hstack([states[:-1], torques])[:, None, :]
        nudged = points + _NUDGE * np.concatenate([np.diag(units), -np.diag(units)])
        ends = self.advance(nudged[..., :6], nudged[..., 6:]) / units[:6]
        slopes = ((ends[:, :9] - ends[:, 9:]) / (2 * _NUDGE)).transpose(0, 2, 1)
        gaps = (self.advance(states[:-1], torques) - states[1:]) / units[:6]

        programme = ConeProgramme()
        changes = programme.variables(steps + 1, 6, square_cost=stiffness / steps)
        pushes, levels = programme.variables(steps, 3), programme.variables(steps, cost=1.0)
        programme.norms_at_most(pushes, levels)
        programme.at_most([(1.0, levels[:, None])], self.max_torque_n_m / unit_n_m)
        programme.equal([(1.0, changes[[0, -1]].reshape(-1, 1))], 0.0)
        before = np.repeat(np.hstack([changes[:-1], pushes]), 6, axis=0)
        offsets = gaps - (slopes[..., 6:] @ torques[..., None])[..., 0] / unit_n_m
        programme.equal(
            [(1.0, changes[1:].reshape(-1, 1)), (-slopes.reshape(-1, 9), before)], offsets.ravel()
        )
        stored, full = programme.variables(steps - 1, 3), programme.variables(1)
        limit = self.max_wheel_momentum_n_m_s
        held = self._momentum_in_body(states[1:-1, :3]) - states[1:-1, 3:] @ inertia
        by_rate = np.tile(inertia / duration_s / limit, (steps - 1, 1))
        programme.equal(
            [(1.0, stored.reshape(-1, 1)), (by_rate, np.repeat(changes[1:-1, 3:], 3, axis=0))],
            held.ravel() / limit,
        )
        programme.equal([(1.0, full)], 1.0)
        programme.norms_at_most(stored, np.repeat(full, steps - 1))
        solution = programme.solve()
        if not solution.solved:
            return None
        return states + solution.values[changes] * units[:6], solution.values[pushes] * unit_n_m
