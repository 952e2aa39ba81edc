"""Three-vectors as tuples, which at this size are many times faster than numpy arrays."""

import math

import numpy as np
from numpy.typing import NDArray

from flatfleet.fsw.maths._algebra import (
    add,
    add_scaled,
    cross,
    dot,
    norm,
    scale,
    subtract,
    transform,
    unit,
    vec3,
    weighted_sum,
)

__all__ = [
    "ZERO",
    "Array",
    "Mat3",
    "Vec3",
    "add",
    "add_scaled",
    "angle_between_rad",
    "cross",
    "dot",
    "norm",
    "scale",
    "subtract",
    "transform",
    "unit",
    "vec3",
    "weighted_sum",
]

Vec3 = tuple[float, float, float]
Mat3 = tuple[Vec3, Vec3, Vec3]
Array = NDArray[np.float64]

ZERO: Vec3 = (0.0, 0.0, 0.0)


def angle_between_rad(a: Vec3, b: Vec3) -> float:
    return math.atan2(norm(cross(a, b)), dot(a, b))
