"""Keeps a least distance between the spacecraft during a manoeuvre, which the paper does not.

Where a pair passes close in some slot, both ends of that slot are held behind a plane that touches
the keep-out sphere, so the whole chord between them is clear of it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flatfleet.fsw.fleet.keep_out import Encounter
from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.missions.cluster.model import control_sensitivity
from flatfleet.fsw.missions.cluster.problem import Problem, Rollout
from flatfleet.fsw.missions.cluster.terminal import offset_state, places

_END_SHARE = 0.9
_LEAN_M = (0.0, 0.0, 1e-9)
"""The solver magnifies even this, so recorded plans replay only with it."""


class Passes(NamedTuple):
    """Each pair's nearest approach in each slot."""

    pairs: list[tuple[int, int]]
    encounters: list[Encounter]
    """Each pair's second less its first."""
    wanted_m: Array
    """(pair, 1): the keep-out distance, or less for a pair that starts or must end inside it."""

    @property
    def intrusion_m(self) -> Array:
        return np.asarray(self.wanted_m - [pair.distances_m for pair in self.encounters])

    def closest(self, share: float) -> NDArray[np.bool_]:
        """The slots with a closest approach that intrudes by more than a share of the distance."""
        depth_m = np.pad(self.intrusion_m, ((0, 0), (1, 1)), constant_values=-np.inf)
        own_m = depth_m[:, 1:-1]
        peak = (own_m >= depth_m[:, :-2]) & (own_m > depth_m[:, 2:])
        return np.asarray(peak & (own_m > share * self.wanted_m))


def find_passes(problem: Problem, rollout: Rollout) -> Passes:
    first, second = np.triu_indices(len(rollout.paths), 1)
    apart = rollout.paths[second, :, :3] - rollout.paths[first, :, :3]
    reference, offsets = places(problem.goal)
    goal = rollout.paths[:, -1, :3].copy()
    for index, offset in offsets.items():
        goal[index] = offset_state(rollout.paths[reference, -1], offset, problem.pole)[0]
    at_ends_m = np.linalg.norm([apart[:, 0], goal[second] - goal[first]], axis=-1).min(axis=0)
    # A pair that is already on the sphere stays there; only one well inside is given room.
    allowed_m = np.where(at_ends_m < _END_SHARE * problem.keep_out_m, _END_SHARE, 1.0) * at_ends_m
    return Passes(
        list(zip(first.tolist(), second.tolist(), strict=True)),
        [Encounter(pair) for pair in apart],
        np.minimum(allowed_m, problem.keep_out_m)[:, None],
    )


def keep_out_rows(
    problem: Problem, rollout: Rollout, passes: Passes, watched: NDArray[np.bool_]
) -> tuple[Array, Array]:
    """Each watched (pair, slot)'s clearances, and their derivatives by the settings.

    The shapes are (row,) and (row, spacecraft, slot, 5).
    """
    controls = rollout.settings @ problem.gains.mT
    by_control, to_end = control_sensitivity(rollout.paths, problem.spans_s, controls, problem.pole)
    by_setting = by_control @ problem.gains[:, None]
    clearances_m, rows = [], []
    for pair, slot in np.argwhere(watched):
        (first, second), encounter = passes.pairs[pair], passes.encounters[pair]
        away = encounter.away(slot) + _LEAN_M
        normal = away / np.linalg.norm(away)
        for edge in range(max(slot, 1), slot + 2):
            row = np.zeros_like(rollout.settings)
            for index, sign in ((first, -1.0), (second, 1.0)):
                from_end = np.linalg.inv(to_end[index, edge - 1])[:3]
                row[index, :edge] = sign * normal @ from_end @ by_setting[index, :edge]
            clearances_m.append(normal @ encounter.apart_m[edge] - passes.wanted_m[pair, 0])
            rows.append(row)
    return np.array(clearances_m), np.array(rows)
