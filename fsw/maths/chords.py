"""Closest approaches between the samples of a path."""

import numpy as np

from flatfleet.fsw.maths.vectors import Array


def nearest_on_chords(points: Array) -> Array:
    """The point nearest the origin on each chord of a path (..., n + 1, 3), as (..., n, 3)."""
    starts, chords = points[..., :-1, :], np.diff(points, axis=-2)
    along = -np.vecdot(starts, chords) / np.maximum(np.vecdot(chords, chords), 1e-18)
    return np.asarray(starts + np.clip(along, 0, 1)[..., None] * chords)
