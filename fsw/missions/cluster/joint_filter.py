"""An extended Kalman filter of every spacecraft's orbit, mass and engine at once.

The gravity that the model lacks pulls all of them nearly alike. One filter can say so, and then
knows their differences far better than separate filters would.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.gravity import gradient_s2, propagate
from flatfleet.fsw.maths.kalman import Gaussian, Observation, acceleration_noise, update
from flatfleet.fsw.maths.quaternions import rotate
from flatfleet.fsw.maths.relative_motion import step_transition
from flatfleet.fsw.maths.vectors import Array, Vec3, cross, subtract, vec3
from flatfleet.fsw.missions.cluster.messages import ImpulseTotals, MemberReport

POSITION, VELOCITY, MOTION, MASS = slice(0, 3), slice(3, 6), slice(0, 6), 6
THRUST_SCALE, FLOW_SCALE, DISPOSAL_SCALE, MISALIGNMENT = 7, 8, 9, slice(10, 13)
IMBALANCE = slice(13, 16)
"""The thrust, in body axes, that is left over for each newton of flow through opposed valves."""
ENGINE = slice(7, 16)
SIZE = 16

_MAX_STEP_S = 30.0
_GRAVITY_DEGREE = 6.0
"""Of the typical unmodelled term: its pull differs by this times separation over radius."""
_OWN_NOISE_M_S15 = 1e-5
_PULSE_SIGMA = 0.001
_ISP_SIGMA = 0.02
_ENGINE_WALK_PER_ROOT_S = 1e-5
_GATE_SIGMAS = 6.0
_REJECTIONS_BEFORE_BELIEF = 2
_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class Tuning(NamedTuple):
    position_sigma_m: float
    velocity_sigma_m_s: float
    mass_sigma_kg: float
    thrust_scale_sigma: float
    misalignment_sigma_rad: float
    process_noise_m2_s3: float


class JointFilter:
    """`states` is (spacecraft, 16); the covariance is of its rows laid end to end."""

    def __init__(self, pole: Vec3, exhaust_speeds_m_s: Sequence[float], tuning: Tuning) -> None:
        self.pole = pole
        self.exhaust_speeds_m_s = exhaust_speeds_m_s
        self.tuning = tuning
        count = len(exhaust_speeds_m_s)
        self._noise = np.repeat(tuning[:3], (3, 3, 1)) ** 2.0
        self.t_ns = 0
        self.states = np.zeros((count, SIZE))
        self.covariance = np.zeros((count * SIZE, count * SIZE))
        self._totals = [ImpulseTotals()] * count
        self._reported_ns = [0] * count
        self._wild_runs: dict[tuple[int, int], int] = {}
        for index in range(count):
            self.forget_engine(index)

    def start(self, reports: Sequence[MemberReport], masses_kg: Sequence[float]) -> None:
        """Begin from one fix of each spacecraft, keeping what is known of the engines."""
        self.t_ns = max(report.t_ns for report in reports)
        self._totals = [report.totals for report in reports]
        self._reported_ns = [report.t_ns for report in reports]
        self._wild_runs.clear()
        for index, (report, mass_kg) in enumerate(zip(reports, masses_kg, strict=True)):
            age_s = (self.t_ns - report.t_ns) / NS_PER_S
            self.states[index, MOTION] = propagate(report.fix_gcrf, age_s, self.pole)
            self.states[index, MASS] = report.mass_kg or mass_kg
            sigmas = np.sqrt(self._noise)
            sigmas[POSITION] += age_s * sigmas[VELOCITY]
            sigmas[MASS] = sigmas[MASS] if report.mass_kg else 0.01 * mass_kg
            self._reset(index, slice(0, 7), np.diag(sigmas**2))

    def forget_engine(self, index: int) -> None:
        """Back to the prior, as for a nozzle that has never been fired."""
        self.states[index, ENGINE] = [1.0] * 3 + [0.0] * 6
        strength, turn = self.tuning.thrust_scale_sigma, self.tuning.misalignment_sigma_rad
        # Disposal is by the pair on y, or on x once a valve has failed.
        imbalance = [strength / 2 + turn] * 2 + [turn]
        prior = np.diag(np.square([_ISP_SIGMA, 0, strength, turn, turn, turn, *imbalance]))
        # Flow follows thrust, so the mass gauge soon tells the strength of both.
        prior[:2, :2] += self.tuning.thrust_scale_sigma**2
        self._reset(index, ENGINE, prior)

    def doubt(self, index: int, speed_m_s: float, distance_m: float) -> None:
        """Allow for an impulse that did or did not happen, unknown to the filter."""
        mass_kg = speed_m_s * self.states[index, MASS] / self.exhaust_speeds_m_s[index]
        rows = index * SIZE + np.arange(7)
        self.covariance[rows, rows] += np.square([distance_m] * 3 + [speed_m_s] * 3 + [mass_kg])

    def coast_to(self, t_ns: int) -> None:
        span_s = (t_ns - self.t_ns) / NS_PER_S
        steps = int(np.ceil(span_s / _MAX_STEP_S))
        for _ in range(steps):
            self._coast(span_s / steps)
        self.t_ns = t_ns

    def take(self, index: int, report: MemberReport) -> bool:
        """Use a report of the filter's present time. True if it reopened the estimate.

        A wild reading is dropped. Several running mean that the model is wrong instead.
        """
        self._fire(index, report)
        surprise = (*(report.fix_gcrf or (0.0,) * 6), report.mass_kg) - self.states[index, :7]
        used: list[int] = []
        reopened = False
        for part, given in ((MOTION, report.fix_gcrf), (slice(MASS, MASS + 1), report.mass_kg)):
            if not given:
                continue
            if self._is_wild(index, part, surprise[part]):
                if self._wild_runs[index, part.start] <= _REJECTIONS_BEFORE_BELIEF:
                    continue
                self._wild_runs[index, part.start], reopened = 0, True
                self._believe(index, part, surprise[part])
            used += range(part.start, part.stop)
        if used:
            self._correct(index, used, surprise)
        return reopened

    def relative_sigmas(self, index: int) -> list[float]:
        """Of a position and velocity less the reference's."""
        own, first, p = _rows(index, MOTION), MOTION, self.covariance
        variance = p[own, own] + (p[first, first] - 2 * p[own, first])
        return [*np.sqrt(np.maximum(np.diag(variance), 0.0)).tolist()]

    def _reset(self, index: int, part: slice, covariance: Array) -> None:
        rows = _rows(index, part)
        self.covariance[rows, :] = self.covariance[:, rows] = 0.0
        self.covariance[rows, rows] = covariance

    def _coast(self, h: float) -> None:
        count, before = len(self.states), self.states[:, POSITION].copy()
        for state in self.states:
            state[MOTION] = propagate(state[MOTION].tolist(), h, self.pole)
        step = np.eye(count * SIZE)
        for index, pull in enumerate(
            gradient_s2((before + self.states[:, POSITION]) / 2, self.pole)
        ):
            rows = _rows(index, MOTION)
            step[rows, rows] = step_transition(pull, h)
        self.covariance = step @ self.covariance @ step.T

        common = self.tuning.process_noise_m2_s3**0.5
        spread = np.linalg.norm(before - before.mean(axis=0), axis=1) / np.linalg.norm(before[0])
        own = common * np.minimum(_GRAVITY_DEGREE * spread, 1.0) + _OWN_NOISE_M_S15
        density = common**2 + np.diag(own**2)
        blocks = self.covariance.reshape(count, SIZE, count, SIZE)
        blocks[:, MOTION, :, MOTION] += density[:, None, :, None] * acceleration_noise(h)[:, None]

    def _fire(self, index: int, report: MemberReport) -> None:
        """Add all that was ordered since this spacecraft's last report."""
        old, new = self._totals[index], report.totals
        gap_s = (report.t_ns - self._reported_ns[index]) / NS_PER_S
        self._totals[index], self._reported_ns[index] = new, report.t_ns
        if old == new:
            return
        state, speed_m_s = self.states[index], self.exhaust_speeds_m_s[index]
        burnt_kg = (new.thrust_n_s - old.thrust_n_s) / speed_m_s
        dumped_kg = (new.disposal_n_s - old.disposal_n_s) / speed_m_s
        used_kg = state[FLOW_SCALE] * burnt_kg + state[DISPOSAL_SCALE] * dumped_kg
        mass_kg = state[MASS] - used_kg / 2
        impulse = np.array(subtract(new.impulse_n_s, old.impulse_n_s))
        shift = impulse * (report.t_ns / NS_PER_S) - subtract(new.moment_n_s2, old.moment_n_s2)
        nominal = np.array([shift, impulse]) / mass_kg
        body_axes = [rotate(report.attitude, axis) for axis in _AXES]
        kicks = [vec3(kick) for kick in nominal]
        per_turn = np.reshape([[cross(a, kick) for kick in kicks] for a in body_axes], (3, 6)).T
        turned = nominal.ravel() + per_turn @ state[MISALIGNMENT]

        step = np.eye(SIZE)
        step[MOTION, THRUST_SCALE] = turned
        step[MOTION, MISALIGNMENT] = state[THRUST_SCALE] * per_turn
        step[MASS, [FLOW_SCALE, DISPOSAL_SCALE]] = -burnt_kg, -dumped_kg
        push = np.transpose(body_axes) * (dumped_kg * speed_m_s / mass_kg)
        step[MOTION, IMBALANCE] = np.vstack([push * (gap_s / 2), push])
        state[MOTION] += state[THRUST_SCALE] * turned + step[MOTION, IMBALANCE] @ state[IMBALANCE]
        state[MASS] -= used_kg
        rows = _rows(index, slice(0, SIZE))
        self.covariance[rows, :] = step @ self.covariance[rows, :]
        self.covariance[:, rows] = self.covariance[:, rows] @ step.T

        # The kick ignores gravity's gradient and any slew since the last report: slight, unless
        # many reports were lost.
        stale = min(1.0, (gap_s / 800) ** 2)
        unsure_kg = (_PULSE_SIGMA + stale) * (burnt_kg + dumped_kg)
        unsure_m_s = unsure_kg * speed_m_s / mass_kg
        walk = _ENGINE_WALK_PER_ROOT_S * gap_s**0.5
        mass_sigma_kg = _PULSE_SIGMA * (burnt_kg + dumped_kg)
        sigmas = [unsure_m_s * gap_s / 2] * 3 + [unsure_m_s] * 3 + [mass_sigma_kg] + [walk] * 9
        self.covariance[rows, rows] += np.diag(np.square(sigmas))

    def _is_wild(self, index: int, part: slice, surprise: Array) -> bool:
        """Whether a reading is far outside what was expected, counting how many running were."""
        expected = self.covariance.diagonal()[_rows(index, part)] + self._noise[part]
        wild = bool((surprise**2 > _GATE_SIGMAS**2 * expected).any())
        key = (index, part.start)
        self._wild_runs[key] = self._wild_runs.get(key, 0) + 1 if wild else 0
        return wild

    def _correct(self, index: int, used: list[int], surprise: Array) -> None:
        sensitivity = np.eye(self.states.size)[np.add(used, index * SIZE)]
        seen = Observation(surprise[used], sensitivity, np.diag(self._noise[used]))
        if corrected := update(Gaussian(self.states.ravel(), self.covariance), seen):
            self.states = corrected.mean.reshape(self.states.shape)
            self.covariance = corrected.covariance

    def _believe(self, index: int, part: slice, surprise: Array) -> None:
        if part == MOTION:
            self.doubt(
                index, *(2 * float(np.linalg.norm(surprise[p])) for p in (VELOCITY, POSITION))
            )
        else:
            speed_m_s = 2 * abs(surprise[0]) * self.exhaust_speeds_m_s[index]
            speed_m_s /= self.states[index, MASS]
            self.doubt(index, speed_m_s, speed_m_s * _MAX_STEP_S)
        scales = _rows(index, slice(THRUST_SCALE, DISPOSAL_SCALE + 1))
        self.covariance[scales, scales] += 0.25 * np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]])


def _rows(index: int, part: slice) -> slice:
    return slice(index * SIZE + part.start, index * SIZE + part.stop)
