"""The formation filter's parameters, its state, and how that state moves."""

import itertools
import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2, NS_PER_S
from flatfleet.fsw.maths.gravity import gradient_s2
from flatfleet.fsw.maths.kalman import Gaussian, acceleration_noise
from flatfleet.fsw.maths.relative_motion import step_offset, step_transition
from flatfleet.fsw.maths.vectors import ZERO, Array, Vec3, add, norm, subtract
from flatfleet.fsw.messages.readings import FormationFix
from flatfleet.fsw.missions.gto.track import Track
from flatfleet.fsw.module import Context

_MAX_STEP_NS = 30 * NS_PER_S
_THRUST_ERROR_TIME_S = 3000.0
_UNKNOWN_THRUST_TIME_S = 300.0
_GRADIENT_ERROR_TIME_S = 1000.0
"""A slowly changing error a is taken as white noise of density a^2 times its time."""


class FilterParameters(Parameters):
    layout: Literal["minimal", "published"] = "minimal"
    """Six states for each flyer; the published layout adds six for each link between flyers."""
    fusion: Literal["intersection", "naive", "none"] = "intersection"
    curvature_inflation: NonNegative = 100.0
    antenna_offset_m: Positive = 1.0
    code_sigma_m: Positive = 0.01
    multipath_sigma_m: NonNegative = 0.0
    multipath_time_s: Positive = 100.0
    laser_sigma_m: Positive = 0.01
    attitude_sigma_deg: NonNegative = 0.0
    process_noise_m2_s3: Positive = 2e-13
    thrust_scale_sigma: NonNegative = 0.0
    gradient_scale_sigma: NonNegative = 2e-5
    gate: Positive = 30.0
    """The largest squared Mahalanobis distance of an accepted reading."""
    restart_after: Annotated[int, Field(ge=1)] = 10
    """So many readings of one sensor rejected in a row mean that the filter is at fault."""
    max_lag_steps: Annotated[int, Field(ge=1)] = 12
    """How long to wait for word of another's thrust before treating that as noise."""
    laser_timeout_s: Positive = 70.0


class FleetModel:
    """The state is a GCRF position and velocity for each link; the flyers' offsets are first."""

    def __init__(self, parameters: FilterParameters, context: Context) -> None:
        self.parameters = parameters
        self.context = context
        count = len(context.fleet)
        links = [(0, flyer) for flyer in range(1, count)]
        if parameters.layout == "published":
            links += [(flyer, flyer - 1) for flyer in range(2, count)]
        self.links = tuple(links)
        self.size = 6 * len(links)
        self.orbit = Track()
        """This spacecraft's own."""
        self.thrusts = {i: Track() for i, v in enumerate(context.fleet) if v.valves or v.thruster}
        for track in self.thrusts.values():
            track.add(0, ZERO, ZERO)
        self._incidence = np.zeros((len(links), count))
        for row, (start, end) in enumerate(links):
            self._incidence[row, [start, end]] = -1, 1
        self._max_acceleration_m_s2 = [
            (v.valves.thrust_n if v.valves else v.thruster.max_force_n if v.thruster else 0)
            / v.mass_kg
            for v in context.fleet
        ]
        self._selectors: dict[tuple[int, int], Array] = {}

    def selector(self, start: int, end: int) -> Array:
        """The 3 x size matrix that takes the state to the vector between two spacecraft."""
        if (start, end) not in self._selectors:
            signs = [(link == (start, end)) - (link == (end, start)) for link in self.links]
            if not any(signs):
                signs = [(link == (0, end)) - (link == (0, start)) for link in self.links]
            self._selectors[start, end] = np.kron(signs, np.eye(3, 6)).astype(float)
        return self._selectors[start, end]

    def initial(self, fix: FormationFix) -> Gaussian:
        states = np.hstack([fix.positions_m, fix.velocities_m_s])
        spread = self.spread(max(fix.position_sigma_m, 1e-3), max(fix.velocity_sigma_m_s, 1e-7))
        return Gaussian((self._incidence @ states).ravel(), spread)

    def spread(self, position_sigma_m: float, velocity_sigma_m_s: float) -> Array:
        """The covariance of flyers' offsets that each have these errors on each axis."""
        links = self._link_covariance([0.0] + [1.0] * (len(self.context.fleet) - 1))
        return np.kron(links, np.diag(np.repeat([position_sigma_m, velocity_sigma_m_s], 3) ** 2))

    def predict(self, estimate: Gaussian, start_ns: int, end_ns: int) -> Gaussian:
        mean, covariance = estimate.mean.tolist(), estimate.covariance
        for from_ns, to_ns in _steps(start_ns, end_ns):
            step_s = (to_ns - from_ns) / NS_PER_S
            mean, reference_m, pushes = self._step(mean, from_ns, to_ns)
            one = step_transition(gradient_s2(reference_m, self.context.pole_gcrf), step_s)
            # Every link has the same transition, so it is applied block by block, on both sides.
            half = (covariance.reshape(-1, 6) @ one.T).reshape(covariance.shape)
            covariance = (half.T.reshape(-1, 6) @ one.T).reshape(covariance.shape)
            densities = self._noise_densities(mean, reference_m, pushes, to_ns, step_s)
            links = self._link_covariance(densities)
            noise = links[:, None, :, None] * acceleration_noise(step_s)[:, None, :]
            covariance += noise.reshape(covariance.shape)
        return Gaussian(np.array(mean), covariance)

    def predict_mean(self, mean: list[float], start_ns: int, end_ns: int) -> list[float]:
        for from_ns, to_ns in _steps(start_ns, end_ns):
            mean = self._step(mean, from_ns, to_ns)[0]
        return mean

    def _step(
        self, mean: list[float], start_ns: int, end_ns: int
    ) -> tuple[list[float], Vec3, dict[int, tuple[float, ...]]]:
        """The new mean, the reference's position half way, and what each one's thrust added."""
        step_s, pole = (end_ns - start_ns) / NS_PER_S, self.context.pole_gcrf
        own_m = _offset_m(mean, self.context.index)
        times_ns = start_ns, (start_ns + end_ns) // 2, end_ns
        reference_m = [subtract(self.orbit.at(t_ns)[0], own_m) for t_ns in times_ns]
        pushes = {index: track.push(start_ns, end_ns) for index, track in self.thrusts.items()}
        moved: list[float] = []
        for row, (start, end) in enumerate(self.links):
            bases_m = (
                [add(r, _offset_m(mean, start)) for r in reference_m] if start else reference_m
            )
            state = step_offset(mean[6 * row : 6 * row + 6], bases_m, step_s, pole)
            behind, ahead = pushes.get(start, ZERO + ZERO), pushes.get(end, ZERO + ZERO)
            moved += [x + a - b for x, a, b in zip(state, ahead, behind, strict=True)]
        return moved, reference_m[1], pushes

    def _noise_densities(
        self,
        mean: list[float],
        reference_m: Vec3,
        pushes: dict[int, tuple[float, ...]],
        end_ns: int,
        step_s: float,
    ) -> list[float]:
        """Each spacecraft's unmodelled acceleration, in m2/s3."""
        tuning = self.parameters
        gradient_error_s2 = tuning.gradient_scale_sigma * EARTH_GM_M3_S2 / norm(reference_m) ** 3
        densities = [
            tuning.process_noise_m2_s3
            + (gradient_error_s2 * norm(_offset_m(mean, index))) ** 2 * _GRADIENT_ERROR_TIME_S
            for index in range(len(self.context.fleet))
        ]
        for index, push in pushes.items():
            error_m_s2 = tuning.thrust_scale_sigma * math.hypot(*push[3:]) / step_s
            densities[index] += error_m_s2**2 * _THRUST_ERROR_TIME_S
            if self.thrusts[index].times_ns[-1] < end_ns:
                densities[index] += self._max_acceleration_m_s2[index] ** 2 * _UNKNOWN_THRUST_TIME_S
        return densities

    def _link_covariance(self, variances: list[float]) -> Array:
        links: Array = (self._incidence * variances) @ self._incidence.T
        # With redundant links the true matrix is singular; the paper's filter keeps its diagonal.
        return np.diag(links.diagonal()) if self.parameters.layout == "published" else links


def _offset_m(mean: list[float], index: int) -> Vec3:
    return (mean[6 * index - 6], mean[6 * index - 5], mean[6 * index - 4]) if index else ZERO


def _steps(start_ns: int, end_ns: int) -> list[tuple[int, int]]:
    count = -((start_ns - end_ns) // _MAX_STEP_NS)
    inner = (start_ns + (end_ns - start_ns) * k // count for k in range(count))
    return list(itertools.pairwise([*inner, end_ns]))
