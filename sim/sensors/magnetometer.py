"""A three-axis magnetometer with white noise. It does not see the spacecraft's own torquers."""

from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.maths.quaternions import rotate_back
from flatfleet.fsw.messages.readings import MagneticField
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class MagnetometerParameters(Parameters):
    sigma_t: NonNegative = 0.0


class Magnetometer(Sensor[MagnetometerParameters]):
    def read(self, t_ns: int, own: BodyState, truth: Truth) -> MagneticField:
        field_t = rotate_back(own.attitude, truth.magnetic_field_gcrf_t(self.index))
        return MagneticField(t_ns, self.noise.around(field_t, self.parameters.sigma_t))
