"""Readings of the sensors that every mission may use."""

from flatfleet.fsw.maths.quaternions import Quaternion
from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.messages.base import Reading


class GnssFix(Reading, frozen=True):
    position_gcrf_m: Vec3
    velocity_gcrf_m_s: Vec3


class RelativeGnssFix(Reading, frozen=True):
    """This spacecraft's position and velocity less those of `reference`, from carrier phases."""

    reference: str
    position_gcrf_m: Vec3
    velocity_gcrf_m_s: Vec3
    is_resolved: bool
    """Whether the whole cycles of the carrier are known. Until then the position is coarser."""


class StarTrackerFix(Reading, frozen=True, omit_defaults=True):
    attitude: Quaternion
    sensor: str = ""
    """The name of its table, in a scenario that has several trackers."""


class SunSensorOutputs(Reading, frozen=True):
    """One for each cell, as a fraction of what the Sun gives from straight ahead at 1 au."""

    outputs: tuple[float, ...]


class SpecificForce(Reading, frozen=True):
    """The acceleration by all but gravity, as a mean over the `span_s` that ends at `t_ns`."""

    acceleration_body_m_s2: Vec3
    span_s: float


class GyroRate(Reading, frozen=True):
    rate_body_rad_s: Vec3


class MassReading(Reading, frozen=True):
    mass_kg: float


class TankReading(Reading, frozen=True):
    pressure_pa: float
    temperature_k: float


class PlenumReading(Reading, frozen=True):
    pressure_pa: float


class BatteryReading(Reading, frozen=True):
    state_of_charge: float
    """From 0 to 1."""
    solar_w: float
    """What the cells could give, even if the battery is full."""
    load_w: float


class WheelSpeeds(Reading, frozen=True):
    """Relative to the body."""

    speeds_rad_s: tuple[float, ...]


class PanelReading(Reading, frozen=True):
    angle_rad: float


class RfRanges(Reading, frozen=True):
    """The distance to `target` from each of the antennas on the body's x, y and z axes."""

    target: str
    ranges_m: Vec3


class LaserFix(Reading, frozen=True):
    target: str
    position_body_m: Vec3


class FormationFix(Reading, frozen=True):
    """Every spacecraft's GCRF offset from the first, with the one-sigma error on each axis."""

    positions_m: tuple[Vec3, ...]
    velocities_m_s: tuple[Vec3, ...]
    position_sigma_m: float
    velocity_sigma_m_s: float


class DragAxisReading(Reading, frozen=True):
    """The initial semi-major axis plus all that drag has changed it by. No real sensor gives it."""

    axis_m: float


class MagneticField(Reading, frozen=True):
    field_body_t: Vec3
