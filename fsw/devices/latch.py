"""The latch valve upstream of the thrust valves, which `valves.latch` fits."""

from flatfleet.fsw.config.airframe import Airframe
from flatfleet.fsw.devices.kind import Actuation, DeviceKind
from flatfleet.fsw.devices.valves import Valves
from flatfleet.fsw.messages.base import Command


class SetLatch(Command, frozen=True):
    open: bool


class LatchEdge(Actuation, frozen=True):
    open: bool


class LatchKind(DeviceKind):
    role = name = "latch"
    commands = (SetLatch,)
    report = LatchEdge
    is_switch = True
    rest = SetLatch(False)
    limits = (0.0, 1.0)

    def __init__(self, airframe: Airframe) -> None:
        valves = airframe.design_of("valves", Valves)
        self.count = int(bool(valves and valves.latch))
