"""Truth: orbits, attitude, environment, actuators, sensors and the crosslink."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flatfleet.sim.propagation import Trajectory, propagate

__all__ = ["Trajectory", "propagate"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from flatfleet.sim import propagation

    return getattr(propagation, name)
