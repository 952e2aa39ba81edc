"""Helpers for designing a cluster: where to put its members, and the distances that follow."""

from flatfleet.fsw.maths.orbits import Elements
from flatfleet.fsw.missions.cluster.design import choose_offsets, distance_bounds_m
from flatfleet.fsw.missions.cluster.messages import Offset

__all__ = ["Elements", "Offset", "choose_offsets", "distance_bounds_m"]
