"""Divides the space between agreed plans, so that each spacecraft can replan without asking.

Where two plans come near, a plane is put between them and each gets half of the spare gap. As
long as each keeps to its side, they stay apart whatever the crosslink loses.
"""

from collections.abc import Collection, Sequence

import numpy as np

from flatfleet.fsw.fleet.keep_out import Encounter, Fences, close_pairs, join
from flatfleet.fsw.maths.vectors import rows
from flatfleet.fsw.missions.swarm.dynamics import Trajectory
from flatfleet.fsw.missions.swarm.messages import Corridor

_MIN_LEASH_M = 25.0
_MAX_LEASH_M = 150.0


def divide_space(
    paths: Sequence[Trajectory],
    movers: Collection[int],
    step_s: float,
    separation_m: float,
    margin_m: float,
) -> dict[int, Corridor]:
    states = np.array([path.states for path in paths])
    # Where a pair has room for both to stray by a whole leash, it needs no plane.
    fenced_m = separation_m + 2 * _MIN_LEASH_M
    fences: dict[int, list[Fences]] = {i: [] for i in movers}
    leashes_m = dict.fromkeys(movers, _MAX_LEASH_M)
    for pair, distance_m in close_pairs(states, step_s, separation_m + 2 * _MAX_LEASH_M).items():
        for i, j in (pair, pair[::-1]):
            if i not in movers:
                continue
            leashes_m[i] = min(leashes_m[i], max(_MIN_LEASH_M, (distance_m - separation_m) / 2))
            if distance_m < fenced_m:
                between = Encounter(states[i] - states[j], step_s).fences(separation_m, fenced_m)
                spare_m = between.heights_m(states[i] - states[j], step_s) - separation_m
                share_m = spare_m / 2 if j in movers else spare_m
                bounds_m = between.heights_m(states[i], step_s) - np.maximum(share_m, 0)
                fences[i].append(between._replace(bounds_m=bounds_m))
    corridors = {}
    for i, parts in fences.items():
        steps, normals, bounds_m = join(parts)
        planes = (tuple(steps.tolist()), rows(normals), rows(bounds_m))
        corridors[i] = Corridor(*planes, leashes_m[i], margin_m)
    return corridors
