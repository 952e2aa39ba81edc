"""Orbits whose node keeps pace with the mean Sun."""

import math

from flatfleet.fsw.maths.constants import DAY_S, EARTH_J2, EARTH_RADIUS_M
from flatfleet.fsw.maths.gravity import ZONALS
from flatfleet.fsw.maths.orbits import Elements, mean_motion_rad_s, state_from_elements
from flatfleet.fsw.maths.quaternions import rotate, shortest_arc
from flatfleet.fsw.maths.vectors import Vec3

# The Earth rotation angle (IERS Conventions 2010, equation 5.15) less one turn a day: the mean Sun.
_SUN_AT_J2000_RAD = math.tau * 0.7790572732640
_SUN_RATE_RAD_S = math.tau * 0.00273781191135448 / DAY_S
_EARTH_J4 = ZONALS[2]
_ITERATIONS = 6


def sun_synchronous_state(
    shape: Elements, ltan_h: float, epoch_j2000_s: float, pole_gcrf: Vec3, gm_m3_s2: float
) -> tuple[Vec3, Vec3]:
    """Position and velocity in GCRF. The inclination and node of `shape` are replaced.

    The plane is set against the equator of the epoch. That of GCRF lay 0.14 degrees from it in
    2025, which would move the local time by up to half an hour a year.
    """
    node_rad = _SUN_AT_J2000_RAD + _SUN_RATE_RAD_S * epoch_j2000_s + math.tau * (ltan_h - 12) / 24
    tilted = shape._replace(
        inclination_rad=sun_synchronous_inclination_rad(shape), raan_rad=node_rad
    )
    to_gcrf = shortest_arc((0.0, 0.0, 1.0), pole_gcrf)
    position_m, velocity_m_s = state_from_elements(tilted, gm_m3_s2)
    return rotate(to_gcrf, position_m), rotate(to_gcrf, velocity_m_s)


def sun_synchronous_inclination_rad(shape: Elements) -> float:
    """The osculating inclination, by Brouwer's theory (1959). `ValueError` if there is none."""
    axis_m, e, _, _, perigee_rad, anomaly_rad = shape
    eta = math.sqrt(1 - e * e)
    nearness = ((1 + e * math.cos(anomaly_rad)) / eta**2) ** 3
    wave = [math.cos(2 * perigee_rad + k * anomaly_rad) for k in range(4)]
    cosine = 0.0
    for _ in range(_ITERATIONS):
        square = cosine * cosine
        ripple = (3 * square - 1) * (nearness - eta**-3) + 3 * (1 - square) * nearness * wave[2]
        mean_axis_m = axis_m * (1 - EARTH_J2 / 2 * (EARTH_RADIUS_M / axis_m) ** 2 * ripple)
        if not (
            EARTH_RADIUS_M / 2 < mean_axis_m < 100 * EARTH_RADIUS_M
            and abs(cosine := _SUN_RATE_RAD_S / _node_rate_rad_s(mean_axis_m, eta, square)) <= 1
        ):
            raise ValueError(
                "no orbit of this size is sun-synchronous; a circle ends at 5970 km up"
            )
    oblateness = EARTH_J2 / 2 * (EARTH_RADIUS_M / (axis_m * eta**2)) ** 2
    ripple = 3 * wave[2] + e * (3 * wave[1] + wave[3])
    return math.acos(cosine) + oblateness / 2 * cosine * math.sqrt(1 - cosine * cosine) * ripple


def _node_rate_rad_s(mean_axis_m: float, eta: float, square: float) -> float:
    """By J2, its square and J4, over the inclination's cosine, of which `square` is the square."""
    ratio = (EARTH_RADIUS_M / (mean_axis_m * eta**2)) ** 2
    second, fourth = EARTH_J2 / 2 * ratio, -3 / 8 * _EARTH_J4 * ratio**2
    coupling = -5 + 12 * eta + 9 * eta**2 - (35 + 36 * eta + 5 * eta**2) * square
    return mean_motion_rad_s(mean_axis_m) * (
        -3 * second
        + 3 / 8 * second**2 * coupling
        + 5 / 4 * fourth * (5 - 3 * eta**2) * (3 - 7 * square)
    )
