"""Whether the formation filters' errors are as small as their covariances claim.

The normalised estimation error squared (NEES), for each state, averages 1 for an exact filter and
less for a cautious one. The period must be the filters' own, so that truth is known at their times.
"""

from collections import OrderedDict

import numpy as np

from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.missions.gto.messages import RingEstimate
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.metrics.base import Measure, Metric
from flatfleet.sim.truth import Truth

_REMEMBERED_SAMPLES = 200
_BATCH = 256


class ConsistencyParameters(Parameters):
    from_s: NonNegative = 0.0


class FilterConsistency(Metric[ConsistencyParameters]):
    names = ("mean_nees", "rms_position_error_m")
    listens_to = (RingEstimate,)

    def __init__(
        self, parameters: ConsistencyParameters, fleet: tuple[Vehicle, ...], duration_ns: int
    ) -> None:
        super().__init__(parameters, fleet, duration_ns)
        self._truths: OrderedDict[int, Array] = OrderedDict()
        self._waiting: list[tuple[RingEstimate, Array]] = []
        self._count = 0
        self._nees = self._squares_m2 = self._t_s = 0.0

    def sample(self, t_ns: int, truth: Truth) -> None:
        if t_ns >= to_ns(self.parameters.from_s):
            self._truths[t_ns] = truth.orbits()
        if len(self._truths) > _REMEMBERED_SAMPLES:
            self._truths.popitem(last=False)

    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        assert isinstance(message, RingEstimate)
        if message.t_ns in self._truths:
            self._waiting.append((message, self._truths[message.t_ns]))
            self._t_s = t_ns / NS_PER_S
        if len(self._waiting) >= _BATCH:
            self._digest()

    def measures(self) -> dict[str, Measure]:
        self._digest()
        if not self._count:
            return {}
        return {
            "mean_nees": Measure(self._nees / self._count, self._t_s),
            "rms_position_error_m": Measure((self._squares_m2 / self._count) ** 0.5, self._t_s),
        }

    def _digest(self) -> None:
        waiting, self._waiting = self._waiting, []
        for links in {estimate.links for estimate, _ in waiting}:
            batch = [entry for entry in waiting if entry[0].links == links]
            (starts, ends), size = np.transpose(links), 6 * len(links)
            truths = np.array([truth for _, truth in batch])
            errors = np.array([estimate.mean for estimate, _ in batch])
            errors -= (truths[:, ends] - truths[:, starts]).reshape(-1, size)
            rows, columns = np.triu_indices(size)
            covariances = np.empty((len(batch), size, size))
            upper = np.array([estimate.covariance for estimate, _ in batch])
            covariances[:, rows, columns] = covariances[:, columns, rows] = upper
            weighted = np.linalg.solve(covariances, errors[:, :, None])[:, :, 0]
            self._nees += float((errors * weighted).sum()) / size
            self._squares_m2 += float((errors.reshape(-1, 6)[:, :3] ** 2).sum()) / len(links)
            self._count += len(batch)
