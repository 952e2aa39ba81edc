import math

import numpy as np

from flatfleet.fsw import Parameters
from flatfleet.sim import BodyState, Effect, ForceTorque, Truth


class Vent(Parameters):
    force_body_n: tuple[float, float, float]
    position_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    decay_s: float = 86400.0


class Outgassing(Effect[Vent]):
    """A new spacecraft vents while the Sun warms it, and less each day."""

    def act(self, t_ns: int, own: BodyState, truth: Truth) -> ForceTorque:
        vent = self.parameters
        share = truth.sunlit_fraction(self.index) * math.exp(-t_ns / 1e9 / vent.decay_s)
        force_n = share * np.array(vent.force_body_n)
        torque_n_m = np.cross(vent.position_m, force_n)
        return ForceTorque(force_body_n=tuple(force_n), torque_body_n_m=tuple(torque_n_m))
