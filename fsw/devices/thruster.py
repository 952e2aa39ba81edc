"""An ideal throttleable engine."""

from types import MappingProxyType

from flatfleet.fsw.config.airframe import Airframe
from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.devices.kind import Actuation, DeviceKind
from flatfleet.fsw.maths.constants import STANDARD_GRAVITY_M_S2
from flatfleet.fsw.maths.vectors import ZERO, Vec3
from flatfleet.fsw.messages.base import Command


class Thruster(Parameters):
    """An ideal throttleable engine that pushes in any direction. It has no device driver."""

    max_force_n: Positive
    isp_s: Positive

    @property
    def exhaust_speed_m_s(self) -> float:
        return self.isp_s * STANDARD_GRAVITY_M_S2


class ThrusterForce(Command, frozen=True):
    """The throttleable thruster's force, held until the next command."""

    force_gcrf_n: Vec3


class ThrusterDriven(Actuation, frozen=True):
    force_gcrf_n: Vec3


class ThrusterKind(DeviceKind):
    role = name = "thruster"
    design_keys = MappingProxyType({"thruster": (Thruster | None, None)})
    commands = (ThrusterForce,)
    report = ThrusterDriven
    unit = "N"
    can_be_real = False
    rest = ThrusterForce(ZERO)

    def __init__(self, airframe: Airframe) -> None:
        if airframe.design_of("thruster", Thruster):
            airframe.require_propellant()
            self.count = 3
