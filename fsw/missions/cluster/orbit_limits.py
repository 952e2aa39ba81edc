"""Foresees when the reference's osculating elements will leave their limits (eq. 2)."""

import math
from collections import deque
from typing import NamedTuple

from flatfleet.fsw.fleet.messages import DriftEstimate
from flatfleet.fsw.maths.constants import EARTH_J2, EARTH_RADIUS_M, NS_PER_S
from flatfleet.fsw.maths.vectors import Vec3, angle_between_rad

_OTHER_HARMONICS = 1.2
"""The swing under the whole field, over that under J2 alone."""
_TREND_WINDOWS = 60


class Band(NamedTuple):
    """What an osculating element sweeps through in the course of an orbit."""

    mean: float
    swing: float


def osculating_bands(estimate: DriftEstimate, pole_gcrf: Vec3) -> tuple[Band, Band, Band]:
    """The bands of the semi-major axis, the eccentricity and the inclination in GCRF."""
    size_m = EARTH_J2 * EARTH_RADIUS_M**2 / estimate.axis_m
    k, sin2 = 1.5 * size_m / estimate.axis_m, math.sin(estimate.inclination_rad) ** 2
    axis_swing_m = size_m * (1.5 * sin2 + 9 * estimate.eccentricity)
    eccentricity_swing = k * (max(abs(1 - 1.25 * sin2), abs(1 - 1.75 * sin2)) + 7 / 12 * sin2)
    tilt_swing_rad = k / 4 * abs(math.sin(2 * estimate.inclination_rad))
    # The plane turns about the true pole, so its inclination to GCRF nods by the angle between.
    nod_rad = angle_between_rad(pole_gcrf, (0.0, 0.0, 1.0))
    return (
        Band(estimate.axis_m - size_m * (3.5 * sin2 - 1), _OTHER_HARMONICS * axis_swing_m),
        Band(estimate.eccentricity, _OTHER_HARMONICS * eccentricity_swing),
        Band(estimate.inclination_rad, _OTHER_HARMONICS * tilt_swing_rad + nod_rad),
    )


class OrbitTrend:
    """The mean elements' rates over the last few days."""

    def __init__(self) -> None:
        self._history: deque[tuple[int, tuple[Band, ...]]] = deque(maxlen=_TREND_WINDOWS)

    def add(self, t_ns: int, bands: tuple[Band, ...]) -> None:
        self._history.append((t_ns, bands))

    def reach(self, horizon_s: float) -> list[tuple[float, float]]:
        """The least and greatest value of each element, from now to the horizon."""
        (first_ns, first), (last_ns, last) = self._history[0], self._history[-1]
        # A short history's slope is mostly noise, so it is not carried further than its length.
        ahead = horizon_s / max((last_ns - first_ns) / NS_PER_S, horizon_s)
        found = []
        for then, now in zip(first, last, strict=True):
            ends = now.mean, now.mean + ahead * (now.mean - then.mean)
            found.append((min(ends) - now.swing, max(ends) + now.swing))
        return found
