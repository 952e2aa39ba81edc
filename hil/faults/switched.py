"""What the faults of devices, boards and links have in common."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from flatfleet.drivers.rig import contract
from flatfleet.hil.faults.fault import Fault
from flatfleet.hil.faults.target import FaultTarget

OutputNumber = Annotated[int, Field(ge=1)]


class SwitchedFault(Fault):
    """One in hil/devices is named after its class: `ValveLeak` is `valve_leak`."""

    is_setting: ClassVar[bool] = True
    order: ClassVar[int] = 50
    """In lists of the kinds of fault."""

    def switch(self, run: FaultTarget, index: int, active: bool) -> None:
        raise NotImplementedError

    def begin(self, run: FaultTarget, index: int | None, stream: np.random.Generator) -> None:
        assert index is not None
        self.switch(run, index, True)

    def end(self, run: FaultTarget, index: int | None, effect: object) -> None:
        assert index is not None
        self.switch(run, index, False)


class BenchSideFault(SwitchedFault):
    """It acts in the board or its link, so the device's own reports show it."""

    def device_fault(self) -> contract.DeviceFault:
        raise NotImplementedError

    def check_bench(self, run: FaultTarget, index: int | None) -> None:
        assert index is not None
        run.bench.check_fault(run.names[index], self.device_fault())

    def switch(self, run: FaultTarget, index: int, active: bool) -> None:
        run.bench.inject(run.names[index], self.device_fault(), active)
