"""Helpers for designing a cluster: where to put its members, and the distances that follow."""

from flatfleet.fsw.maths.orbits import Elements
from flatfleet.fsw.messages.cluster import Offset
from flatfleet.fsw.planning.cluster.design import choose_offsets, distance_bounds_m

__all__ = ["Elements", "Offset", "choose_offsets", "distance_bounds_m"]
