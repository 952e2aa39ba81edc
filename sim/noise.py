"""Random streams. Each derives from the seed and its owner's names, so none disturbs another."""

import hashlib

import numpy as np

from flatfleet.sim._sensing import VectorNoise

_BLOCK = 256


def random_stream(seed: int, *names: str) -> np.random.Generator:
    """The stream of one device, such as `random_stream(seed, "sat1", "gnss")`."""
    digest = hashlib.sha256("\0".join((str(seed), *names)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))


class Noise(VectorNoise):
    """Gaussian noise, drawn in blocks because a call to numpy costs more than a sensor does."""

    def __init__(self, stream: np.random.Generator) -> None:
        self.stream = stream
        self._scalars: list[float] = []
        self._vectors = bytearray()

    def scalar(self, sigma: float) -> float:
        if not self._scalars:
            self._scalars = self.stream.standard_normal(_BLOCK).tolist()
        return sigma * self._scalars.pop()

    def _draw_vectors(self) -> None:
        self._vectors += self.stream.standard_normal((3, _BLOCK)).T.tobytes()
