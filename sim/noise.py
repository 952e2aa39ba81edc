"""Random streams. Each derives from the seed and its owner's names, so none disturbs another."""

import hashlib

import numpy as np

from flatfleet.fsw.maths.vectors import Vec3

_BLOCK = 768


def random_stream(seed: int, *names: str) -> np.random.Generator:
    """The stream of one device, such as `random_stream(seed, "sat1", "gnss")`."""
    digest = hashlib.sha256("\0".join((str(seed), *names)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))


class Noise:
    """Gaussian noise, drawn in blocks because a call to numpy costs more than a sensor does."""

    def __init__(self, stream: np.random.Generator) -> None:
        self.stream = stream
        self._drawn: list[float] = []

    def scalar(self, sigma: float) -> float:
        if not self._drawn:
            self._drawn = self.stream.standard_normal(_BLOCK).tolist()
        return sigma * self._drawn.pop()

    def around(self, mean: Vec3, sigma: float) -> Vec3:
        """`mean` plus independent noise on each axis."""
        if len(self._drawn) < 3:
            self._drawn = self.stream.standard_normal(_BLOCK).tolist()
        take = self._drawn.pop
        return mean[0] + sigma * take(), mean[1] + sigma * take(), mean[2] + sigma * take()
