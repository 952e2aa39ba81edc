"""Sends each order to the group that has its device. The other devices are simulated."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol

from flatfleet.drivers.emulation.simulated import SimRig
from flatfleet.drivers.protocols.board.channels import ROLES as BOARD_ROLES
from flatfleet.drivers.rig.contract import (
    CONFIRMED,
    CanFrame,
    DeviceFault,
    LinkStatus,
    Order,
    Receipt,
    Report,
    Timebase,
    ValveStuck,
)
from flatfleet.drivers.rig.device_group import DeviceGroup
from flatfleet.drivers.rig.host_clock import sleep_until
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.kind import DeviceKind
from flatfleet.fsw.messages.base import Reading
from flatfleet.fsw.vehicle import Vehicle

Slot = tuple[str, str, int]
"""A spacecraft, a role, and a valve's number or 0."""
SensorFeed = Callable[[], Reading | None]


class Taker(Protocol):
    def submit(self, order: Order) -> None: ...


def slots_of(vehicle: Vehicle, devices: Iterable[DeviceKind]) -> list[Slot]:
    return [(vehicle.name, d.role, valve) for d in devices for valve in d.pulse_limits_s or [0]]


class RoutingRig:
    _timebase: Timebase

    def __init__(
        self,
        fleet: Sequence[Vehicle],
        seed: int,
        groups: Sequence[DeviceGroup],
        routes: Mapping[Slot, Taker],
        sensors: Mapping[tuple[str, str], SensorFeed] | None = None,
    ) -> None:
        self._simulated = SimRig(fleet, seed)
        self._groups = groups
        self._routes, self._sensors = routes, sensors or {}
        self._fleet = {vehicle.name: vehicle for vehicle in fleet}
        self._shared: dict[int, tuple[int, list[Receipt]]] = {}
        """For each order that went to several groups: how many, and their receipts so far."""
        self._news: list[Report | Receipt] = []
        self._started = False

    def open(self) -> None:
        try:
            for group in self._groups:
                group.open()
        except BaseException:
            self.close()
            raise

    def start(self, timebase: Timebase, t_ns: int) -> None:
        self._timebase, self._started = timebase, True
        self._simulated.start(timebase, t_ns)
        for group in self._groups:
            group.start(timebase, t_ns)

    def submit(self, order: Order) -> None:
        name, command = order.spacecraft, order.command
        takers: Iterable[Taker] = (self._simulated,)
        device = self._fleet[name].device_for.get(type(command))
        if device and device.count:
            output = device.output_of(command)
            slots = (
                [(name, device.role, output)] if output else slots_of(self._fleet[name], [device])
            )
            takers = dict.fromkeys([self._routes.get(slot, self._simulated) for slot in slots])
            if len(takers) > 1:
                self._shared[order.id] = len(takers), []
        for taker in takers:
            taker.submit(order)

    def sensor(self, spacecraft: str, name: str) -> SensorFeed | None:
        return self._sensors.get((spacecraft, name))

    def service(self, until_host_ns: int) -> None:
        for group in self._groups:
            group.service(until_host_ns)
        sleep_until(self._timebase, until_host_ns)

    def collect(self, t_ns: int) -> list[Report | Receipt]:
        # Kept on the bench, so that one group's fault loses none of the others' news.
        self._news += self._simulated.collect(t_ns)
        for group in self._groups:
            self._news += group.collect(t_ns)
        return self._take_news()

    def check_fault(self, spacecraft: str, fault: DeviceFault) -> None:
        self._simulated.check_fault(spacecraft, fault)
        if self._target(spacecraft, fault) is None:
            what = f"valve {fault.valve} is" if isinstance(fault, ValveStuck) else "devices are"
            raise InputError(
                f"{spacecraft}'s {what} in the bench file, and a fault cannot be injected there"
            )

    def inject(self, spacecraft: str, fault: DeviceFault, active: bool = True) -> None:
        self.check_fault(spacecraft, fault)
        target = self._target(spacecraft, fault)
        assert target is not None
        target.inject(spacecraft, fault, active)

    def status(self) -> list[LinkStatus]:
        return [status for group in self._groups for status in group.status()]

    def can_frames(self) -> list[CanFrame]:
        return [frame for group in self._groups for frame in group.can_frames()]

    def make_safe(self) -> list[Report | Receipt]:
        for group in self._groups:
            group.begin_making_safe()
        for group in self._groups:
            self._news += group.make_safe()
        if self._started:
            self._news += self._simulated.make_safe()
        return self._take_news()

    def close(self) -> None:
        for group in reversed(self._groups):
            group.close()

    def _target(self, spacecraft: str, fault: DeviceFault) -> DeviceGroup | SimRig | None:
        """Where a fault would go; None if that is real hardware."""
        valve = fault.valve if isinstance(fault, ValveStuck) else None
        takers = (
            taker
            for (name, role, number), taker in self._routes.items()
            if name == spacecraft and role in BOARD_ROLES and valve in (None, number)
        )
        taker = next(takers, None)
        if taker is None:
            return self._simulated
        return taker if isinstance(taker, DeviceGroup) and not taker.is_real else None

    def _take_news(self) -> list[Report | Receipt]:
        news, self._news = self._news, []
        if not self._shared:
            return news
        return [merged for item in news if (merged := self._merge(item))]

    def _merge(self, item: Report | Receipt) -> Report | Receipt | None:
        """A shared order has one receipt: the first that is not confirmed, else the last."""
        if not isinstance(item, Receipt) or item.id not in self._shared:
            return item
        count, receipts = self._shared[item.id]
        receipts.append(item)
        if len(receipts) < count:
            return None
        del self._shared[item.id]
        return next((receipt for receipt in receipts if receipt.outcome != CONFIRMED), item)
