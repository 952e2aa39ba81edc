"""Messages of formations that navigate by ranging.

Offsets are from the reference, in GCRF. Where a tuple goes by spacecraft, it starts with the
reference's own zeros.
"""

from typing import Literal

from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.messages.base import Crosslink, Message


class ThrustTotals(Crosslink, frozen=True):
    """The first and second integrals of the sender's commanded acceleration since the start.

    Being totals, any one of them makes up for all that were lost before it.
    """

    t_ns: int
    displacement_m: Vec3
    delta_v_m_s: Vec3


class RingEstimate(Crosslink, frozen=True):
    """A whole filter state, for the next spacecraft in the ring."""

    to: str
    t_ns: int
    restarts: int
    links: tuple[tuple[int, int], ...]
    """For each six states, the indices of the spacecraft that they run from and to."""
    mean: tuple[float, ...]
    covariance: tuple[float, ...]
    """The upper triangle, row by row."""

    def is_for(self, spacecraft: str) -> bool:
        return spacecraft == self.to


class FormationGoal(Message, frozen=True):
    """Reach these offsets at `arrival_ns`, then hold them or coast. With none, only coast."""

    arrival_ns: int = 0
    positions_m: tuple[Vec3, ...] = ()
    velocities_m_s: tuple[Vec3, ...] = ()
    then: Literal["coast", "hold"] = "coast"
