"""A three-axis magnetometer with white noise, which the spacecraft's own torquers may disturb."""

from typing import Annotated

from pydantic import AfterValidator

from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.maths.quaternions import rotate, rotate_back
from flatfleet.fsw.maths.vectors import ZERO, Vec3, add, add_scaled, dot, norm, scale
from flatfleet.fsw.messages.readings import MagneticField
from flatfleet.sim.devices.torquers import TorquerModel
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth, device_model

_MU0_OVER_4_PI_T_M_PER_A = 1e-7


def _clear_of_the_rods(offset_m: Vec3) -> Vec3:
    if not 0.01 <= norm(offset_m) <= 100:
        raise ValueError("it must lie 0.01 to 100 m from the torquers")
    return offset_m


class MagnetometerParameters(Parameters):
    sigma_t: NonNegative = 0.0
    from_torquers_m: Annotated[Vec3, AfterValidator(_clear_of_the_rods)] | None = None
    """Its place from the centre of the rods, in body axes. Without it, it does not see them."""


class Magnetometer(Sensor[MagnetometerParameters]):
    def read(self, t_ns: int, own: BodyState, truth: Truth) -> MagneticField:
        field_gcrf_t = truth.magnetic_field_gcrf_t(self.index)
        if offset_m := self.parameters.from_torquers_m:
            dipole_a_m2 = device_model(truth, self.index, TorquerModel).dipole_body_a_m2()
            if dipole_a_m2 != ZERO:
                # `own` has the sensor's attitude, which is not the body's if it sits askew.
                body = truth.state(self.index).attitude
                field_gcrf_t = add(field_gcrf_t, rotate(body, _field_t(dipole_a_m2, offset_m)))
        field_t = rotate_back(own.attitude, field_gcrf_t)
        return MagneticField(t_ns, self.noise.around(field_t, self.parameters.sigma_t))


def _field_t(dipole_a_m2: Vec3, offset_m: Vec3) -> Vec3:
    """Of a point dipole."""
    square_m2 = dot(offset_m, offset_m)
    shape = add_scaled(dipole_a_m2, offset_m, -3 * dot(dipole_a_m2, offset_m) / square_m2)
    return scale(shape, -_MU0_OVER_4_PI_T_M_PER_A / square_m2**1.5)
