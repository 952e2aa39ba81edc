"""Three-vectors as tuples, which at this size are many times faster than numpy arrays."""

import math

import numpy as np
from numpy.typing import NDArray

from flatfleet.fsw.maths._algebra import (
    add as add,
    add_scaled as add_scaled,
    cross as cross,
    divide as divide,
    dot as dot,
    norm as norm,
    quantise as quantise,
    scale as scale,
    subtract as subtract,
    transform as transform,
    unit as unit,
    vec3 as vec3,
    weighted_sum as weighted_sum,
)

Vec3 = tuple[float, float, float]
Mat3 = tuple[Vec3, Vec3, Vec3]
Array = NDArray[np.float64]

ZERO: Vec3 = (0.0, 0.0, 0.0)


def angle_between_rad(a: Vec3, b: Vec3) -> float:
    return math.atan2(norm(cross(a, b)), dot(a, b))


def rows(array: Array) -> tuple[Vec3, ...]:
    return tuple(map(tuple, array.tolist()))
