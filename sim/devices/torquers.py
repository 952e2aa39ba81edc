"""Magnetic torquers and the residual dipole, which the kernel crosses with the Earth's field."""

from types import MappingProxyType

from flatfleet.fsw.config.parameters import NonNegative
from flatfleet.fsw.devices.torquers import TorquersDriven
from flatfleet.fsw.maths.vectors import ZERO, Vec3, add_scaled, vec3
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim._kernel import lib
from flatfleet.sim.devices.model import DeviceModel


class TorquerModel(DeviceModel):
    """Rods 1 to 3 lie on x, y and z."""

    role = "torquers"
    built_keys = MappingProxyType(
        {"residual_dipole_a_m2": (Vec3, ZERO), "residual_dipole_sigma_a_m2": (NonNegative, 0.0)}
    )
    report = TorquersDriven
    kernel_state = ("torquers", "dipole", "whole_dipole")

    def fit(self, craft: Vehicle) -> None:
        self._limits_a_m2 = craft.devices[self.role].output_limits
        residual_a_m2 = craft.design_of("residual_dipole_a_m2", tuple) or ZERO
        if sigma_a_m2 := craft.design_of("residual_dipole_sigma_a_m2", float):
            draw = vec3(self.body.stream("residual_dipole").standard_normal(3))
            residual_a_m2 = add_scaled(residual_a_m2, draw, sigma_a_m2)
        self.raw.residual_dipole = residual_a_m2
        self.raw.torquers.gain = (1.0, 1.0, 1.0)
        lib.body_refresh_dipole(self.raw)

    def apply(self, driven: TorquersDriven) -> None:
        pairs = zip(driven.dipole_body_a_m2, self._limits_a_m2, strict=True)
        dipole = (min(max(axis, low), high) for axis, (low, high) in pairs)
        self.body.put(driven.t_ns, lib.SET_DIPOLE, *dipole)

    def dipole_body_a_m2(self) -> Vec3:
        """What the rods give now, faults included."""
        dipole = self.raw.dipole
        return dipole.x, dipole.y, dipole.z

    def impair(self, rod: int, gain: float = 1.0, stuck_a_m2: float = 0.0) -> None:
        """From now the rod gives `gain` times its demand, plus `stuck_a_m2`."""
        if not (1 <= rod <= 3 and self._limits_a_m2[rod - 1][1]):
            raise self.body.lacks(f"torquer {rod}")
        self.raw.torquers.gain[rod - 1], self.raw.torquers.stuck[rod - 1] = gain, stuck_a_m2
        lib.body_refresh_dipole(self.raw)
