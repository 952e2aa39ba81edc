"""Faults of the crosslink and of the planners, which may strike the whole fleet."""

import dataclasses
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Fraction
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.messages.base import Job
from flatfleet.fsw.wiring import read_wiring
from flatfleet.hil.faults.fault import Fault
from flatfleet.hil.faults.target import FaultTarget, ScenarioView


@dataclasses.dataclass(eq=False)
class Blocker:
    """Stops messages that cross the edge of a group; with no group, any message."""

    group: frozenset[int]
    probability: float
    stream: np.random.Generator

    def __call__(self, sender: int, receiver: int) -> bool:
        crosses = not self.group or (sender in self.group) != (receiver in self.group)
        return crosses and self.stream.random() < self.probability


@dataclasses.dataclass(eq=False)
class Delayer:
    index: int | None
    probability: float
    stream: np.random.Generator

    def __call__(self, index: int, job: Job) -> bool:
        return self.index in (None, index) and self.stream.random() < self.probability


class _OfCrosslink(Fault):
    may_be_fleet_wide: ClassVar[bool] = True

    def end(self, run: FaultTarget, index: int | None, effect: object) -> None:
        assert isinstance(effect, Blocker)
        run.radio.blockers.remove(effect)


class CrosslinkLoss(_OfCrosslink):
    """Messages to and from one spacecraft, or between all, are lost."""

    probability: Fraction = 1.0

    def begin(self, run: FaultTarget, index: int | None, stream: np.random.Generator) -> Blocker:
        blocker = Blocker(frozenset(() if index is None else (index,)), self.probability, stream)
        run.radio.blockers.append(blocker)
        return blocker


class CrosslinkPartition(_OfCrosslink):
    """A group of spacecraft and the rest cannot hear each other."""

    group: Annotated[tuple[str, ...], Field(min_length=1)]

    def check(self, scenario: ScenarioView, index: int | None) -> None:
        names = [vehicle.name for vehicle in scenario.fleet]
        if self.spacecraft is not None:
            raise InputError("spacecraft does not apply: group names one side of the partition")
        for name in self.group:
            if name not in names:
                raise InputError(f"group: no spacecraft '{name}'; {suggest(name, names)}")
        if set(self.group) == set(names):
            raise InputError("group holds the whole fleet, so nothing would be cut")

    def begin(self, run: FaultTarget, index: int | None, stream: np.random.Generator) -> Blocker:
        blocker = Blocker(frozenset(map(run.index_of, self.group)), 1.0, stream)
        run.radio.blockers.append(blocker)
        return blocker


class LatePlanner(Fault):
    """Planners' results miss their time."""

    probability: Fraction = 1.0

    may_be_fleet_wide: ClassVar[bool] = True

    def check(self, scenario: ScenarioView, index: int | None) -> None:
        parts = (part for part in scenario.modules if index is None or index in part.carriers)
        if not any(read_wiring(part.kind.step).job_results for part in parts):
            raise InputError(f"no module on {self.spacecraft or 'any spacecraft'} starts a job")

    def begin(self, run: FaultTarget, index: int | None, stream: np.random.Generator) -> Delayer:
        delayer = Delayer(index, self.probability, stream)
        run.jobs.delayers.append(delayer)
        return delayer

    def end(self, run: FaultTarget, index: int | None, effect: object) -> None:
        assert isinstance(effect, Delayer)
        run.jobs.delayers.remove(effect)
