"""The formation filter's measurement models and its gated Kalman update."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from flatfleet.fsw.maths.fusion import Gaussian
from flatfleet.fsw.maths.quaternions import Quaternion, rotate
from flatfleet.fsw.maths.vectors import Array, norm
from flatfleet.fsw.messages.gto import LaserFix, RfRanges
from flatfleet.fsw.navigation._fleet_model import FilterParameters

_IDENTITY = np.eye(3)


class Observation(NamedTuple):
    residual_m: Array
    sensitivity: Array
    noise_m2: Array


def observe_ranges(
    estimate: Gaussian,
    selector: Array,
    reading: RfRanges,
    attitude: Quaternion,
    tuning: FilterParameters,
    period_s: float,
) -> Observation:
    """Eqs. 17 and 18: each antenna measures its own distance to the target."""
    arm = tuning.antenna_offset_m
    antennas_m = [rotate(attitude, a) for a in ((arm, 0.0, 0.0), (0.0, arm, 0.0), (0.0, 0.0, arm))]
    link_m = selector @ estimate.mean
    sights_m = link_m - np.array(antennas_m)
    ranges_m = np.sqrt((sights_m * sights_m).sum(axis=1)) + 1e-12
    # Multipath lasts for many readings, so it must not average out as fast as white noise would.
    repeats = 1 / math.tanh(period_s / (2 * tuning.multipath_time_s))
    variance_m2 = tuning.code_sigma_m**2 + repeats * tuning.multipath_sigma_m**2
    variance_m2 += (arm * math.radians(tuning.attitude_sigma_deg)) ** 2
    noise_m2 = variance_m2 * _IDENTITY
    if tuning.curvature_inflation:
        # An error across the line of sight lengthens all three ranges alike, to second order.
        squared_m2 = link_m @ link_m + 1e-12
        across = _IDENTITY - link_m[:, None] * (link_m / squared_m2)
        bend = across @ (selector @ estimate.covariance @ selector.T)
        second_order_m2 = ((bend * bend.T).sum() / 2 + bend.trace() ** 2 / 4) / squared_m2
        noise_m2 += tuning.curvature_inflation * second_order_m2
    sensitivity = (sights_m / ranges_m[:, None]) @ selector
    return Observation(np.array(reading.ranges_m) - ranges_m, sensitivity, noise_m2)


def observe_laser(
    estimate: Gaussian,
    selector: Array,
    reading: LaserFix,
    attitude: Quaternion,
    tuning: FilterParameters,
) -> Observation:
    link_m = np.array(rotate(attitude, reading.position_body_m))
    swing_m = math.radians(tuning.attitude_sigma_deg) * norm(reading.position_body_m)
    noise_m2 = (tuning.laser_sigma_m**2 + swing_m**2) * _IDENTITY
    return Observation(link_m - selector @ estimate.mean, selector, noise_m2)


def update(estimate: Gaussian, observation: Observation, gate: float) -> Gaussian | None:
    """The estimate with the observation taken in (Joseph's form), or None for an outlier."""
    residual_m, sensitivity, noise_m2 = observation
    shared = sensitivity @ estimate.covariance
    sides = np.concatenate([shared, residual_m[:, None]], axis=1)
    _, solved, failure = dposv(shared @ sensitivity.T + noise_m2, sides)
    if failure or not residual_m @ solved[:, -1] <= gate:
        return None
    gain = solved[:, :-1].T
    kept = estimate.covariance - gain @ shared
    covariance = kept + (gain @ noise_m2 - kept @ sensitivity.T) @ gain.T
    return Gaussian(estimate.mean + gain @ residual_m, (covariance + covariance.T) / 2)
