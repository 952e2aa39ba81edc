"""A leader's LVLH frame as J2 turns it. A state is a position and a velocity."""

from collections.abc import Sequence

import numpy as np

from flatfleet.fsw.maths.gravity import acceleration_m_s2
from flatfleet.fsw.maths.orbits import lvlh_axes
from flatfleet.fsw.maths.vectors import Array, Vec3, add, cross, dot, norm, scale, vec3


class LeaderFrame:
    """The LVLH frame of a leader: it turns about its normal and, under J2, rolls (eq. B.2)."""

    def __init__(self, leader: Sequence[float], pole: Vec3, oblate: bool = True) -> None:
        position_m, velocity_m_s = vec3(leader[:3]), vec3(leader[3:])
        radial, _, normal = axes = lvlh_axes(position_m, velocity_m_s)
        radius_m, momentum = norm(position_m), norm(cross(position_m, velocity_m_s))
        sideways_m_s2 = dot(acceleration_m_s2(*position_m, pole), normal) if oblate else 0.0
        self.roll_rad_s = radius_m * sideways_m_s2 / momentum
        self.turn_rad_s = momentum / radius_m**2
        self.axes: Array = np.array(axes)
        x, y, z = add(scale(radial, self.roll_rad_s), scale(normal, self.turn_rad_s))
        self._spin: Array = np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]])

    def to_lvlh(self, offsets: Array) -> Array:
        """GCRF offsets from the leader, shape (..., 6), as states seen from this frame."""
        position, velocity = offsets[..., :3], offsets[..., 3:]
        seen = velocity - position @ self._spin
        return np.concatenate([position @ self.axes.T, seen @ self.axes.T], axis=-1)

    def to_offsets(self, states_lvlh: Array) -> Array:
        position = states_lvlh[..., :3] @ self.axes
        velocity = states_lvlh[..., 3:] @ self.axes + position @ self._spin
        return np.concatenate([position, velocity], axis=-1)
