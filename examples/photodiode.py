from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from flatfleet.fsw import Module, Parameters
from flatfleet.fsw.messages import Event, Reading
from flatfleet.sim import BodyState, Sensor, Truth


class DiodeCurrent(Reading, frozen=True):
    current_a: float


class Diode(Parameters):
    normal_body: tuple[float, float, float] = (1.0, 0.0, 0.0)
    peak_a: float = 1e-3
    sigma_a: float = 0.0


class Photodiode(Sensor[Diode]):
    def read(self, t_ns: int, own: BodyState, truth: Truth) -> DiodeCurrent:
        diode = self.parameters
        to_sun = np.subtract(truth.sun_gcrf_m(), own.position_m)
        normal = Rotation.from_quat(own.attitude).apply(diode.normal_body)
        cosine = max(0.0, normal @ to_sun / np.linalg.norm(to_sun))
        current_a = diode.peak_a * cosine * truth.sunlit_fraction(self.index)
        return DiodeCurrent(t_ns, current_a + self.noise.scalar(diode.sigma_a))


class DayAndNight(Module[Parameters]):
    is_day = True

    def step(self, t_ns: int, diode: DiodeCurrent) -> Iterator[Event]:
        if self.is_day != (diode.current_a > (2e-5 if self.is_day else 1e-4)):
            self.is_day = not self.is_day
            yield Event("info", "sunrise" if self.is_day else "sunset")
