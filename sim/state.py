"""One spacecraft's true state."""

import msgspec

from flatfleet.fsw.maths.quaternions import Quaternion
from flatfleet.fsw.maths.vectors import Vec3


class BodyState(msgspec.Struct, frozen=True, gc=False):
    """One spacecraft's truth. Position and velocity are in GCRF, and the rate in body axes.

    The attitude is a quaternion, scalar last, that turns body vectors into GCRF.
    """

    position_m: Vec3
    velocity_m_s: Vec3
    mass_kg: float
    propellant_kg: float
    area_m2: float
    """As the air sees it."""
    attitude: Quaternion
    rate_rad_s: Vec3
    wheel_speeds_rad_s: tuple[float, ...]
    panel_angle_rad: float
    delta_v_m_s: float
    """The integral of the size of the thrust acceleration."""
    impulse_n_s: float
    """Of all the valves, opposed ones too."""
    drag_decay_m: float
    """The change that drag alone has made in the semi-major axis: negative."""
