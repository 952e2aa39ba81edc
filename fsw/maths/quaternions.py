"""Hamilton quaternions, scalar last. An attitude turns body vectors into GCRF ones."""

import math

from flatfleet.fsw.maths.vectors import Vec3, angle_between_rad, cross, norm, scale, unit

Quaternion = tuple[float, float, float, float]

IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def conjugate(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


def normalise(q: Quaternion) -> Quaternion:
    length = math.hypot(*q)
    return q[0] / length, q[1] / length, q[2] / length, q[3] / length


def rotate(q: Quaternion, v: Vec3) -> Vec3:
    """Body to GCRF, for an attitude `q`."""
    x, y, z, w = q
    vx, vy, vz = v
    tx, ty, tz = 2 * (y * vz - z * vy), 2 * (z * vx - x * vz), 2 * (x * vy - y * vx)
    return (
        vx + w * tx + y * tz - z * ty,
        vy + w * ty + z * tx - x * tz,
        vz + w * tz + x * ty - y * tx,
    )


def rotate_back(q: Quaternion, v: Vec3) -> Vec3:
    """GCRF to body, for an attitude `q`."""
    return rotate((q[0], q[1], q[2], -q[3]), v)


def from_rotation_vector(turn_rad: Vec3) -> Quaternion:
    x, y, z = turn_rad
    angle = math.hypot(x, y, z)
    factor = math.sin(angle / 2) / angle if angle > 1e-12 else 0.5
    return x * factor, y * factor, z * factor, math.cos(angle / 2)


def to_rotation_vector(q: Quaternion) -> Vec3:
    """The shorter of the two turns that `q` stands for, in radians."""
    x, y, z, w = q
    sine = math.hypot(x, y, z)
    factor = math.copysign(2 * math.atan2(sine, abs(w)) / sine if sine > 1e-12 else 2.0, w)
    return x * factor, y * factor, z * factor


def turn_between(start: Quaternion, end: Quaternion) -> Vec3:
    """The rotation vector from one attitude to another, in the body axes of either."""
    return to_rotation_vector(multiply((-start[0], -start[1], -start[2], start[3]), end))


def shortest_arc(start: Vec3, end: Vec3) -> Quaternion:
    """The least rotation that takes the direction `start` to `end`."""
    axis = cross(unit(start), unit(end))
    if norm(axis) < 1e-12:
        axis = max(cross(start, (1.0, 0.0, 0.0)), cross(start, (0.0, 1.0, 0.0)), key=norm)
    return from_rotation_vector(scale(unit(axis), angle_between_rad(start, end)))


def from_axes(x: Vec3, y: Vec3, z: Vec3) -> Quaternion:
    """The attitude whose body axes lie along these orthonormal GCRF vectors."""
    # Each row is the quaternion times one of its own components; the largest loses no digits.
    trace = x[0] + y[1] + z[2]
    largest = max(trace, x[0], y[1], z[2])
    if largest == trace:
        return normalise((y[2] - z[1], z[0] - x[2], x[1] - y[0], 1 + trace))
    if largest == x[0]:
        return normalise((1 + 2 * x[0] - trace, x[1] + y[0], z[0] + x[2], y[2] - z[1]))
    if largest == y[1]:
        return normalise((x[1] + y[0], 1 + 2 * y[1] - trace, y[2] + z[1], z[0] - x[2]))
    return normalise((z[0] + x[2], y[2] + z[1], 1 + 2 * z[2] - trace, x[1] - y[0]))


def spin(q: Quaternion, rate_body_rad_s: Vec3, duration_s: float) -> Quaternion:
    """The attitude after turning at a constant body rate."""
    if duration_s == 0:
        return q
    return multiply(q, from_rotation_vector(scale(rate_body_rad_s, duration_s)))
