"""Random directions and attitudes."""

import numpy as np

from flatfleet.fsw.maths.quaternions import Quaternion, from_rotation_vector, normalise, rotate
from flatfleet.fsw.maths.vectors import Vec3, cross, scale, unit, vec3


def any_direction(stream: np.random.Generator) -> Vec3:
    """A unit vector, uniform over the sphere."""
    return unit(vec3(stream.standard_normal(3)))


def any_attitude(stream: np.random.Generator) -> Quaternion:
    """Uniform over all rotations."""
    x, y, z, w = stream.standard_normal(4).tolist()
    return normalise((x, y, z, w))


def tilted(vector: Vec3, sigma_rad: float, stream: np.random.Generator) -> Vec3:
    """The vector, turned by a normal error about each of the two axes across it."""
    turn_rad = cross(unit(vector), scale(vec3(stream.standard_normal(3)), sigma_rad))
    return rotate(from_rotation_vector(turn_rad), vector)
