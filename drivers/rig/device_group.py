"""Devices that are served together, such as those of one link. A bench is made of such groups."""

from abc import ABC, abstractmethod

from flatfleet.drivers.rig.contract import (
    CanFrame,
    DeviceFault,
    LinkStatus,
    Receipt,
    Report,
    Timebase,
)


class DeviceGroup(ABC):
    """The methods mean what they do in `Rig`."""

    is_real = False
    """Real devices take no injected faults."""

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
        """Only one group of a bench may wait here; the bench sleeps out what is left."""

    def begin_making_safe(self) -> None:  # noqa: B027 - optional
        """Without waiting, so that a dead group does not hold up the others."""

    def inject(self, spacecraft: str, fault: DeviceFault, active: bool) -> None:
        raise NotImplementedError

    def can_frames(self) -> list[CanFrame]:
        return []
