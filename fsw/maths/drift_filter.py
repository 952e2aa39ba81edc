"""A Kalman filter for the along-track drift of one pair of spacecraft."""

import math
from typing import NamedTuple

import numpy as np

from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2
from flatfleet.fsw.maths.orbits import mean_motion_rad_s

DAY_S = 86_400.0
DENSITY_KG_M3 = 1e-13
"""The first guess at the density, and the unit in which the filter holds it."""
DENSITY_SIGMA_KG_M3 = 1e-12

_UNMODELLED_SIGMA_M_S = 1.0 / DAY_S
_WEATHER = 0.15
"""The share by which whatever drag causes may change in a day."""
_GATE = 6.0**2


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
        self._state = np.array([0.0, 0.0, 0.0, 1.0])
        self._covariance = np.zeros((4, 4))
        self._doubted = False
        self._forget(_UNMODELLED_SIGMA_M_S)

    @property
    def density_kg_m3(self) -> tuple[float, float]:
        """The estimate and its sigma."""
        return DENSITY_KG_M3 * self._state.item(3), DENSITY_KG_M3 * self._covariance.item(15) ** 0.5

    def advance(
        self, axis_m: float, span_s: float, exposure_m2_s_kg: float, burn_m_s: float
    ) -> None:
        """Move on by a span, with the integral of B over it and the sizes of the burns in it."""
        motion_rad_s = mean_motion_rad_s(axis_m)
        lag = -1.5 * motion_rad_s * span_s
        decay_m = -DENSITY_KG_M3 * math.sqrt(EARTH_GM_M3_S2 * axis_m) * exposure_m2_s_kg
        transition = np.array(
            [
                (1.0, lag, lag * span_s / 2, lag * decay_m / 2),
                (0.0, 1.0, span_s, decay_m),
                (0.0, 0.0, 1.0, 0.0),
                (0.0, 0.0, 0.0, 1.0),
            ]
        )
        self._state = transition @ self._state
        _, _, rate_m_s, density = self._state.tolist()
        days = span_s / DAY_S
        # Neither a burn's direction nor its time is shared, and drag varies round the orbit.
        kick_m2 = (2 * burn_m_s / motion_rad_s) ** 2 + (_WEATHER * density * decay_m) ** 2
        self._covariance = transition @ self._covariance @ transition.T
        self._covariance.flat[::5] += (
            kick_m2 * (4 + lag * lag),
            kick_m2,
            (self._rate_noise_m_s**2 + (_WEATHER * rate_m_s) ** 2) * days,
            (_WEATHER * max(density, 0.01)) ** 2 * days,
        )

    def correct(self, measured_m: tuple[float, float], sigmas_m: tuple[float, float]) -> bool:
        """Take a measurement of y and d, and say whether it was believed.

        One wild measurement is ignored. A second in a row restarts the filter, since something
        unreported, such as a leaking valve, has moved a spacecraft.
        """
        error_y, error_d = measured_m[0] - self._state.item(0), measured_m[1] - self._state.item(1)
        yy = self._covariance.item(0) + sigmas_m[0] ** 2
        yd = self._covariance.item(1)
        dd = self._covariance.item(5) + sigmas_m[1] ** 2
        determinant = yy * dd - yd * yd
        if dd * error_y**2 - 2 * yd * error_y * error_d + yy * error_d**2 > _GATE * determinant:
            self._doubted = not self._doubted
            if self._doubted:
                return False
            self._forget(10 * _UNMODELLED_SIGMA_M_S + abs(self._state.item(2)))
        self._doubted = False
        if not self._started:
            self._started = True
            self._state[:2] = measured_m
            self._covariance[:2] = self._covariance[:, :2] = 0.0
            self._covariance[0, 0], self._covariance[1, 1] = sigmas_m[0] ** 2, sigmas_m[1] ** 2
            return True
        gain = self._covariance[:, :2] @ np.array([(dd, -yd), (-yd, yy)]) / determinant
        self._state += gain @ (error_y, error_d)
        covariance = self._covariance - gain @ self._covariance[:2]
        self._covariance = (covariance + covariance.T) / 2
        return True

    def predicted(
        self, axis_m: float, span_s: float, ballistic_m2_kg: float
    ) -> tuple[Drift, Drift]:
        """The drift a span later at a steady B, and its sigmas."""
        lag = -1.5 * mean_motion_rad_s(axis_m) * span_s
        decay_m_s = -DENSITY_KG_M3 * math.sqrt(EARTH_GM_M3_S2 * axis_m) * ballistic_m2_kg
        rows = np.array(
            [
                (1.0, lag, lag * span_s / 2, lag * decay_m_s * span_s / 2),
                (0.0, 1.0, span_s, decay_m_s * span_s),
                (0.0, 0.0, 1.0, decay_m_s),
            ]
        )
        variances = (rows @ self._covariance @ rows.T).diagonal().tolist()
        return Drift(*(rows @ self._state).tolist()), Drift(*[abs(v) ** 0.5 for v in variances])

    def _forget(self, rate_sigma_m_s: float) -> None:
        self._started = False
        sigmas = (1e9, 1e9, rate_sigma_m_s, DENSITY_SIGMA_KG_M3 / DENSITY_KG_M3)
        self._covariance = np.diag(np.square(sigmas))
