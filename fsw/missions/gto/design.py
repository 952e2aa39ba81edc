"""A formation that is flat, and faces the Earth, at each apogee (eqs. 1 and 2).

A flyer's place is its distance from the reference and its bearing, which runs from the orbit
normal towards the direction of flight at apogee.
"""

import math
from typing import NamedTuple

from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2
from flatfleet.fsw.maths.orbits import Elements
from flatfleet.fsw.maths.vectors import Vec3, add, cross, norm, scale, subtract
from flatfleet.fsw.missions.gto.ellipse import Ellipse

MIN_ECCENTRICITY = 0.05
"""The design's swing round perigee grows as 1/e, and a rounder orbit has no clear apogee."""


class ElementOffsets(NamedTuple):
    """A flyer's Keplerian elements less the reference's."""

    semi_major_axis_m: float
    eccentricity: float
    inclination_rad: float
    raan_rad: float
    argument_of_perigee_rad: float
    mean_anomaly_rad: float


def bearings_rad(flyers: int, angle_deg: float, last_bearing_deg: float) -> list[float]:
    """Evenly spaced bearings; for two flyers, the paper's lambda - alpha and lambda."""
    return [math.radians(last_bearing_deg - angle_deg * k) for k in reversed(range(flyers))]


def place_gcrf_m(orbit: Ellipse, distance_m: float, bearing_rad: float) -> Vec3:
    """Where a flyer is at apogee, and where it is held during an experiment."""
    return subtract(
        scale(orbit.normal, distance_m * math.cos(bearing_rad)),
        scale(orbit.ahead, distance_m * math.sin(bearing_rad)),
    )


def _turns_rad(a: float, e: float, distance_m: float, bearing_rad: float) -> Vec3:
    """Eq. 2: a tilt about the semi-latus rectum, a turn of the apse line and a lead in anomaly."""
    along, across = distance_m * math.sin(bearing_rad) / a, distance_m * math.cos(bearing_rad) / a
    return across / (1 + e), along / (e * (1 + e)), -along * math.sqrt(1 - e * e) / e


def design_state(
    orbit: Ellipse, t_s: float, distance_m: float, bearing_rad: float
) -> tuple[Vec3, Vec3]:
    """A flyer's GCRF offset and velocity on the drift-free orbit that passes through its place."""
    a, e = orbit.semi_major_axis_m, orbit.eccentricity
    tilt, turn, lead = _turns_rad(a, e, distance_m, bearing_rad)
    rotation = add(scale(orbit.ahead, tilt), scale(orbit.normal, turn))
    lead_s = lead / orbit.mean_motion_rad_s
    position, velocity = orbit.state(t_s)
    gravity = scale(position, -EARTH_GM_M3_S2 / norm(position) ** 3)
    return (
        add(cross(rotation, position), scale(velocity, lead_s)),
        add(cross(rotation, velocity), scale(gravity, lead_s)),
    )


def design_offsets(reference: Elements, distance_m: float, bearing_rad: float) -> ElementOffsets:
    """The same orbit in elements: eq. 2 for any argument of perigee, on an inclined orbit."""
    a, e, inclination, _, perigee, _ = reference
    tilt, turn, lead = _turns_rad(a, e, distance_m, bearing_rad)
    raan = tilt * math.cos(perigee) / math.sin(inclination)
    return ElementOffsets(
        0.0, 0.0, -tilt * math.sin(perigee), raan, turn - raan * math.cos(inclination), lead
    )


def offset_lvlh_m(reference: Elements, offsets: ElementOffsets) -> Vec3:
    """Eq. 1: the radial, along-track and normal offset that small element offsets give."""
    a, e, inclination, _, perigee, anomaly = reference
    da, de, di, d_raan, d_perigee, d_mean = offsets
    cos, sin, eta = math.cos(anomaly), math.sin(anomaly), math.sqrt(1 - e * e)
    k, latitude = 1 + e * cos, perigee + anomaly
    radius = a * eta**2 / k
    turn = math.cos(inclination) * d_raan + d_perigee
    return (
        radius / a * da - a * cos * de + a * e * sin / eta * d_mean,
        a * sin * (1 + k) / k * de + radius * turn + a * k / eta * d_mean,
        radius * (math.sin(latitude) * di - math.sin(inclination) * math.cos(latitude) * d_raan),
    )
