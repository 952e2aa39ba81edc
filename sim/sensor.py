"""What a sensor model is."""

from flatfleet.fsw.messages.base import Reading
from flatfleet.sim.part import P, TruthPart
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class Sensor(TruthPart[P]):
    """The only way from truth into flight software.

    `sensors/star_tracker.py` holds `StarTracker`, which `[sensors.star_tracker]` selects. The
    return annotation of an override of `read` names its reading.
    """

    blinded_by: str | None = None
    """One that can be blinded sets this in `prepare`, to "", and in `read` to the cause or ""."""

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> Reading | None:
        """`own` is the state of the spacecraft that carries it. None is no reading."""
        raise NotImplementedError
