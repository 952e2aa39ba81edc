"""Random streams. Each derives from the seed and its owner's names, so none disturbs another."""

import hashlib
import struct

import numpy as np

from flatfleet.sim._sensing import VectorNoise

_BLOCK = 256


def random_stream(seed: int, *names: str) -> np.random.Generator:
    """The stream of one device, such as `random_stream(seed, "sat1", "gnss")`."""
    digest = hashlib.sha256("\0".join((str(seed), *names)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))


class Noise(VectorNoise):
    """Gaussian noise, drawn in blocks because a call to numpy costs more than a sensor does."""

    def __init__(self, stream: np.random.Generator, seed: int = 0) -> None:
        """`seed` is the run's, from which errors that are common to the fleet derive."""
        self.stream = stream
        self._seed = seed
        self._origin: int = getattr(stream.bit_generator.seed_seq, "entropy", 0)
        self._scalars: list[float] = []
        self._vectors = bytearray()

    def scalar(self, sigma: float) -> float:
        if not self._scalars:
            self._scalars = self.stream.standard_normal(_BLOCK).tolist()
        return sigma * self._scalars.pop()

    def branch(self, error: str) -> "Noise":
        """A stream for one more error of this device, which leaves this one's draws alone."""
        return Noise(random_stream(self._origin, error), self._seed)

    def fleet_key(self, error: str) -> float:
        """A random number that is the same on every spacecraft."""
        return random_stream(self._seed, "", error).random()

    def _draw_vectors(self) -> None:
        self._vectors += self.stream.standard_normal((3, _BLOCK)).T.tobytes()


def gauss_markov(sigma: float, *correlations_s: float) -> bytearray:
    """For `Noise.wander`: up to eight first-order processes of that sigma, on each of three axes.

    They start in their steady state, and each step is exact however long it is. A correlation
    time of 0 is white noise.
    """
    # As `Process` in `_sensing.c`, with no last time, no last span and nothing kept.
    return bytearray().join(struct.pack("8d", t, sigma, -1, -1, 0, 0, 0, 0) for t in correlations_s)
