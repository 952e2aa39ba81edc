"""A star tracker with the same white noise about each body axis."""

import math

from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.maths.quaternions import from_rotation_vector, multiply
from flatfleet.fsw.maths.vectors import ZERO
from flatfleet.fsw.messages.readings import StarTrackerFix
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.world import World


class StarTrackerParameters(Parameters):
    sigma_deg: NonNegative = 0.0


class StarTracker(Sensor[StarTrackerParameters]):
    def read(self, t_ns: int, world: World) -> StarTrackerFix:
        error = from_rotation_vector(
            self.noise.around(ZERO, math.radians(self.parameters.sigma_deg))
        )
        return StarTrackerFix(t_ns, multiply(world.state(self.index).attitude, error))
