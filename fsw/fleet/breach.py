"""Predicts when two members of a cluster will first be too close or too far apart."""

import itertools
import math
from typing import Literal, NamedTuple

import numpy as np

from flatfleet.fsw.fleet.drift_elements import secular_rates_rad_s
from flatfleet.fsw.fleet.keep_out import nearest_on_chords
from flatfleet.fsw.fleet.messages import DriftEstimate
from flatfleet.fsw.maths.orbits import mean_motion_rad_s
from flatfleet.fsw.maths.vectors import Array

_STEPS = 60
_PHASES = np.linspace(0.0, math.tau, 73)
_COS, _SIN = np.cos(_PHASES), np.sin(_PHASES)


class Breach(NamedTuple):
    after_s: float
    """From the estimate's time to the start of the first step in which it may happen."""
    pair: tuple[str, str]
    kind: Literal["close", "far"]
    distance_m: float
    """The pair's worst distance within the horizon."""


class Forecast(NamedTuple):
    """The cluster's drift, with a row for each time and a column for each member."""

    times_s: Array
    along_track_m: Array
    axis_m: Array
    doubt_m: Array
    """How far each along-track position may be off."""


def coast(estimate: DriftEstimate, horizon_s: float, sigmas: float = 0.0) -> Forecast:
    """The forecast if nobody burns or moves a panel."""
    times_s = np.linspace(0.0, horizon_s, _STEPS + 1)
    t, lag = times_s[:, None], 1.5 * mean_motion_rad_s(estimate.axis_m)
    members = estimate.members
    along, axis, rate = np.array([(m.along_track_m, m.axis_m, m.axis_rate_m_s) for m in members]).T
    along_sigma, axis_sigma, rate_sigma = np.array(
        [(m.along_track_sigma_m, m.axis_sigma_m, m.axis_rate_sigma_m_s) for m in members]
    ).T
    return Forecast(
        times_s,
        along - lag * t * (axis + rate * t / 2),
        axis + rate * t,
        sigmas * (along_sigma + lag * t * (axis_sigma + rate_sigma * t / 2)),
    )


def first_breach(
    estimate: DriftEstimate, forecast: Forecast, min_distance_m: float, max_distance_m: float
) -> Breach | None:
    """The earliest breach by any pair. Nothing slips between the forecast's times."""
    found = []
    for first, second in itertools.combinations(range(len(estimate.members)), 2):
        names = estimate.members[first].name, estimate.members[second].name
        ellipses = _Ellipses(estimate, forecast, first, second)
        if ellipses.surely_within(min_distance_m, max_distance_m):
            continue
        least_m, most_m = ellipses.bounds_m()
        if (steps := np.flatnonzero(least_m < min_distance_m)).size:
            found.append(
                Breach(forecast.times_s.item(steps[0]), names, "close", float(least_m.min()))
            )
        if (steps := np.flatnonzero(most_m > max_distance_m)).size:
            found.append(Breach(forecast.times_s.item(steps[0]), names, "far", float(most_m.max())))
    return min(found, default=None)


def distance_bounds_m(
    estimate: DriftEstimate, forecast: Forecast, first: int, second: int
) -> tuple[Array, Array]:
    """The least and greatest distance of two members, for each step of the forecast."""
    return _Ellipses(estimate, forecast, first, second).bounds_m()


class _Ellipses:
    """One pair's relative orbit in each step, its centre anywhere that it goes in that step."""

    def __init__(
        self, estimate: DriftEstimate, forecast: Forecast, first: int, second: int
    ) -> None:
        a, b = estimate.members[first], estimate.members[second]
        along_m = forecast.along_track_m[:, second] - forecast.along_track_m[:, first]
        axis_m = forecast.axis_m[:, second] - forecast.axis_m[:, first]
        doubt_m = np.hypot(forecast.doubt_m[1:, second], forecast.doubt_m[1:, first])
        self.along_m = (along_m[1:] + along_m[:-1]) / 2
        self.spread_m = abs(along_m[1:] - along_m[:-1]) / 2 + doubt_m
        self.axis_m = (axis_m[1:] + axis_m[:-1]) / 2

        # As complex numbers, x + iy. J2 turns the perigees, and parts nodes of unequal inclination.
        node_rate, perigee_rate, _ = secular_rates_rad_s(estimate.axis_m, estimate.inclination_rad)
        equatorial_rate = secular_rates_rad_s(estimate.axis_m, 0.0)[0]
        sin_i = math.sin(estimate.inclination_rad)
        times_s = (forecast.times_s[1:] + forecast.times_s[:-1]) / 2
        eccentricity_m = complex(*b.eccentricity_m) - complex(*a.eccentricity_m)
        inclination_m = complex(*b.inclination_m) - complex(*a.inclination_m)
        height_m_s = (along_m[0] - self.along_m) / (1.5 * mean_motion_rad_s(estimate.axis_m))
        parting_m = -equatorial_rate * sin_i**2 * inclination_m.real * times_s
        parting_m -= 3.5 * node_rate * sin_i * height_m_s
        self.eccentricity_m = eccentricity_m * np.exp(1j * perigee_rate * times_s)
        self.inclination_m = inclination_m + 1j * parting_m
        self.swing_m = 2 * abs(eccentricity_m)

    def surely_within(self, min_distance_m: float, max_distance_m: float) -> bool:
        """A cheap test that settles most cases."""
        along_m, reach_m = abs(self.along_m), self.spread_m + self.swing_m
        across_m = abs(self.inclination_m) + abs(self.axis_m) + self.swing_m / 2
        return bool(
            (along_m - reach_m).min() >= min_distance_m
            and np.hypot(along_m + reach_m, across_m).max() <= max_distance_m
        )

    def bounds_m(self) -> tuple[Array, Array]:
        e, i = self.eccentricity_m[:, None], self.inclination_m[:, None]
        radial = self.axis_m[:, None] - e.real * _COS - e.imag * _SIN
        along = self.along_m[:, None] + 2 * (e.real * _SIN - e.imag * _COS)
        normal = i.real * _SIN - i.imag * _COS
        spread = self.spread_m[:, None]
        most_m = np.sqrt((radial**2 + (abs(along) + spread) ** 2 + normal**2).max(axis=1))

        # A pass can be far shorter than a step of phase, so each chord's nearest point is found.
        points = np.stack((radial, along - np.clip(along, -spread, spread), normal), axis=-1)
        nearest = nearest_on_chords(points)
        return np.sqrt(np.vecdot(nearest, nearest).min(axis=1)), most_m
