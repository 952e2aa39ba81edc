"""What the filters of orbits share: process noise, and the gated update."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from flatfleet.fsw.maths.vectors import Array


class Gaussian(NamedTuple):
    mean: Array
    covariance: Array


class Observation(NamedTuple):
    residual: Array
    """The reading less what the estimate expects."""
    sensitivity: Array
    noise: Array


@lru_cache(maxsize=16)
def acceleration_noise(step_s: float) -> Array:
    """What white acceleration of 1 m2/s3 adds in a step to a position and velocity: 6 x 6."""
    axis = [[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]]
    return np.kron(axis, np.eye(3)).astype(float)


def update(estimate: Gaussian, observation: Observation, gate: float = math.inf) -> Gaussian | None:
    """The estimate with the observation taken in (Joseph's form), or None for an outlier.

    `gate` is the largest squared Mahalanobis distance that is believed.
    """
    residual, sensitivity, noise = observation
    shared = sensitivity @ estimate.covariance
    sides = np.concatenate([shared, residual[:, None]], axis=1)
    try:
        solved = np.linalg.solve(shared @ sensitivity.T + noise, sides)
    except np.linalg.LinAlgError:
        return None
    if not 0 <= residual @ solved[:, -1] <= gate:
        return None
    gain = solved[:, :-1].T
    kept = estimate.covariance - gain @ shared
    covariance = kept + (gain @ noise - kept @ sensitivity.T) @ gain.T
    return Gaussian(estimate.mean + gain @ residual, (covariance + covariance.T) / 2)
