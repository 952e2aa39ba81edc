"""NRLMSISE-00 through pymsis, with fixed indices or a space-weather file."""

import numpy as np

from flatfleet.fsw.maths.vectors import Array
from flatfleet.sim.environment.earth import Earth
from flatfleet.sim.settings import Atmosphere


class Msis:
    def __init__(self, settings: Atmosphere, earth: Earth) -> None:
        self._start = np.datetime64("1858-11-17") + np.timedelta64(earth.day, "D")
        self._utc_s = earth.utc_s
        f107 = settings.f107 or settings.f107a or 150.0
        self._fixed = f107, settings.f107a or f107, 15.0 if settings.ap is None else settings.ap

    def density_kg_m3(self, t_s: Array, lon_deg: Array, lat_deg: Array, height_km: Array) -> Array:
        import pymsis

        dates = self._start + np.rint(self._utc_s + t_s).astype("timedelta64[s]")
        f107, f107a, ap = (np.full(len(t_s), index) for index in self._fixed)
        aps = np.repeat(ap[:, None], 7, axis=1)
        air = pymsis.calculate(dates, lon_deg, lat_deg, height_km, f107, f107a, aps, version=0)
        return np.asarray(air[:, 0], float)
