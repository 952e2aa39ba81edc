"""Time scales, the Earth's orientation, and the Sun and Moon, tabulated for the kernel.

Outside the IERS tables, polar motion and UT1 - TAI keep their nearest tabulated values, the
celestial pole follows the IAU 2006/2000A model uncorrected, and no further leap second occurs.
"""

import bisect
import math
from datetime import UTC, datetime, timedelta
from functools import cache, cached_property
from pathlib import Path

import astropy_iers_data
import erfa
import numpy as np

from flatfleet.fsw.maths.vectors import Array, Vec3, vec3

DAY_S = 86400.0
_MJD_ZERO = datetime(1858, 11, 17, tzinfo=UTC)
_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
_TT_MINUS_TAI_S = 32.184
_ROTATION_RAD_S = math.tau * 1.00273781191135448 / DAY_S


@cache
def _leap_seconds() -> tuple[list[float], list[float]]:
    lines = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text(encoding="ascii").splitlines()
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    return [float(row[0]) for row in rows], [float(row[4]) for row in rows]


def tai_minus_utc_s(mjd_utc: float) -> float:
    days, offsets = _leap_seconds()
    return offsets[max(bisect.bisect_right(days, mjd_utc) - 1, 0)]


@cache
def _bulletin() -> tuple[int, list[bytes]]:
    """The first day of finals2000A, and its lines as far as they have UT1."""
    lines = Path(astropy_iers_data.IERS_A_FILE).read_bytes().splitlines()
    while not lines[-1][58:68].strip():
        lines.pop()
    return int(float(lines[0][7:15])), lines


def _orientation_on(mjd: int) -> list[float]:
    """Polar motion x, y (rad), UT1 - TAI (s) and the pole offsets dX, dY (rad) at 0 h UTC."""
    first, lines = _bulletin()
    row = min(max(mjd - first, 0), len(lines) - 1)
    line = lines[row]
    offsets = (line[97:106], line[116:125]) if row == mjd - first else (b"", b"")
    return [
        float(line[18:27]) * erfa.DAS2R,
        float(line[37:46]) * erfa.DAS2R,
        float(line[58:68]) - tai_minus_utc_s(first + row),
        *(float(text.strip() or 0) * erfa.DMAS2R for text in offsets),
    ]


class Earth:
    """The Earth and its sky at times counted in SI seconds from an epoch that has a time zone."""

    def __init__(self, epoch: datetime) -> None:
        since = epoch - _MJD_ZERO
        self.day = since.days
        self.date = epoch.astimezone(UTC).date()
        self.utc_s = (since - timedelta(days=self.day)).total_seconds()
        self.epoch_j2000_s = (epoch - _J2000).total_seconds()
        self._tai_s = self.utc_s + tai_minus_utc_s(self.day)
        self.epoch_rotation_rad = float(erfa.era00(erfa.DJM0 + self.day, self._tai_s / DAY_S))

    def rows(self, times_s: Array) -> Array:
        """The table that kernel/sky.c interpolates."""
        date = erfa.DJM0 + self.day, (self._tai_s + _TT_MINUS_TAI_S + times_s) / DAY_S
        days = self.day + (self.utc_s + times_s) / DAY_S
        tabulated = range(math.floor(days[0]), math.floor(days[-1]) + 2)
        xp, yp, ut1_tai_s, dx, dy = (
            np.interp(days, tabulated, column)
            for column in np.array([_orientation_on(day) for day in tabulated]).T
        )
        x, y, s = erfa.xys06a(*date)
        angle = _ROTATION_RAD_S * ut1_tai_s - s + erfa.sp00(*date)
        # The bare function does not warn past 2100, where the series only slowly gets worse.
        sun = -erfa.ufunc.epv00(*date)[0]["p"] * erfa.DAU
        moon = erfa.moon98(*date)["p"] * erfa.DAU
        return np.column_stack([x + dx, y + dy, xp, yp, angle, sun, moon])

    @cached_property
    def pole_gcrf(self) -> Vec3:
        """The z axis of the Earth-fixed frame, at the epoch."""
        x, y, xp, yp, angle = self.rows(np.zeros(1))[0, :5]
        celestial, polar = erfa.c2ixys(x, y, 0.0), erfa.pom00(xp, yp, 0.0)
        # `angle` counts from the origin that the pole alone gives, so the locators are zero here.
        return vec3(erfa.c2tcio(celestial, self.epoch_rotation_rad + angle, polar)[2])

    def teme_to_gcrf(self) -> Array:
        """The rotation from the frame of two-line elements, at the epoch."""
        day = erfa.DJM0 + self.day
        ut1 = (self._tai_s + _orientation_on(self.day)[2]) / DAY_S
        to_intermediate = erfa.c2i06a(day, (self._tai_s + _TT_MINUS_TAI_S) / DAY_S)
        angle = erfa.era00(day, ut1) - erfa.gmst82(day, ut1)
        return np.asarray(erfa.rz(angle, to_intermediate)).T
