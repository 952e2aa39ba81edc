"""What differential drag adds to the common messages."""

from flatfleet.fsw.messages.base import Crosslink


class DragAxisReport(Crosslink, frozen=True):
    t_ns: int
    axis_m: float
    stuck_area_m2: float | None = None
    """The area at which the sender's panel is stuck, if it is."""
