"""What an effect is: a force and a torque that no command controls."""

import msgspec

from flatfleet.fsw.maths.vectors import ZERO, Vec3
from flatfleet.sim.part import P, TruthPart
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class ForceTorque(msgspec.Struct, frozen=True, kw_only=True):
    """Forces through the centre of mass, which add up, and a torque about it."""

    force_body_n: Vec3 = ZERO
    """It turns with the spacecraft while it is held."""
    force_gcrf_n: Vec3 = ZERO
    torque_body_n_m: Vec3 = ZERO
    """It does nothing to a spacecraft with ideal pointing."""
    flow_kg_s: float = 0.0
    """Propellant used. Above 0 this is thrust: it counts as delta-v, and ends with the tank."""
    power_w: float = 0.0
    """Drawn from the battery, if the spacecraft has one."""


class Effect(TruthPart[P]):
    """Subclass `Effect[YourParameters]` and write `act`."""

    period_s: float = 1.0
    """`act` is called at each multiple of this, whatever the ticks, and its result is held."""

    def act(self, t_ns: int, own: BodyState, truth: Truth) -> ForceTorque:
        """`own` is the state of the spacecraft that it acts on."""
        raise NotImplementedError
