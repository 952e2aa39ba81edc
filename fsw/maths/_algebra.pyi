from collections.abc import Iterable, Sequence
from typing import overload

_Vec3 = tuple[float, float, float]
_Quaternion = tuple[float, float, float, float]

def vec3(values: Iterable[float], /) -> _Vec3:
    """Plain floats, as messages need, from any three numbers."""

def add(a: _Vec3, b: _Vec3, /) -> _Vec3: ...
def subtract(a: _Vec3, b: _Vec3, /) -> _Vec3: ...
def add_scaled(a: _Vec3, b: _Vec3, factor: float, /) -> _Vec3:
    """`a + factor * b`."""

def scale(a: _Vec3, factor: float, /) -> _Vec3: ...
def dot(a: _Vec3, b: _Vec3, /) -> float: ...
def cross(a: _Vec3, b: _Vec3, /) -> _Vec3: ...
def norm(a: _Vec3, /) -> float: ...
def unit(a: _Vec3, /) -> _Vec3:
    """Raises `ZeroDivisionError` for the zero vector."""

@overload
def transform(rows: tuple[_Vec3, _Vec3, _Vec3], a: _Vec3, /) -> _Vec3:
    """A matrix of up to 16 rows times a vector."""

@overload
def transform(rows: Sequence[_Vec3], a: _Vec3, /) -> tuple[float, ...]: ...
def weighted_sum(vectors: Sequence[_Vec3], weights: Sequence[float], /) -> _Vec3: ...
def lvlh_axes(position_m: _Vec3, velocity_m_s: _Vec3, /) -> tuple[_Vec3, _Vec3, _Vec3]:
    """The radial, along-track and normal unit vectors: as rows, the GCRF-to-LVLH rotation."""

def quantise(
    values: Sequence[float], limit: float, counts_per_unit: float, /
) -> tuple[float, ...] | None:
    """Up to 16 values, each held within the limit and rounded to a count. None if not finite."""

def divide(values: Sequence[float], divisor: float, /) -> tuple[float, ...]:
    """Up to 16 values. Raises `ZeroDivisionError` as `/` does."""

def orbit_frame(position_m: _Vec3, velocity_m_s: _Vec3, /) -> tuple[_Quaternion, _Vec3]:
    """The attitude whose body axes are LVLH, and its rate in those axes."""

def euler_torque(
    inertia: tuple[_Vec3, _Vec3, _Vec3], rate: _Vec3, acceleration: _Vec3, stored: _Vec3, /
) -> _Vec3:
    """`I a + w x (I w + h)`: what accelerates a body whose wheels store the momentum `h`."""

def multiply(a: _Quaternion, b: _Quaternion, /) -> _Quaternion: ...
def conjugate(q: _Quaternion, /) -> _Quaternion: ...
def normalise(q: _Quaternion, /) -> _Quaternion: ...
def rotate(q: _Quaternion, v: _Vec3, /) -> _Vec3:
    """Body to GCRF, for an attitude `q`."""

def rotate_back(q: _Quaternion, v: _Vec3, /) -> _Vec3:
    """GCRF to body, for an attitude `q`."""

def from_rotation_vector(turn_rad: _Vec3, /) -> _Quaternion: ...
def to_rotation_vector(q: _Quaternion, /) -> _Vec3:
    """The shorter of the two turns that `q` stands for, in radians."""

def relative(start: _Quaternion, end: _Quaternion, /) -> _Quaternion:
    """The rotation from `start` to `end`, in `start`'s axes."""

def turn_between(start: _Quaternion, end: _Quaternion, /) -> _Vec3:
    """The rotation vector from one attitude to another, in the body axes of either."""

def from_axes(x: _Vec3, y: _Vec3, z: _Vec3, /) -> _Quaternion:
    """The attitude whose body axes lie along these orthonormal GCRF vectors."""

def spin(q: _Quaternion, rate_body_rad_s: _Vec3, duration_s: float, /) -> _Quaternion:
    """The attitude after turning at a constant body rate."""
