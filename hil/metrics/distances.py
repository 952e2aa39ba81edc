"""The least and greatest distance between spacecraft, found between samples too."""

import numpy as np
from numpy.typing import NDArray

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2, NS_PER_S, to_ns
from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.messages.base import Event, Message
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.sim.truth import Truth

Indices = NDArray[np.intp]

_PIECES = 8
_PAIR_SAMPLES_A_BATCH = 8192
_MOST_NAMED_SPACECRAFT = 12

# The quintic through position, velocity and acceleration at both ends of a span, at its pieces.
_FRACTIONS = np.linspace(0.0, 1.0, _PIECES + 1)
_END_CONDITIONS = [
    [1, 0, 0, 0, 0, 0],
    [0, 1, 0, 0, 0, 0],
    [0, 0, 2, 0, 0, 0],
    [1, 1, 1, 1, 1, 1],
    [0, 1, 2, 3, 4, 5],
    [0, 0, 2, 6, 12, 20],
]
_HERMITE = np.vander(_FRACTIONS, 6, increasing=True) @ np.linalg.inv(_END_CONDITIONS)


class DistancesParameters(Parameters):
    from_s: NonNegative = 0.0
    from_mode: str | None = None
    """Also wait until a spacecraft first enters this mode."""


class Distances(Metric[DistancesParameters]):
    listens_to = (Event,)

    def __init__(
        self, parameters: DistancesParameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        if len(fleet) < 2:
            raise InputError("needs two spacecraft or more")
        self._first, self._second = np.triu_indices(len(fleet), 1)
        pairs = zip(self._first, self._second, strict=True)
        self._pairs = [f"{fleet[i].name}-{fleet[j].name}." for i, j in pairs]
        if len(fleet) > _MOST_NAMED_SPACECRAFT:
            self._pairs = []
        self.names = tuple(
            f"{pair}{end}" for pair in ("", *self._pairs) for end in ("min_m", "max_m")
        )
        self.instants_ns = (to_ns(parameters.from_s),)
        self._awaited_mode = parameters.from_mode
        self._times_s: list[float] = []
        self._orbits: list[Array] = []
        # Rows: the least distance and the negated greatest, so that both are minima.
        self._best_m = np.full((2, len(self._first)), np.inf)
        self._best_s = np.zeros_like(self._best_m)

    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        assert isinstance(message, Event)
        if message.name == "mode" and message.detail == self._awaited_mode:
            self._awaited_mode = None
            self.sample(t_ns, truth)

    def sample(self, t_ns: int, truth: Truth) -> None:
        if t_ns < self.instants_ns[0] or self._awaited_mode:
            return
        self._times_s.append(t_ns / NS_PER_S)
        self._orbits.append(np.array(truth.orbits()))
        if len(self._orbits) * len(self._first) >= _PAIR_SAMPLES_A_BATCH:
            self._digest()

    def measures(self) -> dict[str, Measure]:
        self._digest()
        if np.isinf(self._best_m).all():
            return {}
        least_m, greatest_m = self._best_m
        places = {pair: (at, at) for at, pair in enumerate(self._pairs)}
        measures = {}
        for pair, (near, far) in (
            {"": (int(least_m.argmin()), int(greatest_m.argmin()))} | places
        ).items():
            measures[f"{pair}min_m"] = Measure(least_m[near], self._best_s[0, near], "falling")
            measures[f"{pair}max_m"] = Measure(-greatest_m[far], self._best_s[1, far], "rising")
        return measures

    def _digest(self) -> None:
        if not self._orbits:
            return
        # A lone sample becomes a span of no length.
        times_s, orbits = (
            np.array(self._times_s[:1] + self._times_s),
            np.array(self._orbits[:1] + self._orbits),
        )
        del self._times_s[:-1], self._orbits[:-1]
        spans_s = np.diff(times_s)
        h = spans_s[:, None, None]
        r, v = orbits[..., :3], orbits[..., 3:]
        a = -EARTH_GM_M3_S2 * r / np.linalg.norm(r, axis=-1, keepdims=True) ** 3
        ends = np.stack([r[:-1], h * v[:-1], h * h * a[:-1], r[1:], h * v[1:], h * h * a[1:]])
        path = np.einsum("fe,esnx->xsfn", _HERMITE, ends)
        pairs = np.arange(len(self._first)) if self._pairs else self._contenders(path)
        apart = path[..., self._first[pairs]] - path[..., self._second[pairs]]
        start, chord = apart[:, :, :-1], np.diff(apart, axis=2)
        along = np.clip(-(start * chord).sum(0) / np.maximum((chord * chord).sum(0), 1e-30), 0, 1)
        nearest_m = np.sqrt(((start + along * chord) ** 2).sum(0))
        farthest_m = np.sqrt((apart[:, :, 1:] ** 2).sum(0))
        piece_s = (spans_s / _PIECES)[:, None, None]
        start_s = times_s[:-1, None, None] + piece_s * np.arange(_PIECES)[:, None]
        self._keep(0, pairs, nearest_m, start_s + along * piece_s)
        self._keep(1, pairs, -farthest_m, np.broadcast_to(start_s + piece_s, farthest_m.shape))

    def _contenders(self, path: Array) -> Indices:
        """The pairs that could be nearest or farthest of all, by the triangle inequality."""
        about_centre = (path - path.mean(axis=-1, keepdims=True)).reshape(3, -1, len(self.fleet))
        middle = about_centre.mean(axis=1)
        reach_m = np.linalg.norm(about_centre - middle[:, None], axis=0).max(axis=0)
        apart_m = np.linalg.norm(middle[:, self._first] - middle[:, self._second], axis=0)
        slack_m = reach_m[self._first] + reach_m[self._second]
        least_m, greatest_m = apart_m - slack_m, apart_m + slack_m
        return np.flatnonzero((least_m <= greatest_m.min()) | (greatest_m >= least_m.max()))

    def _keep(self, row: int, pairs: Indices, values_m: Array, times_s: Array) -> None:
        values_m, times_s = values_m.reshape(-1, len(pairs)), times_s.reshape(-1, len(pairs))
        best = (values_m.argmin(axis=0), np.arange(len(pairs)))
        better = values_m[best] < self._best_m[row, pairs]
        self._best_m[row, pairs[better]] = values_m[best][better]
        self._best_s[row, pairs[better]] = times_s[best][better]
