"""Code ranges from three antennas to the spacecraft before this one in the ring."""

import math

from flatfleet.fsw.config.parameters import Fraction, NonNegative, Parameters, Positive
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.quaternions import rotate_back
from flatfleet.fsw.maths.vectors import ZERO, Vec3, add, scale, subtract, vec3
from flatfleet.fsw.messages.readings import RfRanges
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class RfRangingParameters(Parameters):
    antenna_offset_m: Positive = 1.0
    code_sigma_m: NonNegative = 0.0
    multipath_sigma_m: NonNegative = 0.0
    """A first-order Gauss-Markov error on each antenna."""
    multipath_time_s: Positive = 100.0
    bias_sigma_m: NonNegative = 0.0
    """A constant error on each antenna, drawn once."""
    outlier_chance: Fraction = 0.0
    outlier_sigma_m: NonNegative = 10.0
    max_range_m: Positive | None = None


class RfRanging(Sensor[RfRangingParameters]):
    _multipath_m = ZERO
    _last_ns: int | None = None

    def prepare(self) -> None:
        self._bias_m = self.noise.around(ZERO, self.parameters.bias_sigma_m)

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> RfRanges | None:
        model, target = self.parameters, (self.index - 1) % len(self.fleet)
        x, y, z = rotate_back(
            own.attitude, subtract(truth.state(target).position_m, own.position_m)
        )
        if target == self.index or math.hypot(x, y, z) > (model.max_range_m or math.inf):
            return None
        arm = model.antenna_offset_m
        true_m = math.hypot(x - arm, y, z), math.hypot(x, y - arm, z), math.hypot(x, y, z - arm)
        biased_m = add(true_m, add(self._bias_m, self._next_multipath_m(t_ns)))
        ranges_m = list(self.noise.around(biased_m, model.code_sigma_m))
        if model.outlier_chance and self.noise.stream.random() < model.outlier_chance:
            ranges_m[self.noise.stream.integers(3)] += self.noise.scalar(model.outlier_sigma_m)
        return RfRanges(t_ns, self.fleet[target].name, vec3(ranges_m))

    def _next_multipath_m(self, t_ns: int) -> Vec3:
        elapsed_s = math.inf if self._last_ns is None else (t_ns - self._last_ns) / NS_PER_S
        kept = math.exp(-elapsed_s / self.parameters.multipath_time_s)
        fresh_m = self.parameters.multipath_sigma_m * math.sqrt(1 - kept * kept)
        self._multipath_m = self.noise.around(scale(self._multipath_m, kept), fresh_m)
        self._last_ns = t_ns
        return self._multipath_m
