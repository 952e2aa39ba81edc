"""Velocities that keep followers from drifting along the track (sections 5.1 and 5.3)."""

import math

import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2, EARTH_J2, EARTH_RADIUS_M
from flatfleet.fsw.maths.gravity import MAX_ZONAL_DEGREE, acceleration_m_s2, potential_m2_s2
from flatfleet.fsw.maths.orbits import (
    State,
    eccentricity_vector,
    mean_motion_rad_s,
    semi_major_axis_m,
)
from flatfleet.fsw.maths.vectors import Array, Vec3, cross, dot, norm, unit, vec3
from flatfleet.fsw.missions.swarm.leader_frame import LeaderFrame
from flatfleet.fsw.missions.swarm.shapes import Shape

_MAX_TANGENT = 20.0


def orbit_rate_rad_s(leader: State) -> float:
    return mean_motion_rad_s(semi_major_axis_m(vec3(leader[:3]), vec3(leader[3:])))


def slot_offsets(
    shape: Shape, leader: State, pole: Vec3, phase_rad: float = 0.0, degree: int = MAX_ZONAL_DEGREE
) -> Array:
    """Each slot's GCRF offset from the leader, shape (slots, 6), under zonals up to `degree`."""
    frame = LeaderFrame(leader, pole, oblate=degree >= 2)
    rate_rad_s = orbit_rate_rad_s(leader)
    states = shape.states_lvlh(phase_rad, rate_rad_s)
    method = shape.velocities
    if shape.shape == "points" or method == "clohessy_wiltshire":
        return frame.to_offsets(states)
    if method in ("linear_energy", "nonlinear_energy"):
        states[:, 3:] = np.outer(states[:, 0], (0, -2 * rate_rad_s, 0))
        degree = 0
    elif method == "j2_energy":
        states[:, 3:] = states[:, :3] @ _j2_velocity_matrix(leader, frame, pole).T
        degree = min(degree, 2)
    offsets = frame.to_offsets(states)
    if method != "linear_energy":
        secular = method == "shape_preserving" and degree >= 2
        for offset in offsets:
            offset[3:] = _matched_velocity(leader, leader + offset, pole, degree, secular)
            offset[3:] -= leader[3:]
    return offsets


def _matched_velocity(
    leader: State, follower: Array, pole: Vec3, degree: int, secular: bool
) -> Array:
    """The follower's velocity, scaled to give it the leader's energy (eq. 5.24, sign corrected).

    With `secular`, the energy is offset to cancel what J2 does to an orbit of another
    inclination or eccentricity.
    """
    position_m, velocity_m_s = vec3(leader[:3]), vec3(leader[3:])
    own_m, own_m_s = vec3(follower[:3]), follower[3:]
    high, low = (potential_m2_s2(norm(r), dot(unit(r), pole), degree) for r in (position_m, own_m))
    square_m2_s2 = dot(velocity_m_s, velocity_m_s) + 2 * (high - low)
    own_m_s = own_m_s * math.sqrt(square_m2_s2) / norm(vec3(own_m_s))
    if not secular:
        return own_m_s
    axis_m = semi_major_axis_m(position_m, velocity_m_s)
    leader_cosine = dot(unit(cross(position_m, velocity_m_s)), pole)

    def precession(position_m: Vec3, velocity_m_s: Vec3) -> float:
        """How fast perigee and node carry an orbit along the leader's track, in mean motions."""
        cosine = dot(unit(cross(position_m, velocity_m_s)), pole)
        semi_latus_m = axis_m * (1 - norm(eccentricity_vector(position_m, velocity_m_s)) ** 2)
        turning = 0.75 * (5 * cosine**2 - 1) - 1.5 * cosine * leader_cosine
        return EARTH_J2 * (EARTH_RADIUS_M / semi_latus_m) ** 2 * turning

    excess = precession(own_m, vec3(own_m_s)) - precession(position_m, velocity_m_s)
    return own_m_s * math.sqrt(1 + 2 * EARTH_GM_M3_S2 * excess / (3 * axis_m * square_m2_s2))


def _j2_velocity_matrix(leader: State, frame: LeaderFrame, pole: Vec3) -> Array:
    """Eq. 5.23: the linear conditions, imposed in axes that follow the J2 gravity vector."""
    sine, cosine, _ = frame.axes @ pole
    if abs(sine) > _MAX_TANGENT * abs(cosine):
        raise InputError(
            "velocities = 'j2_energy' is singular within 3 degrees of the leader's highest "
            "latitude; use 'shape_preserving'"
        )
    tangent = sine / cosine if cosine else 0.0
    gradient = -frame.axes @ acceleration_m_s2(leader[0], leader[1], leader[2], pole)
    up = gradient / np.linalg.norm(gradient)
    ahead = np.array([-up[1], up[0], 0]) / math.hypot(up[0], up[1])
    rotation = np.array([up, ahead, np.cross(up, ahead)])
    rate_rad_s = math.sqrt(np.linalg.norm(gradient) / math.hypot(*leader[:3]))
    conditions = np.array([[0, 0.5, 0], [-2, 0, 0], [0, 0, -tangent]])
    matrix: Array = rate_rad_s * rotation.T @ conditions @ rotation
    return matrix
