"""Hamilton quaternions, scalar last. An attitude turns body vectors into GCRF ones."""

from flatfleet.fsw.maths._algebra import (
    conjugate as conjugate,
    euler_torque as euler_torque,
    from_axes as from_axes,
    from_rotation_vector as from_rotation_vector,
    multiply as multiply,
    normalise as normalise,
    orbit_frame as orbit_frame,
    relative as relative,
    rotate as rotate,
    rotate_back as rotate_back,
    spin as spin,
    to_rotation_vector as to_rotation_vector,
    turn_between as turn_between,
)
from flatfleet.fsw.maths.vectors import Vec3, angle_between_rad, cross, norm, scale, unit

Quaternion = tuple[float, float, float, float]

IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)


def shortest_arc(start: Vec3, end: Vec3) -> Quaternion:
    """The least rotation that takes the direction `start` to `end`."""
    axis = cross(unit(start), unit(end))
    if norm(axis) < 1e-12:
        axis = max(cross(start, (1.0, 0.0, 0.0)), cross(start, (0.0, 1.0, 0.0)), key=norm)
    return from_rotation_vector(scale(unit(axis), angle_between_rad(start, end)))
