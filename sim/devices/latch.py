"""The latch valve: while it is closed, no thrust valve passes gas."""

from flatfleet.fsw.devices.latch import LatchEdge
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim._kernel import lib
from flatfleet.sim.devices.model import DeviceModel


class LatchModel(DeviceModel):
    role = "latch"
    report = LatchEdge
    kernel_state = ("latch_open",)

    def fit(self, craft: Vehicle) -> None:
        self._is_fitted = bool(craft.devices[self.role].count)
        self.raw.latch_open = not self._is_fitted

    def apply(self, edge: LatchEdge) -> None:
        if self._is_fitted:
            self.body.put(edge.t_ns, lib.SET_LATCH, edge.open)
