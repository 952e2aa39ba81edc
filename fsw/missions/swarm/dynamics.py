"""Motion relative to a leader on a J2 orbit, step by step (eqs. 6.5 and 6.6).

States are offsets from the leader along GCRF axes. Distances are the same as in LVLH, no frame
terms are needed, and a thrust that is held in GCRF, as the actuators hold it, is exact.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from flatfleet.fsw.maths.gravity import propagate
from flatfleet.fsw.maths.orbits import State
from flatfleet.fsw.maths.vectors import Array, Vec3
from flatfleet.fsw.missions.swarm.leader_frame import LeaderFrame

# For central differences: far above rounding at an orbit's radius, yet still linear.
_NUDGES = np.array([100.0] * 3 + [0.1] * 3 + [1e-3] * 3)


class Trajectory(NamedTuple):
    states: Array
    """Shape (steps + 1, 6)."""
    accelerations_m_s2: Array
    """Shape (steps, 3), each held for its step."""


@dataclass(frozen=True)
class Dynamics:
    """x[k+1] = transition[k] x[k] + control[k] u[k] + a small remainder, for each step k."""

    step_s: float
    pole: Vec3
    leader: Array
    transition: Array
    control: Array
    to_end: Array
    """The transition from each node to the last."""

    @property
    def steps(self) -> int:
        return len(self.transition)

    @cached_property
    def effect(self) -> Array:
        """What each step's acceleration does to the final state, shape (steps, 6, 3)."""
        return self.to_end[1:] @ self.control

    @cached_property
    def lvlh_to_gcrf(self) -> Array:
        """The leader's axes in the middle of each step, shape (steps, 3, 3)."""
        middles = (self.leader[1:] + self.leader[:-1]) / 2
        return np.array([LeaderFrame(s, self.pole, oblate=False).axes.T for s in middles.tolist()])

    def after(self, step: int) -> "Dynamics":
        arrays = (self.leader, self.transition, self.control, self.to_end)
        return Dynamics(self.step_s, self.pole, *(array[step:] for array in arrays))

    def remainders(self, path: Trajectory) -> Array:
        """What the linear model leaves out of each step of this path."""
        states, pushes = path.states[:-1], path.accelerations_m_s2
        ends = propagate(
            list((self.leader[:-1] + states).T), self.step_s, self.pole, list(pushes.T)
        )
        linear = self.transition @ states[..., None] + self.control @ pushes[..., None]
        remainders: Array = np.array(ends).T - self.leader[1:] - linear[..., 0]
        return remainders

    def advance(self, step: int, offset: Array, acceleration_m_s2: Array) -> Array:
        own = (self.leader[step] + offset).tolist()
        end = propagate(own, self.step_s, self.pole, acceleration_m_s2.tolist())
        advanced: Array = end - self.leader[step + 1]
        return advanced

    def fly(self, start: Array, accelerations_m_s2: Array) -> Trajectory:
        """The non-linear path under these accelerations."""
        state = tuple((self.leader[0] + start).tolist())
        states = [state]
        for push in accelerations_m_s2.tolist():
            states.append(state := propagate(state, self.step_s, self.pole, push))
        return Trajectory(np.array(states) - self.leader, accelerations_m_s2)

    def coast(self, start: Array) -> Trajectory:
        return self.fly(start, np.zeros((self.steps, 3)))

    def coast_into(self, end: Array) -> Trajectory:
        """The free path that ends in this state."""
        duration_s = self.steps * self.step_s
        start = propagate((self.leader[-1] + end).tolist(), -duration_s, self.pole)
        return self.coast(start - self.leader[0])


@lru_cache(maxsize=8)
def linearise(leader: State, step_s: float, steps: int, pole: Vec3) -> Dynamics:
    nodes = [leader]
    for _ in range(steps):
        nodes.append(propagate(nodes[-1], step_s, pole))
    orbit = np.array(nodes)
    nudges = np.concatenate([np.diag(_NUDGES), -np.diag(_NUDGES)])
    starts = orbit[:-1].T[:, :, None] + nudges.T[:6, None, :]
    ends = np.array(propagate(list(starts), step_s, pole, list(nudges.T[6:])))
    slopes = ((ends[..., :9] - ends[..., 9:]) / (2 * _NUDGES)).transpose(1, 0, 2)
    to_end = [np.eye(6)]
    for transition in slopes[::-1, :, :6]:
        to_end.append(to_end[-1] @ transition)
    return Dynamics(step_s, pole, orbit, slopes[..., :6], slopes[..., 6:], np.array(to_end[::-1]))
