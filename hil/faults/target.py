"""What a fault may know of a scenario, and what it may touch in a run."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from flatfleet.drivers.rig.contract import DeviceFault
from flatfleet.fsw.messages.base import Job, Reading
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.observing.view import RunView
from flatfleet.sim.crosslink import Radio

ReadingFault = Callable[[str, Reading], Reading | None]
"""Given a sensor's name and its reading, returns what flight software gets instead."""


class PartView(Protocol):
    """A sensor or a module."""

    @property
    def name(self) -> str: ...

    @property
    def kind(self) -> type[Any]: ...

    @property
    def carriers(self) -> frozenset[int]: ...


class _Settings(Protocol):
    @property
    def seed(self) -> int: ...

    @property
    def faults(self) -> Sequence[Mapping[str, Any]]: ...


class ScenarioView(Protocol):
    @property
    def source(self) -> str: ...

    @property
    def settings(self) -> _Settings: ...

    @property
    def fleet(self) -> Sequence[Vehicle]: ...

    @property
    def sensors(self) -> Sequence[PartView]: ...

    @property
    def modules(self) -> Sequence[PartView]: ...


class _Bench(Protocol):
    @property
    def has_taken_over(self) -> bool:
        """False while simulated devices stand in for it."""

    def check_fault(self, spacecraft: str, fault: DeviceFault) -> None:
        """Raise `InputError` unless the bench can do this."""

    def inject(self, spacecraft: str, fault: DeviceFault, active: bool) -> None: ...


class _Spacecraft(Protocol):
    reading_faults: list[ReadingFault]


class _Jobs(Protocol):
    delayers: list[Callable[[int, Job], bool]]


class FaultTarget(RunView, Protocol):
    @property
    def scenario(self) -> ScenarioView: ...

    @property
    def bench(self) -> _Bench: ...

    @property
    def fleet(self) -> Sequence[_Spacecraft]: ...

    @property
    def radio(self) -> Radio: ...

    @property
    def jobs(self) -> _Jobs: ...

    @property
    def awaited_ns(self) -> int:
        """While a lockstep run arrives at a tick, the next that the recording did not add."""
