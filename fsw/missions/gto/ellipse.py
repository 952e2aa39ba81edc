"""A Keplerian orbit, and the six independent ways in which a neighbour can move about it."""

import math

import numpy as np

from flatfleet.fsw.maths.orbits import (
    eccentric_anomaly_rad,
    eccentricity_vector,
    is_orbit,
    mean_motion_rad_s,
    semi_major_axis_m,
)
from flatfleet.fsw.maths.vectors import Array, Vec3, cross, dot, norm, unit


class Ellipse:
    """The orbit that osculates a state. Times are in seconds after that state."""

    def __init__(self, position_m: Vec3, velocity_m_s: Vec3) -> None:
        if not is_orbit(position_m, velocity_m_s):
            raise ValueError("the reference is not on a closed orbit")
        apse = eccentricity_vector(position_m, velocity_m_s)
        self.semi_major_axis_m = a = semi_major_axis_m(position_m, velocity_m_s)
        self.eccentricity = e = norm(apse)
        self.mean_motion_rad_s = mean_motion_rad_s(a)
        self.normal = unit(cross(position_m, velocity_m_s))
        self.ahead = unit(cross(self.normal, apse if e > 1e-9 else position_m))
        """The direction of flight at perigee."""
        self.perigee = cross(self.ahead, self.normal)
        self._eta = math.sqrt(1 - e * e)
        anomaly = math.atan2(
            dot(position_m, self.ahead) / self._eta, dot(position_m, self.perigee) + a * e
        )
        self._mean_anomaly_rad = anomaly - e * math.sin(anomaly)

    @property
    def period_s(self) -> float:
        return math.tau / self.mean_motion_rad_s

    @property
    def since_apogee_s(self) -> float:
        """The time from the nearest apogee: negative on the way up."""
        return (self._mean_anomaly_rad % math.tau - math.pi) / self.mean_motion_rad_s

    def anomaly_rad(self, t_s: float) -> float:
        """The eccentric anomaly, counting whole turns."""
        mean_rad = self._mean_anomaly_rad + self.mean_motion_rad_s * t_s
        return eccentric_anomaly_rad(mean_rad, self.eccentricity)

    def times_s(self, anomalies_rad: Array) -> Array:
        mean = anomalies_rad - self.eccentricity * np.sin(anomalies_rad)
        return np.asarray((mean - self._mean_anomaly_rad) / self.mean_motion_rad_s)

    def true_anomaly_rates_rad_s(self, anomalies_rad: Array) -> Array:
        radii = 1 - self.eccentricity * np.cos(anomalies_rad)
        return np.asarray(self.mean_motion_rad_s * self._eta / radii**2)

    def state(self, t_s: float) -> tuple[Vec3, Vec3]:
        anomaly, a = self.anomaly_rad(t_s), self.semi_major_axis_m
        cos, sin = math.cos(anomaly), math.sin(anomaly)
        speed = a * self.mean_motion_rad_s / (1 - self.eccentricity * cos)
        return (
            self._in_plane(a * (cos - self.eccentricity), a * self._eta * sin),
            self._in_plane(-speed * sin, speed * self._eta * cos),
        )

    def _in_plane(self, x: float, y: float) -> Vec3:
        p, q = self.perigee, self.ahead
        return x * p[0] + y * q[0], x * p[1] + y * q[1], x * p[2] + y * q[2]

    def free_motions(self, anomalies_rad: Array) -> tuple[Array, Array]:
        """Six solutions of the linearised relative motion (eqs. 4 and 5), in GCRF.

        Positions (no unit) and velocities (1/s) are indexed by anomaly, solution and axis. Each
        solution comes from a symmetry of Kepler's problem: a shift in time, a change of scale,
        two changes of the eccentricity vector and two tilts. None is singular for 0 <= e < 1.
        """
        cos, sin = np.cos(anomalies_rad), np.sin(anomalies_rad)
        radius = 1 - self.eccentricity * cos
        x, y = cos - self.eccentricity, self._eta * sin
        u, v = -sin / radius, self._eta * cos / radius
        gx, gy = -x / radius**3, -y / radius**3
        t = 3 * self.mean_motion_rad_s * self.times_s(anomalies_rad)
        zero = np.zeros_like(x)
        positions = [
            (u, v, zero),
            (2 * x - t * u, 2 * y - t * v, zero),
            (-y * v, 2 * x * v - y * u, zero),
            (2 * y * u - x * v, -x * u, zero),
            (zero, zero, x),
            (zero, zero, y),
        ]
        velocities = [
            (gx, gy, zero),
            (-u - t * gx, -v - t * gy, zero),
            (-v * v - y * gy, u * v + x * gy, zero),
            (u * v + x * gy, -u * u - x * gx, zero),
            (zero, zero, u),
            (zero, zero, v),
        ]
        axes = np.array([self.perigee, self.ahead, self.normal])
        both = np.moveaxis(np.array([positions, velocities]), 3, 1)
        both = (both.reshape(-1, 3) @ axes).reshape(both.shape)
        return both[0], both[1] * self.mean_motion_rad_s
