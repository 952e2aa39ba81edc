"""Where paths pass closest, and the planes that keep them apart between their nodes too.

A step of a path is a chord or, given velocities, a cubic Bezier arc. Either lies inside the hull of
its control points, so a plane that they all respect is respected at every instant of the step.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flatfleet.fsw.maths.vectors import Array

_FRACTIONS = np.linspace(0, 1, 17)[:, None]
_BERNSTEIN = (1, 3, 3, 1) * _FRACTIONS ** np.arange(4) * (1 - _FRACTIONS) ** np.arange(3, -1, -1)


class Fences(NamedTuple):
    """In step `steps[i]`, control point c keeps `normals[i] . point >= bounds_m[i, c]`."""

    steps: NDArray[np.int64]
    normals: Array
    bounds_m: Array

    def room_m(self, states: Array, step_s: float) -> Array:
        """How far inside each fence a path stays."""
        room: Array = (self.heights_m(states, step_s) - self.bounds_m).min(axis=1)
        return room

    def heights_m(self, states: Array, step_s: float) -> Array:
        return (control_points(states, step_s)[self.steps] @ self.normals[..., None])[..., 0]

    def after(self, step: int) -> "Fences":
        later = self.steps >= step
        return Fences(self.steps[later] - step, self.normals[later], self.bounds_m[later])


NO_FENCES = Fences(np.zeros(0, np.int64), np.zeros((0, 3)), np.zeros((0, 4)))


def join(parts: Sequence[Fences]) -> Fences:
    steps, normals, bounds_m = (np.concatenate(p) for p in zip(NO_FENCES, *parts, strict=True))
    return Fences(steps, normals, bounds_m)


def control_points(states: Array, step_s: float) -> Array:
    """From states of shape (..., steps + 1, 6) to points of shape (..., steps, 4, 3)."""
    position, third = states[..., :3], states[..., 3:] * (step_s / 3)
    ahead, behind = (position + third)[..., :-1, :], (position - third)[..., 1:, :]
    return np.stack([position[..., :-1, :], ahead, behind, position[..., 1:, :]], axis=-2)


def nearest_on_chords(points: Array) -> Array:
    """The point nearest the origin on each chord of a path (..., n + 1, 3), as (..., n, 3)."""
    starts, chords = points[..., :-1, :], np.diff(points, axis=-2)
    along = -np.vecdot(starts, chords) / np.maximum(np.vecdot(chords, chords), 1e-18)
    return np.asarray(starts + np.clip(along, 0, 1)[..., None] * chords)


class Encounter:
    """One path less another: positions (steps + 1, 3), or with `step_s` states (steps + 1, 6)."""

    def __init__(self, apart: Array, step_s: float | None = None) -> None:
        self.apart_m = apart[:, :3]
        if step_s is None:
            self.nearest_m = nearest_on_chords(apart)
        else:
            points = nearest_on_chords(_BERNSTEIN @ control_points(apart, step_s))
            best = (points * points).sum(axis=-1).argmin(axis=1)
            self.nearest_m = points[np.arange(len(points)), best]
        self.distances_m: Array = np.linalg.norm(self.nearest_m, axis=1)
        """The least within each step."""

    def away(self, step: int, head_on_m: float = 1e-6) -> Array:
        """A normal, of any length, to the keep-out sphere where this step is nearest to it."""
        miss: Array = self.nearest_m[step]
        if np.linalg.norm(miss) < head_on_m:
            # Both spacecraft see opposite travel, so they choose opposite sides.
            travel = self.apart_m[step + 1] - self.apart_m[step]
            miss = np.cross(travel, np.eye(3)[np.abs(travel).argmin()])
        return miss if np.linalg.norm(miss) else np.array([1.0, 0.0, 0.0])

    def fences(self, radius_m: float, within_m: float) -> Fences:
        """Planes that keep a cubic path outside the sphere, in every step that is near it."""
        nearest, distances_m = self.nearest_m.copy(), self.distances_m
        inside = np.flatnonzero(distances_m < radius_m)
        for run in np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1) if len(inside) else ():
            # Through the sphere, the nearest planes face opposite ways and ask for a jump. Take
            # those of the same path pushed out sideways, which lead round the sphere.
            away = self.away(run[distances_m[run].argmin()])
            side = away / np.linalg.norm(away)
            ahead = nearest[run] @ side
            push_m = np.sqrt(ahead**2 + radius_m**2 - distances_m[run] ** 2) - ahead
            nearest[run] += push_m[:, None] * side
        steps = np.flatnonzero(distances_m < within_m)
        normals = nearest[steps] / np.linalg.norm(nearest[steps], axis=1, keepdims=True)
        return Fences(steps, normals, np.full((len(steps), 4), radius_m))


def close_pairs(paths: Array, step_s: float, within_m: float) -> dict[tuple[int, int], float]:
    """The least distance of every pair of paths that comes within `within_m`."""
    points = control_points(paths, step_s)
    pairs = {}
    for i in range(len(paths) - 1):
        apart = points[i + 1 :] - points[i]
        middle = apart.mean(axis=2)
        # The hull's extent along the line to its middle is a cheap lower bound on its distance.
        reach = np.einsum("skcx,skx->skc", apart, middle).min(axis=2)
        suspects = (reach <= within_m * np.linalg.norm(middle, axis=2)).any(axis=1)
        for j in (i + 1 + np.flatnonzero(suspects)).tolist():
            distance_m = float(Encounter(paths[i] - paths[j], step_s).distances_m.min())
            if distance_m < within_m:
                pairs[i, j] = distance_m
    return pairs


def closest_pair(paths: Array, step_s: float) -> tuple[float, int, int] | None:
    """The least distance between any two paths, and their places in `paths`."""
    if len(paths) < 2:
        return None
    pairs = close_pairs(paths, step_s, closest_points(paths[:, 0, :3])[0] + 1)
    return min((distance_m, i, j) for (i, j), distance_m in pairs.items())


def closest_points(positions_m: Array) -> tuple[float, int, int]:
    """The least distance between any two points, and their places; infinite for a lone one."""
    apart_m = np.linalg.norm(positions_m[:, None] - positions_m, axis=-1)
    apart_m[np.tril_indices(len(apart_m))] = np.inf
    i, j = divmod(int(apart_m.argmin()), len(apart_m))
    return float(apart_m[i, j]), i, j


def fences_around(
    own: Array, other: Array, step_s: float, radius_m: float, within_m: float
) -> Fences:
    """Planes that keep one path clear of another, which is taken as fixed."""
    fences = Encounter(own - other, step_s).fences(radius_m, within_m)
    return fences._replace(bounds_m=fences.bounds_m + fences.heights_m(other, step_s))
