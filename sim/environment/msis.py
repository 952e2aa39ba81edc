"""NRLMSISE-00 through pymsis, with fixed daily indices or a space-weather file."""

from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flatfleet.sim.environment.space_weather import DEFAULT_AP, daily_indices
from flatfleet.sim.settings import Atmosphere

Singles = NDArray[np.float32]

_DEFAULT_F107 = 150.0


class Msis:
    """Days count from `first`. Past the end of a file, its last day's indices are kept."""

    def __init__(self, settings: Atmosphere, first: date) -> None:
        if settings.file:
            self._indices = daily_indices(settings.file, first)
        else:
            f107 = settings.f107 or settings.f107a or _DEFAULT_F107
            ap = DEFAULT_AP if settings.ap is None else settings.ap
            self._indices = np.array([[f107, settings.f107a or f107, ap]])
        self.days_known = len(self._indices) if settings.file else None
        self._first = np.datetime64(first, "D")
        self._days = b""
        self._fortran: Any = None
        self._options: object = None

    def density_kg_m3(self, samples: Singles) -> Singles:
        """From rows of day, second of the day, longitude and latitude (deg), and height (km)."""
        days = samples[0].tobytes()
        if days != self._days:
            self._days = days
            self._look_up(samples[0].astype(int))
        # The public call spends longer on its arguments than the model does on a batch. The
        # routine behind it serves for as long as nobody else changes the model's switches.
        if self._fortran and self._fortran._last_used_options is self._options:
            return self._call_fortran(samples)
        return self._call_public(samples)

    def _look_up(self, days: NDArray[np.int64]) -> None:
        self._dates = self._first + days
        day_of_year = self._dates - self._dates.astype("datetime64[Y]") + 1
        f107, mean, ap = self._indices[np.minimum(days, len(self._indices) - 1)].T
        self._day_of_year = day_of_year.astype(np.float32)
        self._daily = [
            np.asfortranarray(x, np.float32) for x in (f107, mean, np.tile(ap, (7, 1)).T)
        ]

    def _call_fortran(self, samples: Singles) -> Singles:
        air: Singles = self._fortran.pymsiscalc(
            self._day_of_year, samples[1], samples[2], samples[3], samples[4], *self._daily
        )
        return air[:, 0]

    def _call_public(self, samples: Singles) -> Singles:
        import pymsis

        times = self._dates + samples[1].astype("timedelta64[s]")
        density: Singles = pymsis.calculate(times, *samples[2:5], *self._daily, version=0)[..., 0]
        try:
            self._fortran = pymsis.msis00f
            self._options = self._fortran._last_used_options
            if not np.array_equal(self._call_fortran(samples), density.ravel()):
                self._fortran = None
        except (AttributeError, TypeError, ValueError):
            self._fortran = None
        return density.ravel()
