"""Keplerian elements and the LVLH frame (radial, along-track, normal)."""

import math
from typing import NamedTuple

from flatfleet.fsw.maths._algebra import lvlh_axes as lvlh_axes
from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2
from flatfleet.fsw.maths.vectors import Vec3, add, cross, dot, norm, scale, subtract, unit


class Elements(NamedTuple):
    semi_major_axis_m: float
    eccentricity: float
    inclination_rad: float
    raan_rad: float
    argument_of_perigee_rad: float
    true_anomaly_rad: float


def state_from_elements(elements: Elements, gm_m3_s2: float = EARTH_GM_M3_S2) -> tuple[Vec3, Vec3]:
    """Position and velocity."""
    a, e, inclination, raan, perigee, anomaly = elements
    node = (math.cos(raan), math.sin(raan), 0.0)
    ahead = (
        -node[1] * math.cos(inclination),
        node[0] * math.cos(inclination),
        math.sin(inclination),
    )
    latitude = perigee + anomaly
    radial = add(scale(node, math.cos(latitude)), scale(ahead, math.sin(latitude)))
    along = add(scale(node, -math.sin(latitude)), scale(ahead, math.cos(latitude)))
    semi_latus_m = a * (1 - e * e)
    speed_m_s = math.sqrt(gm_m3_s2 / semi_latus_m)
    k = 1 + e * math.cos(anomaly)
    velocity = add(scale(radial, speed_m_s * e * math.sin(anomaly)), scale(along, speed_m_s * k))
    return scale(radial, semi_latus_m / k), velocity


def elements_from_state(
    position_m: Vec3, velocity_m_s: Vec3, gm_m3_s2: float = EARTH_GM_M3_S2
) -> Elements:
    """Osculating elements. An equatorial orbit has its node on x; a circular one, perigee there."""
    radius_m = norm(position_m)
    momentum = cross(position_m, velocity_m_s)
    normal = unit(momentum)
    apse = subtract(scale(cross(velocity_m_s, momentum), 1 / gm_m3_s2), unit(position_m))
    tilt = math.hypot(normal[0], normal[1])
    raan = math.atan2(normal[0], -normal[1]) if tilt > 1e-12 else 0.0
    node = (math.cos(raan), math.sin(raan), 0.0)
    ahead = cross(normal, node)
    perigee = math.atan2(dot(apse, ahead), dot(apse, node)) if norm(apse) > 1e-12 else 0.0
    latitude = math.atan2(dot(position_m, ahead), dot(position_m, node))
    return Elements(
        1 / (2 / radius_m - dot(velocity_m_s, velocity_m_s) / gm_m3_s2),
        norm(apse),
        math.atan2(tilt, normal[2]),
        raan % math.tau,
        perigee % math.tau,
        (latitude - perigee) % math.tau,
    )


def mean_motion_rad_s(semi_major_axis_m: float) -> float:
    return math.sqrt(EARTH_GM_M3_S2 / semi_major_axis_m**3)


def lvlh_rate_gcrf_rad_s(position_m: Vec3, velocity_m_s: Vec3) -> Vec3:
    """The frame's angular velocity on an unperturbed orbit."""
    return scale(cross(position_m, velocity_m_s), 1 / dot(position_m, position_m))
