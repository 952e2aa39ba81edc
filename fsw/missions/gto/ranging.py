"""The formation filter's measurement models."""

import math

import numpy as np

from flatfleet.fsw.maths.kalman import Gaussian, Observation
from flatfleet.fsw.maths.quaternions import Quaternion, rotate
from flatfleet.fsw.maths.vectors import (
    Array,
    Mat3,
    Vec3,
    dot,
    norm,
    scale,
    subtract,
    transform,
    vec3,
)
from flatfleet.fsw.messages.readings import LaserFix, RfRanges
from flatfleet.fsw.missions.gto.filter_model import FilterParameters

_IDENTITY = np.eye(3)
_TINY_M = 1e-9


def observe_ranges(
    estimate: Gaussian,
    selector: Array,
    reading: RfRanges,
    attitude: Quaternion,
    tuning: FilterParameters,
    interval_s: float,
) -> Observation:
    """Eqs. 17 and 18: each antenna measures its own distance to the target."""
    arm = tuning.antenna_offset_m
    link_m = vec3((selector @ estimate.mean).tolist())
    antennas_m = (arm, 0.0, 0.0), (0.0, arm, 0.0), (0.0, 0.0, arm)
    sights_m = [subtract(link_m, rotate(attitude, antenna_m)) for antenna_m in antennas_m]
    ranges_m = vec3([norm(sight_m) + _TINY_M for sight_m in sights_m])
    # Multipath lasts for many readings, so it must not average out as fast as white noise would.
    repeats = 1 / math.tanh(interval_s / (2 * tuning.multipath_time_s))
    variance_m2 = tuning.code_sigma_m**2 + repeats * tuning.multipath_sigma_m**2
    variance_m2 += (arm * math.radians(tuning.attitude_sigma_deg)) ** 2
    shared_m2 = 0.0
    if tuning.curvature_inflation:
        x, y, z = (selector @ estimate.covariance @ selector.T).tolist()
        shared_m2 = tuning.curvature_inflation * _second_order_m2(link_m, (x, y, z))
    directions = [scale(s, 1 / length_m) for s, length_m in zip(sights_m, ranges_m, strict=True)]
    return Observation(
        np.array(subtract(reading.ranges_m, ranges_m)),
        np.array(directions) @ selector,
        variance_m2 * _IDENTITY + shared_m2,
    )


def _second_order_m2(link_m: Vec3, covariance_m2: Mat3) -> float:
    """The mean square by which errors across the line of sight d lengthen all three ranges.

    It is tr(C^2) / 2 + tr(C)^2 / 4, where C = (I - d d^T) P / range.
    """
    range_m = norm(link_m) + _TINY_M
    sight, (x, y, z) = scale(link_m, 1 / range_m), covariance_m2
    leaning = transform(covariance_m2, sight)
    along = dot(sight, leaning)
    trace = x[0] + y[1] + z[2] - along
    squares = dot(x, x) + dot(y, y) + dot(z, z) - 2 * dot(leaning, leaning) + along * along
    return (abs(squares) / 2 + trace * trace / 4) / range_m**2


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
