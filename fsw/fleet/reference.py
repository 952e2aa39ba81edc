"""The fleet's reference over time, for a navigation that makes a `FleetEstimate`."""

import math
from collections import deque

from flatfleet.fsw.fleet.messages import Reference
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.gravity import propagate
from flatfleet.fsw.maths.orbits import State, swept_rad
from flatfleet.fsw.maths.vectors import Vec3

_HISTORY = 64


class ReferenceHistory:
    """Keeps recent states, so that a late report is compared with the reference of its instant."""

    def __init__(self, pole_gcrf: Vec3) -> None:
        self._pole = pole_gcrf
        self._history: deque[Reference] = deque(maxlen=_HISTORY)

    def add(self, t_ns: int, state: State) -> Reference:
        swept = 0.0
        if self._history:
            before = self._history[-1]
            swept = (before.swept_rad + swept_rad(before.state_gcrf, state)) % math.tau
        self._history.append(Reference(t_ns, state, swept))
        return self._history[-1]

    def at(self, t_ns: int) -> Reference:
        for known in reversed(self._history):
            if known.t_ns == t_ns:
                return known
        near = min(self._history, key=lambda known: abs(known.t_ns - t_ns))
        state = propagate(near.state_gcrf, (t_ns - near.t_ns) / NS_PER_S, self._pole)
        return Reference(t_ns, state, near.swept_rad + swept_rad(near.state_gcrf, state))
