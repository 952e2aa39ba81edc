"""One spacecraft of the world: its airframe and start, and a model of each kind of device."""

import numpy as np

from flatfleet.fsw.maths.orbits import lvlh_axes, lvlh_rate_gcrf_rad_s
from flatfleet.fsw.maths.quaternions import from_axes, normalise
from flatfleet.fsw.maths.vectors import ZERO, Vec3, norm
from flatfleet.sim._kernel import ffi, lib
from flatfleet.sim.devices.model import shipped_models
from flatfleet.sim.kernel_body import KernelBody
from flatfleet.sim.settings import Spacecraft


class Body:
    """Fills in the kernel's `Body`."""

    def __init__(self, kernel: KernelBody, craft: Spacecraft, orbit: tuple[Vec3, Vec3]) -> None:
        self.kernel = kernel
        self.raw = raw = kernel.raw
        self.craft = craft
        raw.place.position, raw.place.velocity = orbit
        raw.dry_mass, raw.propellant = craft.dry_mass_kg, craft.propellant_kg
        raw.inertia = craft.inertia
        raw.inverse_inertia = np.linalg.inv(np.array(craft.inertia)).tolist()
        self._set_surface()
        self._set_attitude(orbit)
        self.models = [model(kernel, craft) for model in shipped_models()]
        kernel.models.update({type(model): model for model in self.models})
        self.report = bytearray(lib.REPORT_NUMBERS * ffi.sizeof("double"))
        self.report_layout = b"33fff43%dffff" % raw.wheel_count
        """How the report's numbers fill the fields of a `BodyState`."""
        raw.report = self._report_numbers = ffi.from_buffer("double[]", self.report)

    def _set_surface(self) -> None:
        raw, craft = self.raw, self.craft
        raw.area, raw.pressure_centre = craft.area_m2, craft.centre_of_pressure_m
        raw.drag_coefficient, raw.reflectivity = craft.drag_coefficient, craft.reflectivity
        if craft.box_m:
            x, y, z = craft.box_m
            raw.shaped, raw.faces = True, (y * z, z * x, x * y)

    def _set_attitude(self, orbit: tuple[Vec3, Vec3]) -> None:
        raw, craft = self.raw, self.craft
        attitude = normalise(craft.attitude) if craft.attitude else from_axes(*lvlh_axes(*orbit))
        turning = ZERO if craft.attitude else (0.0, 0.0, norm(lvlh_rate_gcrf_rad_s(*orbit)))
        raw.motion.attitude = attitude[:3], attitude[3]
        raw.motion.rate = craft.rate_rad_s or turning
        if craft.is_dynamic:
            raw.pointing = lib.POINT_DYNAMIC
        else:
            given = craft.attitude or craft.rate_rad_s
            raw.pointing = lib.POINT_IMPOSED if given else lib.POINT_LVLH
