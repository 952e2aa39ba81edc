"""Three-vectors as tuples, which at this size are several times faster than numpy arrays."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Vec3 = tuple[float, float, float]
Mat3 = tuple[Vec3, Vec3, Vec3]
Array = NDArray[np.float64]

ZERO: Vec3 = (0.0, 0.0, 0.0)


def vec3(values: Iterable[float]) -> Vec3:
    """Plain floats, as messages need, from any three numbers."""
    x, y, z = values
    return float(x), float(y), float(z)


def add(a: Vec3, b: Vec3) -> Vec3:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def subtract(a: Vec3, b: Vec3) -> Vec3:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def scale(a: Vec3, factor: float) -> Vec3:
    return a[0] * factor, a[1] * factor, a[2] * factor


def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vec3, b: Vec3) -> Vec3:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def norm(a: Vec3) -> float:
    return math.hypot(*a)


def unit(a: Vec3) -> Vec3:
    return scale(a, 1.0 / math.hypot(*a))


def transform(rows: Mat3, a: Vec3) -> Vec3:
    return dot(rows[0], a), dot(rows[1], a), dot(rows[2], a)


def angle_between_rad(a: Vec3, b: Vec3) -> float:
    return math.atan2(norm(cross(a, b)), dot(a, b))
