"""A divergent laser that locates the reference in body axes; on the reference, the last flyer."""

from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.maths.quaternions import rotate_back
from flatfleet.fsw.maths.vectors import norm, subtract
from flatfleet.fsw.messages.readings import LaserFix
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class LaserParameters(Parameters):
    sigma_m: NonNegative = 0.0
    max_range_m: Positive = 500.0


class LaserMetrology(Sensor[LaserParameters]):
    def read(self, t_ns: int, own: BodyState, truth: Truth) -> LaserFix | None:
        target = 0 if self.index else len(self.fleet) - 1
        sight_m = rotate_back(
            own.attitude, subtract(truth.state(target).position_m, own.position_m)
        )
        if target == self.index or norm(sight_m) > self.parameters.max_range_m:
            return None
        return LaserFix(
            t_ns, self.fleet[target].name, self.noise.around(sight_m, self.parameters.sigma_m)
        )
