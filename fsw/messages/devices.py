"""Commands to actuators, and the actuators' reports of what they really did."""

from flatfleet.fsw.maths.quaternions import Quaternion
from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.messages.base import Command, Reading


class ValvePulse(Command, frozen=True):
    """Open one valve (numbered from 1) for a time. Pulses of one valve must not overlap."""

    valve: int
    duration_s: float
    delay_s: float = 0.0
    """Added to the command lead, to place the pulse inside a control period."""


class CloseValves(Command, frozen=True):
    """Close every thrust valve and drop the pulses that are waiting."""


class SetLatch(Command, frozen=True):
    open: bool


class WheelTorques(Command, frozen=True):
    """Motor torques, held until the next command. The body feels the opposite of each."""

    torques_n_m: tuple[float, ...]


class PanelAngle(Command, frozen=True):
    angle_rad: float


class ThrusterForce(Command, frozen=True):
    """The throttleable thruster's force, held until the next command. Always simulated."""

    force_gcrf_n: Vec3


class IdealAttitude(Command, frozen=True):
    """With ideal pointing, take this attitude at once and keep turning at this rate."""

    attitude: Quaternion
    rate_body_rad_s: Vec3


class Actuation(Reading, frozen=True):
    """What a device did at `t_ns`. Truth moves by these, never by commands."""


class ValveEdge(Actuation, frozen=True):
    """The valve's coil was switched. Flow follows after its opening or closing delay."""

    valve: int
    open: bool


class LatchEdge(Actuation, frozen=True):
    open: bool


class WheelsDriven(Actuation, frozen=True):
    torques_n_m: tuple[float, ...]


class PanelDriven(Actuation, frozen=True):
    """Where the servo has put the panel, which follows at no more than its rate limit."""

    angle_rad: float


class ThrusterDriven(Actuation, frozen=True):
    force_gcrf_n: Vec3


class AttitudeImposed(Actuation, frozen=True):
    attitude: Quaternion
    rate_body_rad_s: Vec3
