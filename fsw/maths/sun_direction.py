"""Where the Sun is, to about 0.02 degrees in this century."""

import math

from flatfleet.fsw.maths.constants import DAY_S
from flatfleet.fsw.maths.vectors import Vec3

_OBLIQUITY_RAD = math.radians(23.43929)


def sun_direction_gcrf(j2000_s: float) -> Vec3:
    """The unit vector, from the Earth's mean orbit and two terms of the equation of the centre."""
    days = j2000_s / DAY_S
    anomaly_rad = math.radians(357.529 + 0.98560028 * days)
    centre_deg = 1.915 * math.sin(anomaly_rad) + 0.020 * math.sin(2 * anomaly_rad)
    longitude_rad = math.radians(280.459 + 0.98560911 * days + centre_deg)
    sine = math.sin(longitude_rad)
    return math.cos(longitude_rad), sine * math.cos(_OBLIQUITY_RAD), sine * math.sin(_OBLIQUITY_RAD)
