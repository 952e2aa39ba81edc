"""Choosing a cluster's offsets: the distances that they give, and a drift that is safe."""

import itertools
import math
from collections.abc import Sequence

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2, EARTH_J2, EARTH_RADIUS_M
from flatfleet.fsw.maths.orbits import Elements, mean_motion_rad_s
from flatfleet.fsw.missions.cluster.messages import Offset

_REFERENCE = Offset(0.0, 0.0)


def distance_bounds_m(
    orbit: Elements, first: Offset, second: Offset = _REFERENCE
) -> tuple[float, float]:
    """The least and greatest distance of two places, for ever (eqs. 6 and 9).

    They hold under zonal gravity and equal drag, if neither place drifts. The orbit's extremes
    are taken over every argument of perigee, with room for the swing that J2 adds.
    """
    a, e = orbit.semi_major_axis_m, orbit.eccentricity
    e += 3 * EARTH_J2 * (EARTH_RADIUS_M / a) ** 2
    fastest_m_s = math.sqrt(EARTH_GM_M3_S2 / a * (1 + e) / (1 - e))
    nearest_axis_m, farthest_axis_m = (
        a * (1 - e) * abs(math.cos(orbit.inclination_rad)),
        a * (1 + e),
    )
    chord = 2 * math.sin(abs(first.raan_rad - second.raan_rad) / 2)
    lag_m = fastest_m_s * abs(first.time_s - second.time_s)
    # Eq. 6 gives nothing for places that differ mainly in time, so the roles are also swapped.
    by_time_m = lag_m * (1 - e) / (1 + e) - farthest_axis_m * chord
    return max(0.0, nearest_axis_m * chord - lag_m, by_time_m), farthest_axis_m * chord + lag_m


def along_track_m(orbit: Elements, offset: Offset) -> float:
    """How far a place is ahead of the reference (eq. 64)."""
    a = orbit.semi_major_axis_m
    lead_rad = mean_motion_rad_s(a) * offset.time_s
    return a * (lead_rad + offset.raan_rad * math.cos(orbit.inclination_rad))


def parting_raises_m(places_m: Sequence[float], spread_m: float) -> list[float]:
    """The raise of each along-track place that makes every gap grow in the same proportion.

    The hindmost ends `spread_m` above the foremost. A negative spread shrinks the gaps.
    """
    length_m = max(places_m) - min(places_m)
    return [-spread_m * place_m / length_m if length_m else 0.0 for place_m in places_m]


def choose_offsets(
    orbit: Elements, count: int, min_distance_m: float, spread_m: float = 0.6
) -> list[Offset]:
    """Places for the followers of a cluster of `count`, in a line behind the reference.

    No pair comes nearer than `min_distance_m`, and all slowly part (the paper's section V). They
    differ in time only: that needs no change of plane, and works at every inclination.
    """
    a, e = orbit.semi_major_axis_m, orbit.eccentricity
    if count < 2 or min_distance_m <= 0:
        raise InputError("a cluster needs two spacecraft or more, and a distance above zero")
    e += 3 * EARTH_J2 * (EARTH_RADIUS_M / a) ** 2
    step_s = min_distance_m / math.sqrt(EARTH_GM_M3_S2 / a * (1 - e) / (1 + e))
    times_s = [-step_s * index for index in range(count)]
    places_m = [along_track_m(orbit, Offset(time_s, 0.0)) for time_s in times_s]
    pairs = zip(times_s, parting_raises_m(places_m, spread_m), strict=True)
    return [Offset(time_s, 0.0, raise_m) for time_s, raise_m in itertools.islice(pairs, 1, None)]
