from collections.abc import Callable
from typing import TypeVar

from flatfleet.fsw.maths.vectors import Vec3

_T = TypeVar("_T")

def unpack(make: Callable[..., _T], doubles: bytearray, layout: bytes, /) -> _T:
    """Call `make` on native doubles. A digit in the layout takes a tuple of so many, `f` one."""

class VectorNoise:
    """A subclass keeps standard normal doubles in `_vectors`, and adds more when asked."""

    _vectors: bytearray
    def _draw_vectors(self) -> None: ...
    def around(self, mean: Vec3, sigma: float, /) -> Vec3:
        """`mean` plus independent noise on each axis."""

    def wander(self, mean: Vec3, processes: bytearray, t_s: float, /) -> Vec3:
        """`mean` plus the sum of `noise.gauss_markov` processes, which it moves on to `t_s`."""
