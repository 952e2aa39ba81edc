"""Keplerian elements and the LVLH frame (radial, along-track, normal)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from flatfleet.fsw.maths._algebra import lvlh_axes as lvlh_axes
from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M
from flatfleet.fsw.maths.quaternions import Quaternion, from_axes, spin
from flatfleet.fsw.maths.vectors import Vec3, add, cross, dot, norm, scale, subtract, unit, vec3

State = tuple[float, ...]
"""A position and then a velocity: six numbers."""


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
    normal = unit(cross(position_m, velocity_m_s))
    apse = eccentricity_vector(position_m, velocity_m_s, gm_m3_s2)
    tilt = math.hypot(normal[0], normal[1])
    raan = math.atan2(normal[0], -normal[1]) if tilt > 1e-12 else 0.0
    node = (math.cos(raan), math.sin(raan), 0.0)
    ahead = cross(normal, node)
    perigee = math.atan2(dot(apse, ahead), dot(apse, node)) if norm(apse) > 1e-12 else 0.0
    latitude = math.atan2(dot(position_m, ahead), dot(position_m, node))
    return Elements(
        semi_major_axis_m(position_m, velocity_m_s, gm_m3_s2),
        norm(apse),
        math.atan2(tilt, normal[2]),
        raan % math.tau,
        perigee % math.tau,
        (latitude - perigee) % math.tau,
    )


def semi_major_axis_m(
    position_m: Vec3, velocity_m_s: Vec3, gm_m3_s2: float = EARTH_GM_M3_S2
) -> float:
    return 1 / (2 / norm(position_m) - dot(velocity_m_s, velocity_m_s) / gm_m3_s2)


def eccentricity_vector(
    position_m: Vec3, velocity_m_s: Vec3, gm_m3_s2: float = EARTH_GM_M3_S2
) -> Vec3:
    momentum = cross(position_m, velocity_m_s)
    return subtract(scale(cross(velocity_m_s, momentum), 1 / gm_m3_s2), unit(position_m))


def is_orbit(position_m: Vec3, velocity_m_s: Vec3) -> bool:
    """Whether a state is above the ground, on an ellipse not nearly a line or a parabola."""
    radius_m, speed_m_s = norm(position_m), norm(velocity_m_s)
    return (
        radius_m > EARTH_RADIUS_M
        and radius_m * speed_m_s * speed_m_s < 1.999 * EARTH_GM_M3_S2
        and norm(cross(position_m, velocity_m_s)) > 0.1 * math.sqrt(EARTH_GM_M3_S2 * EARTH_RADIUS_M)
    )


def eccentric_anomaly_rad(mean_rad: float, eccentricity: float) -> float:
    """Solves Kepler's equation, keeping whole turns."""
    anomaly = mean_rad + math.copysign(0.85 * eccentricity, math.sin(mean_rad))
    for _ in range(50):
        miss = anomaly - eccentricity * math.sin(anomaly) - mean_rad
        step = miss / (1 - eccentricity * math.cos(anomaly))
        anomaly -= step
        if abs(step) < 1e-13:
            break
    return anomaly


def true_anomaly_rad(mean_rad: float, eccentricity: float) -> float:
    eccentric = eccentric_anomaly_rad(mean_rad, eccentricity)
    across = math.sqrt(1 - eccentricity**2) * math.sin(eccentric)
    return math.atan2(across, math.cos(eccentric) - eccentricity)


def mean_motion_rad_s(axis_m: float) -> float:
    return math.sqrt(EARTH_GM_M3_S2 / axis_m**3)


def lvlh_rate_gcrf_rad_s(position_m: Vec3, velocity_m_s: Vec3) -> Vec3:
    """The frame's angular velocity on an unperturbed orbit."""
    return scale(cross(position_m, velocity_m_s), 1 / dot(position_m, position_m))


def lvlh_attitude(position_m: Vec3, velocity_m_s: Vec3, later_s: float) -> tuple[Quaternion, Vec3]:
    """The attitude and body rate of the frame some time later, on a near-circular orbit."""
    rate_rad_s = (0.0, 0.0, norm(lvlh_rate_gcrf_rad_s(position_m, velocity_m_s)))
    return spin(from_axes(*lvlh_axes(position_m, velocity_m_s)), rate_rad_s, later_s), rate_rad_s


def swept_rad(before: Sequence[float], after: Sequence[float]) -> float:
    """The angle, from 0 to a whole turn, that an orbit sweeps between two of its states."""
    start, end = vec3(before[:3]), vec3(after[:3])
    normal = lvlh_axes(start, vec3(before[3:]))[2]
    return math.atan2(dot(cross(start, end), normal), dot(start, end)) % math.tau
