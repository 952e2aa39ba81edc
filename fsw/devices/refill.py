"""The valve that fills the plenum from the tank, which `tank.plenum` fits."""

from flatfleet.fsw.config.airframe import Airframe
from flatfleet.fsw.devices.kind import Actuation, DeviceKind
from flatfleet.fsw.devices.tank import Tank
from flatfleet.fsw.messages.base import Command


class SetRefill(Command, frozen=True):
    open: bool


class RefillEdge(Actuation, frozen=True):
    open: bool


class RefillKind(DeviceKind):
    role = name = "refill"
    commands = (SetRefill,)
    report = RefillEdge
    is_switch = True
    rest = SetRefill(False)
    limits = (0.0, 1.0)

    def __init__(self, airframe: Airframe) -> None:
        tank = airframe.design_of("tank", Tank)
        self.count = int(bool(tank and tank.plenum))
