"""Divides the space between agreed plans, so that each spacecraft can replan without asking.

Where two plans come near, a plane is put between them and each gets half of the spare gap. As
long as each keeps to its side, they stay apart whatever the crosslink loses.
"""

from collections.abc import Collection, Sequence

import numpy as np

from flatfleet.fsw.messages.swarm import Corridor
from flatfleet.fsw.planning.swarm.dynamics import Trajectory
from flatfleet.fsw.planning.swarm.separation import Fences, close_pairs, fences_between, join
from flatfleet.fsw.planning.swarm.wire import rows

LEASH_M = 25.0
"""Pairs with more than twice this to spare get no plane; each may stray this far instead."""


def divide_space(
    paths: Sequence[Trajectory],
    movers: Collection[int],
    step_s: float,
    separation_m: float,
    margin_m: float,
) -> dict[int, Corridor]:
    states = np.array([path.states for path in paths])
    within_m = separation_m + 2 * LEASH_M
    fences: dict[int, list[Fences]] = {i: [] for i in movers}
    for pair in close_pairs(states, step_s, within_m):
        for i, j in (pair, pair[::-1]):
            if i in movers:
                between = fences_between(states[i] - states[j], step_s, separation_m, within_m)
                spare_m = between.heights_m(states[i] - states[j], step_s) - separation_m
                share_m = spare_m / 2 if j in movers else spare_m
                bounds_m = between.heights_m(states[i], step_s) - np.maximum(share_m, 0)
                fences[i].append(between._replace(bounds_m=bounds_m))
    corridors = {}
    for i, parts in fences.items():
        steps, normals, bounds_m = join(parts)
        corridors[i] = Corridor(
            tuple(steps.tolist()), rows(normals), rows(bounds_m), LEASH_M, margin_m
        )
    return corridors
