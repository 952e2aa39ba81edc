from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from flatfleet.fsw import Module, Parameters
from flatfleet.fsw.messages import AttitudeEstimate, AttitudeTarget, BodyTorque


class Gains(Parameters):
    angle_per_s: float = 0.1
    rate_per_s: float = 0.5
    max_rate_rad_s: float = 0.02


class RateLoop(Module[Gains]):
    """Turns towards the target at a bounded rate."""

    def step(
        self, t_ns: int, estimate: AttitudeEstimate, target: AttitudeTarget
    ) -> Iterator[BodyTorque]:
        gains = self.parameters
        error = Rotation.from_quat(estimate.attitude).inv() * Rotation.from_quat(target.attitude)
        closing = gains.angle_per_s * error.as_rotvec()
        closing /= max(1, np.linalg.norm(closing) / gains.max_rate_rad_s)
        wanted_rate = error.apply(target.rate_body_rad_s) + closing
        acceleration = gains.rate_per_s * (wanted_rate - estimate.rate_body_rad_s)
        x, y, z = (self.context.vehicle.inertia @ acceleration).tolist()
        yield BodyTorque((x, y, z))
