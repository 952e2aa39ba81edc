"""Relative motion and distances from orbits, which go by sample, spacecraft and GCRF state."""

import numpy as np

from flatfleet.fsw.maths.vectors import Array

RADIAL, ALONG_TRACK, NORMAL = range(3)
AXIS_NAMES = ("radial", "along-track", "normal")


def relative_lvlh_m(orbits: Array) -> Array:
    """Each spacecraft's position in the LVLH frame of the first."""
    position_m, velocity_m_s = orbits[:, 0, :3], orbits[:, 0, 3:]
    radial, normal = _unit(position_m), _unit(np.cross(position_m, velocity_m_s))
    axes = np.stack([radial, np.cross(normal, radial), normal], axis=2)
    relative_m: Array = (orbits[..., :3] - position_m[:, None]) @ axes
    return relative_m


def distance_range_m(orbits: Array) -> Array:
    """The least and the greatest distance within the fleet, a row for each sample."""
    positions_m = orbits[..., :3]
    least, greatest = np.full(len(orbits), np.inf), np.zeros(len(orbits))
    for index in range(1, orbits.shape[1]):
        apart_m = positions_m[:, :index] - positions_m[:, index, None]
        squares = np.einsum("snx,snx->sn", apart_m, apart_m)
        least, greatest = np.minimum(least, squares.min(1)), np.maximum(greatest, squares.max(1))
    return np.column_stack([np.sqrt(least), np.sqrt(greatest)])


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    units: Array = vectors / np.maximum(lengths, 1e-300)
    return units
