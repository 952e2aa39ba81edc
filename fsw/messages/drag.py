"""What differential drag adds to the common messages."""

from flatfleet.fsw.messages.base import Crosslink, Message, Reading


class DragAxisReading(Reading, frozen=True):
    """The initial semi-major axis plus all that drag has changed it by. No real sensor gives it."""

    axis_m: float


class DragAxisReport(Crosslink, frozen=True):
    t_ns: int
    axis_m: float
    stuck_area_m2: float | None = None
    """The area at which the sender's panel is stuck, if it is."""


class AreaDemand(Message, frozen=True):
    """The wanted area of the whole spacecraft, as the flow sees it."""

    area_m2: float


class PanelStatus(Message, frozen=True):
    """The drag area at the measured angle, from `t_ns` until the next status."""

    t_ns: int
    area_m2: float
    stuck: bool
