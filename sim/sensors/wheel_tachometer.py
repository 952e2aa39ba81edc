"""The wheels' speeds, with white noise."""

from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.messages.readings import WheelSpeeds
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class WheelTachometerParameters(Parameters):
    sigma_rad_s: NonNegative = 0.0


class WheelTachometer(Sensor[WheelTachometerParameters]):
    def prepare(self) -> None:
        self._sigma_rad_s = self.parameters.sigma_rad_s

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> WheelSpeeds:
        speeds_rad_s = own.wheel_speeds_rad_s
        return WheelSpeeds(t_ns, self._blur(speeds_rad_s) if self._sigma_rad_s else speeds_rad_s)

    def _blur(self, speeds_rad_s: tuple[float, ...]) -> tuple[float, ...]:
        return tuple([speed + self.noise.scalar(self._sigma_rad_s) for speed in speeds_rad_s])
