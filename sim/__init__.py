"""Truth: orbits, attitude, environment, actuators, sensors and the crosslink."""

from typing import TYPE_CHECKING

from flatfleet.fsw.lazy import on_first_use

__all__ = [
    "Actuator",
    "BodyState",
    "Effect",
    "ForceTorque",
    "Sensor",
    "Trajectory",
    "Truth",
    "propagate",
]

if TYPE_CHECKING:
    from flatfleet.sim.actuator import Actuator
    from flatfleet.sim.effect import Effect, ForceTorque
    from flatfleet.sim.propagation import Trajectory, propagate
    from flatfleet.sim.sensor import Sensor
    from flatfleet.sim.state import BodyState
    from flatfleet.sim.truth import Truth
else:
    __getattr__ = on_first_use(
        __name__,
        {
            "Actuator": "sim.actuator",
            "BodyState": "sim.state",
            "Effect": "sim.effect",
            "ForceTorque": "sim.effect",
            "Sensor": "sim.sensor",
            "Trajectory": "sim.propagation",
            "Truth": "sim.truth",
            "propagate": "sim.propagation",
        },
    )
