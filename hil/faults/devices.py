"""Faults of valves, wheels and panels, and of the boards and links that drive them."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from flatfleet.drivers.rig import contract
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Fraction
from flatfleet.hil.faults.fault import Fault
from flatfleet.hil.faults.target import FaultTarget, ScenarioView
from flatfleet.sim.devices.panel import PanelModel
from flatfleet.sim.devices.valves import ValveModel
from flatfleet.sim.devices.wheels import WheelModel

Number = Annotated[int, Field(ge=1)]
LinkTime = Annotated[float, Field(ge=0, le=60)]


class _Switched(Fault):
    is_setting: ClassVar[bool] = True

    def switch(self, run: FaultTarget, index: int, active: bool) -> None:
        raise NotImplementedError

    def begin(self, run: FaultTarget, index: int | None, stream: np.random.Generator) -> None:
        assert index is not None
        self.switch(run, index, True)

    def end(self, run: FaultTarget, index: int | None, effect: object) -> None:
        assert index is not None
        self.switch(run, index, False)


class _OnBench(_Switched):
    """It acts in the board or its link, so the device's own reports show it."""

    def device_fault(self) -> contract.DeviceFault:
        raise NotImplementedError

    def check_bench(self, run: FaultTarget, index: int | None) -> None:
        assert index is not None
        run.bench.check_fault(run.names[index], self.device_fault())

    def switch(self, run: FaultTarget, index: int, active: bool) -> None:
        run.bench.inject(run.names[index], self.device_fault(), active)


class _OfValve(_Switched):
    valve: Number

    def check(self, scenario: ScenarioView, index: int | None) -> None:
        vehicle = scenario.fleet[index or 0]
        if vehicle.valves is None or self.valve > len(vehicle.valves.each):
            raise InputError(f"{vehicle.name} has no valve {self.valve}")


class _OfWheel(_Switched):
    wheel: Number

    def check(self, scenario: ScenarioView, index: int | None) -> None:
        vehicle = scenario.fleet[index or 0]
        if vehicle.wheels is None or self.wheel > vehicle.wheels.count:
            raise InputError(f"{vehicle.name} has no wheel {self.wheel}")


class ValveStuckOpen(_OfValve, _OnBench):
    """The valve opens and stays open."""

    def device_fault(self) -> contract.DeviceFault:
        return contract.ValveStuck(self.valve, open=True)


class ValveStuckShut(_OfValve, _OnBench):
    """The valve shuts and stays shut."""

    def device_fault(self) -> contract.DeviceFault:
        return contract.ValveStuck(self.valve, open=False)


class ValveLeak(_OfValve):
    """The shut valve passes a fraction of its flow. Its read-back shows nothing."""

    fraction: Fraction = 0.05

    def switch(self, run: FaultTarget, index: int, active: bool) -> None:
        run.world.model(index, ValveModel).leak(self.valve, self.fraction if active else 0.0)


class ValveWeak(_OfValve):
    """The open valve gives a fraction of its thrust and flow. Its read-back shows nothing."""

    fraction: Fraction = 0.25

    def switch(self, run: FaultTarget, index: int, active: bool) -> None:
        run.world.model(index, ValveModel).scale(self.valve, self.fraction if active else 1.0)


class WheelDead(_OfWheel):
    """The motor gives no torque, and the wheel coasts."""

    def switch(self, run: FaultTarget, index: int, active: bool) -> None:
        run.world.model(index, WheelModel).scale(self.wheel, 0.0 if active else 1.0)


class WheelSaturated(_OfWheel):
    """The wheel is put at its top speed, as if an outside torque had long been filling it."""

    sign: Literal[1, -1] = 1

    is_momentary: ClassVar[bool] = True

    def switch(self, run: FaultTarget, index: int, active: bool) -> None:
        wheels = run.scenario.fleet[index].wheels
        assert wheels is not None
        run.world.model(index, WheelModel).set_speed(self.wheel, self.sign * wheels.max_speed_rad_s)


class PanelJammed(_Switched):
    """The panel stays where it is, while its servo reports that it obeyed."""

    def check(self, scenario: ScenarioView, index: int | None) -> None:
        vehicle = scenario.fleet[index or 0]
        if vehicle.panel is None:
            raise InputError(f"{vehicle.name} has no panel")

    def switch(self, run: FaultTarget, index: int, active: bool) -> None:
        run.world.model(index, PanelModel).jam(active)


class _OfBoard(_OnBench):
    def check(self, scenario: ScenarioView, index: int | None) -> None:
        vehicle = scenario.fleet[index or 0]
        if not (vehicle.valves or vehicle.wheels or vehicle.panel):
            raise InputError(f"{vehicle.name} has no board: it has no valves, wheels or panel")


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
