"""A bench is made of parts, each with some of its devices. The rest are simulated."""

from abc import ABC, abstractmethod

from flatfleet.drivers.rig import (
    CanFrame,
    DeviceFault,
    LinkStatus,
    Receipt,
    Report,
    Timebase,
)


class Part(ABC):
    """The methods mean what they do in `Rig`."""

    is_real = False
    """Real parts take no injected faults."""

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def start(self, timebase: Timebase, t_ns: int) -> None: ...

    @abstractmethod
    def collect(self, t_ns: int) -> list[Report | Receipt]: ...

    @abstractmethod
    def status(self) -> list[LinkStatus]: ...

    @abstractmethod
    def make_safe(self) -> list[Report | Receipt]: ...

    @abstractmethod
    def close(self) -> None: ...

    def service(self, until_host_ns: int) -> None:  # noqa: B027 - optional
        """Only one part of a bench may wait here; the bench sleeps out what is left."""

    def begin_making_safe(self) -> None:  # noqa: B027 - optional
        """Without waiting, so that a dead part does not hold up the others."""

    def inject(self, spacecraft: str, fault: DeviceFault, active: bool) -> None:
        raise NotImplementedError

    def can_frames(self) -> list[CanFrame]:
        return []
