"""Truth: orbits, attitude, environment, actuators, sensors and the crosslink."""

from typing import TYPE_CHECKING

from flatfleet.fsw.lazy import on_first_use

__all__ = ["Trajectory", "propagate"]

if TYPE_CHECKING:
    from flatfleet.sim.propagation import Trajectory, propagate
else:
    __getattr__ = on_first_use(__name__, dict.fromkeys(__all__, "sim.propagation"))
