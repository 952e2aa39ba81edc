"""An ideal sensor of the semi-major axis that drag alone would have left."""

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.orbits import elements_from_state
from flatfleet.fsw.messages.readings import DragAxisReading
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class DragAxis(Sensor[Parameters]):
    """The osculating axis at the first reading, plus the drag part of its rate ever since."""

    _start_m: float | None = None

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> DragAxisReading:
        if self._start_m is None:
            elements = elements_from_state(own.position_m, own.velocity_m_s, truth.gm_m3_s2)
            self._start_m = elements.semi_major_axis_m - own.drag_decay_m
        return DragAxisReading(t_ns, self._start_m + own.drag_decay_m)
