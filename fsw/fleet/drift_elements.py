"""Mean elements of near-circular orbits, chosen so that their differences give the drift.

They are equinoctial, so neither a circular nor an equatorial orbit is a special case.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2, EARTH_J2, EARTH_RADIUS_M
from flatfleet.fsw.maths.gravity import potential_m2_s2
from flatfleet.fsw.maths.orbits import mean_motion_rad_s
from flatfleet.fsw.maths.vectors import Mat3, Vec3, cross, unit

Vec2 = tuple[float, float]

_J2_R2_M2 = EARTH_J2 * EARTH_RADIUS_M**2
_ASTRAY_RAD = 0.01


class DriftElements(NamedTuple):
    axis_m: float
    """The effective semi-major axis. Two orbits that share it do not drift along track."""
    longitude_rad: float
    """Node plus argument of perigee plus mean anomaly."""
    eccentricity: Vec2
    """Towards perigee, with its angle counted as the longitude's is."""
    tilt: Vec2
    """tan(i / 2) towards the ascending node."""

    @property
    def inclination_rad(self) -> float:
        return 2 * math.atan(math.hypot(*self.tilt))


class Offset(NamedTuple):
    """Relative orbital elements, times the semi-major axis. Vectors have x along the node."""

    along_track_m: float
    axis_m: float
    eccentricity_m: Vec2
    inclination_m: Vec2


def equator_axes(pole_gcrf: Vec3) -> Mat3:
    """As rows, the rotation from GCRF to axes whose z is the pole."""
    x = unit(cross((0.0, 1.0, 0.0), pole_gcrf))
    return x, cross(pole_gcrf, x), pole_gcrf


def _rotated(vector: Vec2, angle_rad: float) -> Vec2:
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return vector[0] * cos - vector[1] * sin, vector[0] * sin + vector[1] * cos


def secular_rates_rad_s(axis_m: float, inclination_rad: float) -> Vec3:
    """The rates of the node, the argument of perigee and the argument of latitude, under J2."""
    motion_rad_s = mean_motion_rad_s(axis_m)
    k, sin2 = _J2_R2_M2 / axis_m**2, math.sin(inclination_rad) ** 2
    return (
        -1.5 * motion_rad_s * k * math.cos(inclination_rad),
        0.75 * motion_rad_s * k * (4 - 5 * sin2),
        motion_rad_s * (1 + k * (3 - 0.75 * sin2)),
    )


def drift_elements(position_m: Vec3, velocity_m_s: Vec3) -> DriftElements | None:
    """The elements of one state in equatorial axes, less J2's short-period terms.

    Returns None for a state that is no near-circular orbit, such as a receiver's fix of zeros.
    """
    x, y, z = position_m
    vx, vy, vz = velocity_m_s
    hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    radius_m, momentum = math.hypot(x, y, z), math.hypot(hx, hy, hz)
    if radius_m < EARTH_RADIUS_M / 2:
        return None
    e_cos = momentum * momentum / (EARTH_GM_M3_S2 * radius_m) - 1
    e_sin = momentum * (x * vx + y * vy + z * vz) / (EARTH_GM_M3_S2 * radius_m)
    if not math.hypot(e_cos, e_sin) < 0.2:
        return None

    energy_m2_s2 = (vx * vx + vy * vy + vz * vz) / 2 + potential_m2_s2(radius_m, z / radius_m)
    energy_axis_m = -EARTH_GM_M3_S2 / (2 * energy_m2_s2)

    node_rad = math.atan2(hx, -hy)
    sin_i, cos_i = math.hypot(hx, hy) / momentum, hz / momentum
    cos_node, sin_node = math.cos(node_rad), math.sin(node_rad)
    cos_u = (x * cos_node + y * sin_node) / radius_m
    sin_u = ((y * cos_node - x * sin_node) * cos_i + z * sin_i) / radius_m
    cos_2u, sin_2u = 2 * cos_u * cos_u - 1, 2 * sin_u * cos_u
    root = math.sqrt(1 - e_cos * e_cos - e_sin * e_sin)
    true_less_mean_rad = 2 * math.atan2(e_sin, 1 + root + e_cos) + root * e_sin / (1 + e_cos)

    k, sin2 = 1.5 * _J2_R2_M2 / energy_axis_m**2, sin_i * sin_i
    inclination_rad = math.atan2(sin_i, cos_i) - 0.5 * k * sin_i * cos_i * cos_2u
    node_rad -= 0.5 * k * cos_i * sin_2u
    latitude_rad = math.atan2(sin_u, cos_u) - true_less_mean_rad - k * (1.25 * sin2 - 0.5) * sin_2u
    eccentricity = (
        (e_cos - k * (1 - sin2 * (1.25 - 7 / 12 * (2 * cos_2u - 1)))) * cos_u + e_sin * sin_u,
        (e_cos - k * (1 - sin2 * (1.75 - 7 / 12 * (2 * cos_2u + 1)))) * sin_u - e_sin * cos_u,
    )
    return DriftElements(
        energy_axis_m + 2 * _J2_R2_M2 / energy_axis_m * math.sin(inclination_rad) ** 2,
        node_rad + latitude_rad,
        _rotated(eccentricity, node_rad),
        _rotated((math.tan(inclination_rad / 2), 0.0), node_rad),
    )


def lie_on_one_orbit(samples: Sequence[tuple[float, DriftElements]]) -> bool:
    """Whether timed samples move along as they should, which a frozen receiver's do not."""
    first_s, first = samples[0]
    node_rate, _, latitude_rate = secular_rates_rad_s(first.axis_m, first.inclination_rad)
    for t_s, elements in samples[1:]:
        expected_rad = first.longitude_rad + (node_rate + latitude_rate) * (t_s - first_s)
        if abs(math.remainder(elements.longitude_rad - expected_rad, math.tau)) > _ASTRAY_RAD:
            return False
    return True


def average(samples: Sequence[tuple[float, DriftElements]]) -> DriftElements:
    """The mean at time zero of samples, each given with its time in seconds."""
    count, first = len(samples), samples[0][1]
    axis_m = sum(elements.axis_m for _, elements in samples) / count
    node_rate, perigee_rate, latitude_rate = secular_rates_rad_s(axis_m, first.inclination_rad)
    longitude_rate = node_rate + latitude_rate
    base_rad = first.longitude_rad - longitude_rate * samples[0][0]
    beyond_rad = ex = ey = tx = ty = 0.0
    for t_s, (_, longitude_rad, eccentricity, tilt) in samples:
        beyond_rad += math.remainder(longitude_rad - longitude_rate * t_s - base_rad, math.tau)
        x, y = _rotated(eccentricity, -(node_rate + perigee_rate) * t_s)
        ex, ey = ex + x, ey + y
        x, y = _rotated(tilt, -node_rate * t_s)
        tx, ty = tx + x, ty + y
    longitude_rad = (base_rad + beyond_rad / count) % math.tau
    return DriftElements(axis_m, longitude_rad, (ex / count, ey / count), (tx / count, ty / count))


def offset_between(origin: DriftElements, other: DriftElements) -> Offset:
    """`other` less `origin`, about the orbit midway between them, so swapping them negates it."""
    axis_m = (origin.axis_m + other.axis_m) / 2
    tx, ty = (origin.tilt[0] + other.tilt[0]) / 2, (origin.tilt[1] + other.tilt[1]) / 2
    gain = 2 / (1 + tx * tx + ty * ty)
    dx, dy = gain * (other.tilt[0] - origin.tilt[0]), gain * (other.tilt[1] - origin.tilt[1])
    # Longitudes in two planes start from different points: (1 - cos i) times the nodes' difference.
    twist_rad = tx * dy - ty * dx
    ahead_rad = math.remainder(other.longitude_rad - origin.longitude_rad - twist_rad, math.tau)
    other_ex, other_ey = _rotated(other.eccentricity, -twist_rad / 2)
    origin_ex, origin_ey = _rotated(origin.eccentricity, twist_rad / 2)
    node_rad = math.atan2(ty, tx)
    return Offset(
        axis_m * ahead_rad,
        other.axis_m - origin.axis_m,
        _rotated((axis_m * (other_ex - origin_ex), axis_m * (other_ey - origin_ey)), -node_rad),
        _rotated((axis_m * dx, axis_m * dy), -node_rad),
    )
