"""Three magnetic torquers on the body axes, with which the wheels shed momentum."""

from types import MappingProxyType

from flatfleet.fsw.config.airframe import Airframe
from flatfleet.fsw.config.parameters import NonNegative
from flatfleet.fsw.devices.kind import Actuation, DeviceKind
from flatfleet.fsw.maths.vectors import ZERO, Vec3
from flatfleet.fsw.messages.base import Command


class TorquerDipole(Command, frozen=True):
    """The dipole of the three rods, held until the next command."""

    dipole_body_a_m2: Vec3


class TorquersDriven(Actuation, frozen=True):
    dipole_body_a_m2: Vec3


class TorquerKind(DeviceKind):
    role = name = "torquers"
    design_keys = MappingProxyType({"max_dipole_a_m2": (NonNegative, 0.0)})
    commands = (TorquerDipole,)
    report = TorquersDriven
    unit = "A m2"
    may_thrust = False
    rest = TorquerDipole(ZERO)

    def __init__(self, airframe: Airframe) -> None:
        limit_a_m2 = airframe.design_of("max_dipole_a_m2", float) or 0.0
        self.count, self.limits = 3 * bool(limit_a_m2), (-limit_a_m2, limit_a_m2)
