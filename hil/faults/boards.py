"""Faults of the boards and links that drive devices."""

from typing import Annotated, ClassVar

from pydantic import Field

from flatfleet.drivers.rig import contract
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Fraction
from flatfleet.hil.faults.switched import BenchSideFault
from flatfleet.hil.faults.target import ScenarioView

LinkTime = Annotated[float, Field(ge=0, le=60)]


class _OfBoard(BenchSideFault):
    def check(self, scenario: ScenarioView, index: int | None) -> None:
        vehicle = scenario.fleet[index or 0]
        if not any(device.count and device.can_be_real for device in vehicle.devices.values()):
            raise InputError(f"{vehicle.name} has no board: it has no device for one to drive")


class LinkNoise(_OfBoard):
    """Each frame to or from the board is corrupted with some probability."""

    probability: Fraction = 0.1

    def device_fault(self) -> contract.DeviceFault:
        return contract.LinkNoise(self.probability)


class LinkLoss(_OfBoard):
    """Each frame to or from the board is lost with some probability."""

    probability: Fraction = 0.1

    def device_fault(self) -> contract.DeviceFault:
        return contract.LinkLoss(self.probability)


class LinkDuplication(_OfBoard):
    """Each frame to or from the board arrives twice with some probability."""

    probability: Fraction = 0.1

    def device_fault(self) -> contract.DeviceFault:
        return contract.LinkDuplication(self.probability)


class LinkDelay(_OfBoard):
    """Each frame to or from the board takes longer."""

    latency_s: LinkTime = 0.1
    jitter_s: LinkTime = 0.0

    def device_fault(self) -> contract.DeviceFault:
        return contract.LinkDelay(self.latency_s, self.jitter_s)


class LinkDisconnect(_OfBoard):
    """Nothing reaches the board or comes back."""

    def device_fault(self) -> contract.DeviceFault:
        return contract.Disconnect()


class BoardReset(_OfBoard):
    """The board restarts: its outputs go off and its waiting commands are lost."""

    is_momentary: ClassVar[bool] = True

    def device_fault(self) -> contract.DeviceFault:
        return contract.BoardReset()
