"""Magnetic torquers, whose dipole the kernel crosses with the Earth's field."""

from flatfleet.fsw.devices.torquers import TorquersDriven
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim._kernel import lib
from flatfleet.sim.devices.model import DeviceModel


class TorquerModel(DeviceModel):
    role = "torquers"
    report = TorquersDriven
    kernel_state = ("torquers", "dipole", "whole_dipole")

    def fit(self, craft: Vehicle) -> None:
        self._limits_a_m2 = craft.devices[self.role].limits
        self.raw.torquers.gain = (1.0, 1.0, 1.0)

    def apply(self, driven: TorquersDriven) -> None:
        low, high = self._limits_a_m2
        dipole = (min(max(axis, low), high) for axis in driven.dipole_body_a_m2)
        self.body.put(driven.t_ns, lib.SET_DIPOLE, *dipole)
