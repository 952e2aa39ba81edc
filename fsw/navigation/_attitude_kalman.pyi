from flatfleet.fsw.maths.quaternions import Quaternion
from flatfleet.fsw.maths.vectors import Vec3

# Of each axis: the angle's variance, its covariance with the gyro's bias, and the bias's variance.
_Covariance = tuple[float, float, float]

def predict(
    attitude: Quaternion,
    last_rate_rad_s: Vec3,
    rate_rad_s: Vec3,
    span_s: float,
    covariance: _Covariance,
    gyro_variance: float,
    /,
) -> tuple[Quaternion, _Covariance]:
    """Turn at the mean of the two rates."""

def correct(
    attitude: Quaternion,
    bias_rad_s: Vec3,
    miss_rad: Vec3,
    covariance: _Covariance,
    fix_variance: float,
    /,
) -> tuple[Quaternion, Vec3, _Covariance]:
    """Take in a fix that lies `miss_rad` from the attitude. Returns the new bias too."""
