"""Random streams. Each derives from the seed and its owner's names, so none disturbs another."""

import hashlib

import numpy as np

from flatfleet.fsw.maths.vectors import Vec3, add_packed

_BLOCK = 256


def random_stream(seed: int, *names: str) -> np.random.Generator:
    """The stream of one device, such as `random_stream(seed, "sat1", "gnss")`."""
    digest = hashlib.sha256("\0".join((str(seed), *names)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))


class Noise:
    """Gaussian noise, drawn in blocks because a call to numpy costs more than a sensor does."""

    def __init__(self, stream: np.random.Generator) -> None:
        self.stream = stream
        self._scalars: list[float] = []
        self._packed_vectors = b""
        self._numbers_left = 0

    def scalar(self, sigma: float) -> float:
        if not self._scalars:
            self._scalars = self.stream.standard_normal(_BLOCK).tolist()
        return sigma * self._scalars.pop()

    def around(self, mean: Vec3, sigma: float) -> Vec3:
        """`mean` plus independent noise on each axis."""
        if not self._numbers_left:
            self._packed_vectors = self.stream.standard_normal((3, _BLOCK)).T.tobytes()
            self._numbers_left = 3 * _BLOCK
        self._numbers_left -= 3
        return add_packed(mean, self._packed_vectors, self._numbers_left, sigma)
