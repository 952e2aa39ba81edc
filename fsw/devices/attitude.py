"""Ideal pointing, which stands in for a whole attitude control system."""

from flatfleet.fsw.devices.kind import Actuation, DeviceKind, Values
from flatfleet.fsw.maths.quaternions import Quaternion
from flatfleet.fsw.maths.vectors import ZERO, Vec3, vec3
from flatfleet.fsw.messages.base import Command


class IdealAttitude(Command, frozen=True):
    """With ideal pointing, take this attitude at once and keep turning at this rate."""

    attitude: Quaternion
    rate_body_rad_s: Vec3


class AttitudeImposed(Actuation, frozen=True):
    attitude: Quaternion
    rate_body_rad_s: Vec3


class AttitudeKind(DeviceKind):
    role = name = "attitude"
    commands = (IdealAttitude,)
    report = AttitudeImposed
    can_be_real = False
    may_thrust = False
    is_safe_anywhere = True
    rest = IdealAttitude((0.0, 0.0, 0.0, 1.0), ZERO)

    def demand(self, command: IdealAttitude) -> Values:
        return (*command.attitude, *command.rate_body_rad_s)

    def report_of(self, t_ns: int, values: Values, output: int = 0) -> AttitudeImposed:
        x, y, z, w, *rate = values
        return AttitudeImposed(t_ns, (x, y, z, w), vec3(rate))
