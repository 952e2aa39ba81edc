"""A Kalman filter for the along-track drift of one pair of spacecraft.

It works on tuples, which for four states cost a fraction of what numpy's calls do.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from flatfleet.fsw.maths.constants import DAY_S, EARTH_GM_M3_S2
from flatfleet.fsw.maths.orbits import mean_motion_rad_s

DENSITY_KG_M3 = 1e-13
"""The first guess at the density, and the unit in which the filter holds it."""
DENSITY_SIGMA_KG_M3 = 1e-12

_UNMODELLED_SIGMA_M_S = 1.0 / DAY_S
_WEATHER = 0.15
"""The share by which whatever drag causes may change in a day."""
_GATE = 6.0**2

_Row = tuple[float, float, float, float]


class Drift(NamedTuple):
    along_track_m: float
    axis_m: float
    axis_rate_m_s: float


class DriftFilter:
    """States: along-track offset y, axis difference d, its unexplained rate b, and density rho.

    y' = -1.5 n d and d' = b - rho sqrt(mu a) B, where B is the difference of C_D S / m.
    """

    def __init__(self, rate_noise_m_s: float) -> None:
        self._rate_noise_m_s = rate_noise_m_s
        self._state: _Row = (0.0, 0.0, 0.0, 1.0)
        self._covariance = _diagonal(0.0, 0.0, 0.0, 0.0)
        self._started = self._doubted = False

    @property
    def density_kg_m3(self) -> tuple[float, float]:
        """The estimate and its sigma."""
        return DENSITY_KG_M3 * self._state[3], DENSITY_KG_M3 * abs(self._covariance[3][3]) ** 0.5

    def advance(
        self, axis_m: float, span_s: float, exposure_m2_s_kg: float, burn_m_s: float
    ) -> None:
        """Move on by a span, with the integral of B over it and the sizes of the burns in it."""
        motion_rad_s = mean_motion_rad_s(axis_m)
        lag, decay_m = -1.5 * motion_rad_s * span_s, _decay(axis_m) * exposure_m2_s_kg
        self._state, *rows = _moved((self._state, *self._covariance), lag, span_s, decay_m)
        _, _, rate_m_s, density = self._state
        days = span_s / DAY_S
        # Neither a burn's direction nor its time is shared, and drag varies round the orbit.
        kick_m2 = (2 * burn_m_s / motion_rad_s) ** 2 + (_WEATHER * density * decay_m) ** 2
        noise = _diagonal(
            kick_m2 * (4 + lag * lag),
            kick_m2,
            (self._rate_noise_m_s**2 + (_WEATHER * rate_m_s) ** 2) * days,
            (_WEATHER * max(density, 0.01)) ** 2 * days,
        )
        moved = _moved(zip(*rows, strict=True), lag, span_s, decay_m)
        self._covariance = [_plus(row, 1.0, more) for row, more in zip(moved, noise, strict=True)]

    def correct(self, measured_m: tuple[float, float], sigmas_m: tuple[float, float]) -> bool:
        """Take a measurement of y and d, and say whether it was believed.

        One wild measurement is ignored. A second in a row restarts the filter, since something
        unreported, such as a leaking valve, has moved a spacecraft.
        """
        if not self._started:
            self._start(measured_m, sigmas_m, _UNMODELLED_SIGMA_M_S)
            return True
        state, covariance, surprise = self._state, self._covariance, 0.0
        for k in (0, 1):
            shared = covariance[k]
            error_m, variance_m2 = measured_m[k] - state[k], shared[k] + sigmas_m[k] ** 2
            surprise += error_m * error_m / variance_m2
            state = _plus(state, error_m / variance_m2, shared)
            covariance = [_plus(covariance[i], -shared[i] / variance_m2, shared) for i in range(4)]
        if surprise <= _GATE:
            self._state, self._covariance, self._doubted = state, covariance, False
        elif self._doubted:
            self._start(measured_m, sigmas_m, 10 * _UNMODELLED_SIGMA_M_S + abs(self._state[2]))
        else:
            self._doubted = True
        return not self._doubted

    def predicted(
        self, axis_m: float, span_s: float, ballistic_m2_kg: float
    ) -> tuple[Drift, Drift]:
        """The drift a span later at a steady B, and its sigmas."""
        lag, pull = -1.5 * mean_motion_rad_s(axis_m) * span_s, _decay(axis_m) * ballistic_m2_kg
        (y, d, b, rho), *rows = _moved((self._state, *self._covariance), lag, span_s, pull * span_s)
        p = _moved(zip(*rows, strict=True), lag, span_s, pull * span_s)
        rate_variance = p[2][2] + pull * (2 * p[2][3] + pull * p[3][3])
        sigmas = Drift(abs(p[0][0]) ** 0.5, abs(p[1][1]) ** 0.5, abs(rate_variance) ** 0.5)
        return Drift(y, d, b + pull * rho), sigmas

    def _start(
        self, measured_m: tuple[float, float], sigmas_m: tuple[float, float], rate_sigma_m_s: float
    ) -> None:
        self._started, self._doubted = True, False
        self._state = (*measured_m, *self._state[2:])
        sigmas = (*sigmas_m, rate_sigma_m_s, DENSITY_SIGMA_KG_M3 / DENSITY_KG_M3)
        self._covariance = _diagonal(*[sigma * sigma for sigma in sigmas])


def _decay(axis_m: float) -> float:
    """The change of the axis for each unit of the integral of B, at the unit density."""
    return -DENSITY_KG_M3 * math.sqrt(EARTH_GM_M3_S2 * axis_m)


def _moved(rows: Iterable[_Row], lag: float, span_s: float, decay_m: float) -> list[_Row]:
    """Each row times the transition matrix. Twice, with a transpose between, moves a covariance."""
    return [
        (y + lag * (d + (change := span_s * b + decay_m * rho) / 2), d + change, b, rho)
        for y, d, b, rho in rows
    ]


def _plus(row: _Row, factor: float, other: _Row) -> _Row:
    a, b, c, d = other
    return row[0] + factor * a, row[1] + factor * b, row[2] + factor * c, row[3] + factor * d


def _diagonal(a: float, b: float, c: float, d: float) -> list[_Row]:
    return [(a, 0.0, 0.0, 0.0), (0.0, b, 0.0, 0.0), (0.0, 0.0, c, 0.0), (0.0, 0.0, 0.0, d)]
