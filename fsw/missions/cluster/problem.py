"""A cooperative manoeuvre as both solvers see it, on a grid of slots."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flatfleet.fsw.maths.vectors import Array, Vec3
from flatfleet.fsw.missions.cluster.messages import Engine, Goal
from flatfleet.fsw.missions.cluster.model import Body, control_sensitivity, fly
from flatfleet.fsw.missions.cluster.terminal import Miss, miss_jacobian, misses

THRUST, THROTTLE, DISPOSAL = slice(0, 3), 3, 4
"""Along the last axis of a setting: E1's throttle vector, the throttle that its flow is charged
for (at the optimum, the vector's length) and E2's throttle."""


@dataclass(frozen=True)
class Problem:
    states: Array
    """(spacecraft, 7) at the start; the first is the reference."""
    spans_s: Array
    engines: tuple[Engine, ...]
    goal: Goal
    pole: Vec3 = (0.0, 0.0, 1.0)
    keep_out_m: float = 0.0

    @cached_property
    def bodies(self) -> list[Body]:
        return [Body(self.pole, engine.drag_kg_m) for engine in self.engines]

    @cached_property
    def gains(self) -> Array:
        """The control (force and flow) per unit of setting: (spacecraft, 4, 5)."""
        gains = np.zeros((len(self.engines), 4, 5))
        for gain, engine in zip(gains, self.engines, strict=True):
            gain[:3, THRUST] = engine.thrust_n * np.eye(3)
            gain[3, THROTTLE:] = engine.flow_kg_s, engine.disposal_kg_s
        return gains

    @cached_property
    def propellant_kg(self) -> Array:
        """The mass that each unit of setting uses: (spacecraft, slot, 5)."""
        return self.gains[:, None, 3] * self.spans_s[:, None]

    @cached_property
    def speed_per_kg(self) -> float:
        """Turns propellant into metres a second, in which costs are the same for any fleet."""
        speeds = [engine.thrust_n / engine.flow_kg_s for engine in self.engines]
        return float(np.mean(speeds / self.states[:, 6]))

    def coast(self) -> Array:
        return np.zeros((len(self.engines), len(self.spans_s), 5))

    def fly(self, settings: Array) -> "Rollout":
        controls = settings @ self.gains.mT
        paths = fly(self.bodies, self.states, self.spans_s, controls)
        return Rollout(settings, paths, misses(paths[:, -1], self.goal, self.pole))

    def sensitivity(self, rollout: "Rollout") -> Array:
        """The derivative of the stacked misses by the settings: (row, spacecraft, slot, 5)."""
        controls = rollout.settings @ self.gains.mT
        of_states, _ = control_sensitivity(rollout.paths, self.spans_s, controls, self.pole)
        of_misses = miss_jacobian(rollout.paths[:, -1], self.goal, self.pole)
        return np.moveaxis(of_misses[:, None] @ of_states @ self.gains[:, None], 2, 0)


class Rollout(NamedTuple):
    """Settings (spacecraft, slot, 5), the states that they lead through, and the final misses."""

    settings: Array
    paths: Array
    misses: list[Miss]

    @property
    def propellant_kg(self) -> Array:
        return np.asarray(self.paths[:, 0, 6] - self.paths[:, -1, 6])


class Limits(NamedTuple):
    """What each slot allows, by (spacecraft, slot)."""

    throttle: Array
    disposal: Array
    aim: Array
    """A unit vector that thrust must stay near, or zero for any direction."""
    aim_cosine: Array
    price: Array
    """A factor on the cost of thrust, which keeps dear slots in reserve."""

    @staticmethod
    def none(problem: Problem) -> "Limits":
        shape = problem.coast().shape[:2]
        anywhere = np.zeros((*shape, 3))
        return Limits(np.ones(shape), np.ones(shape), anywhere, np.zeros(shape), np.ones(shape))
