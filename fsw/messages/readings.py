"""Readings of the sensors that every mission may use."""

from flatfleet.fsw.maths.quaternions import Quaternion
from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.messages.base import Reading


class GnssFix(Reading, frozen=True):
    position_gcrf_m: Vec3
    velocity_gcrf_m_s: Vec3


class StarTrackerFix(Reading, frozen=True):
    attitude: Quaternion


class GyroRate(Reading, frozen=True):
    rate_body_rad_s: Vec3


class MassReading(Reading, frozen=True):
    mass_kg: float


class WheelSpeeds(Reading, frozen=True):
    """Relative to the body."""

    speeds_rad_s: tuple[float, ...]


class PanelReading(Reading, frozen=True):
    angle_rad: float
