"""The refill valve: while it is open, gas flows from the tank into the plenum."""

from flatfleet.fsw.devices.refill import RefillEdge
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim._kernel import lib
from flatfleet.sim.devices.model import DeviceModel


class RefillModel(DeviceModel):
    role = "refill"
    report = RefillEdge

    def fit(self, craft: Vehicle) -> None:
        self._is_fitted = bool(craft.devices[self.role].count)

    def apply(self, edge: RefillEdge) -> None:
        if self._is_fitted:
            self.body.put(edge.t_ns, lib.SET_REFILL, edge.open)
