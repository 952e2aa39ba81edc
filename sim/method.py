"""The integrator's tables, and its two settings of accuracy."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from flatfleet.sim._kernel import lib


class Accuracy(NamedTuple):
    arc_angle: float
    """The most that one arc spans of the orbit, in radians."""
    arc_phase: float
    """The same for the phase of the highest harmonic."""
    step_angle: float
    """The most that one step of the deviation spans of the orbit."""
    turn_angle: float
    """The most that the body turns in one step."""
    max_deviation: float
    """A new arc starts when the spacecraft is this many metres from the old one."""
    air_nodes: int
    """NRLMSISE-00 samples on each arc."""


ACCURACY = {
    "precise": Accuracy(0.65, 14.0, 0.035, 0.01, 2.0, 8),
    "fast": Accuracy(1.2, 26.0, 0.14, 0.04, 20.0, 6),
}


@cache
def _collocation() -> dict[str, Any]:
    points = legendre.leggauss(lib.NODES)[0]
    acceleration = np.linalg.inv(chebyshev.chebvander(points, lib.NODES - 1))
    velocity = chebyshev.chebint(acceleration, lbnd=-1, scl=0.5)
    position = chebyshev.chebint(velocity, lbnd=-1, scl=0.5)
    return {
        "node": ((points + 1) / 2).tolist(),
        "to_nodes": chebyshev.chebval(points, position).tolist(),
        "to_series": np.vstack([position, velocity, np.zeros(lib.NODES)]).T.tolist(),
    }


def method_fields(accuracy: Accuracy) -> dict[str, Any]:
    """The kernel's `Method`."""
    limits = accuracy._asdict()
    del limits["air_nodes"]
    return _collocation() | limits
