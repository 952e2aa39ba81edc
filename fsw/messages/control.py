"""What navigation, guidance and control hand to each other in every mission."""

from flatfleet.fsw.maths.quaternions import Quaternion
from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.messages.base import Message


class OrbitEstimate(Message, frozen=True):
    t_ns: int
    position_gcrf_m: Vec3
    velocity_gcrf_m_s: Vec3


class AttitudeEstimate(Message, frozen=True):
    t_ns: int
    attitude: Quaternion
    rate_body_rad_s: Vec3


class NavigationBounds(Message, frozen=True):
    """A position estimate with its one-sigma bounds, for displays to hold against truth."""

    t_ns: int
    spacecraft: str
    relative_to: str
    """Another spacecraft's name, or "" for the Earth's centre."""
    position_gcrf_m: Vec3
    sigma_gcrf_m: Vec3


class BurnDirection(Message, frozen=True):
    """Where thrust is wanted now, or in the next burn, so that a nozzle is there in time."""

    direction_gcrf: Vec3


class AttitudeTarget(Message, frozen=True):
    """The wanted attitude at `t_ns`, and how it is turning, in its own body axes."""

    t_ns: int
    attitude: Quaternion
    rate_body_rad_s: Vec3 = (0.0, 0.0, 0.0)
    acceleration_body_rad_s2: Vec3 = (0.0, 0.0, 0.0)


class BodyTorque(Message, frozen=True):
    torque_body_n_m: Vec3


class ThrustDemand(Message, frozen=True):
    """The mean force wanted of each valve period that starts before `until_ns`."""

    until_ns: int
    force_gcrf_n: Vec3
    disposal_n: float = 0.0
    """Mass to dump without thrust (engine E2), as the thrust that this flow would give."""


class ThrustCommanded(Message, frozen=True):
    """What the valve logic ordered for one period, at nominal thrust; for filters."""

    start_ns: int
    end_ns: int
    impulse_gcrf_n_s: Vec3
    flow_n_s: float
    """The impulse of all open valves, opposed ones too: mass used times exhaust speed."""


class ActuatorHealth(Message, frozen=True):
    """The valves and wheels (numbered from 1) that control must do without."""

    failed_valves: tuple[int, ...] = ()
    failed_wheels: tuple[int, ...] = ()


class AreaDemand(Message, frozen=True):
    """The wanted area of the whole spacecraft, as the flow sees it."""

    area_m2: float


class PanelStatus(Message, frozen=True):
    """The drag area at the measured angle, from `t_ns` until the next status."""

    t_ns: int
    area_m2: float
    stuck: bool
