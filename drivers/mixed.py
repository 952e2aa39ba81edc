"""A bench of several parts. It sends each order where its device is."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from flatfleet.drivers.admission import ROLE_OF
from flatfleet.drivers.clock import sleep_until
from flatfleet.drivers.part import Part
from flatfleet.drivers.rig import (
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
from flatfleet.drivers.simulated import SimRig
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.vehicle import Vehicle
from flatfleet.fsw.messages.devices import CloseValves, SetLatch, ValvePulse

Slot = tuple[str, str | int]
"""A spacecraft, with a valve's number, or "latch", "panels" or "wheels"."""


class Taker(Protocol):
    def submit(self, order: Order) -> None: ...


def slots_of(vehicle: Vehicle) -> list[Slot]:
    valves = vehicle.valves
    names: list[str | int] = [valve.number for valve in valves.each] if valves else []
    fitted = {"latch": valves and valves.latch, "panels": vehicle.panel, "wheels": vehicle.wheels}
    names += [name for name, part in fitted.items() if part]
    return [(vehicle.name, name) for name in names]


class MixedRig:
    _timebase: Timebase

    def __init__(
        self,
        fleet: Sequence[Vehicle],
        seed: int,
        parts: Sequence[Part],
        routes: Mapping[Slot, Taker],
    ) -> None:
        self._simulated = SimRig(fleet, seed)
        self._parts = parts
        self._routes = routes
        self._closers: dict[str, list[Taker]] = {}
        for vehicle in fleet:
            valves = (slot for slot in slots_of(vehicle) if isinstance(slot[1], int))
            takers = dict.fromkeys(routes.get(valve, self._simulated) for valve in valves)
            self._closers[vehicle.name] = list(takers) or [self._simulated]
        self._shared: dict[int, tuple[int, list[Receipt]]] = {}
        """For each order that went to several parts: how many, and their receipts so far."""
        self._news: list[Report | Receipt] = []
        self._started = False

    def open(self) -> None:
        try:
            for part in self._parts:
                part.open()
        except BaseException:
            self.close()
            raise

    def start(self, timebase: Timebase, t_ns: int) -> None:
        self._timebase, self._started = timebase, True
        self._simulated.start(timebase, t_ns)
        for part in self._parts:
            part.start(timebase, t_ns)

    def submit(self, order: Order) -> None:
        command = order.command
        name: str | int
        if isinstance(command, ValvePulse):
            name = command.valve
        elif isinstance(command, CloseValves):
            takers = self._closers[order.spacecraft]
            if len(takers) > 1:
                self._shared[order.id] = len(takers), []
            for taker in takers:
                taker.submit(order)
            return
        else:
            name = "latch" if isinstance(command, SetLatch) else ROLE_OF.get(type(command), "")
        self._routes.get((order.spacecraft, name), self._simulated).submit(order)

    def service(self, until_host_ns: int) -> None:
        for part in self._parts:
            part.service(until_host_ns)
        sleep_until(self._timebase, until_host_ns)

    def collect(self, t_ns: int) -> list[Report | Receipt]:
        # Kept on the bench, so that one part's fault loses none of the others' news.
        self._news += self._simulated.collect(t_ns)
        for part in self._parts:
            self._news += part.collect(t_ns)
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
        return [status for part in self._parts for status in part.status()]

    def can_frames(self) -> list[CanFrame]:
        return [frame for part in self._parts for frame in part.can_frames()]

    def make_safe(self) -> list[Report | Receipt]:
        for part in self._parts:
            part.begin_making_safe()
        for part in self._parts:
            self._news += part.make_safe()
        if self._started:
            self._news += self._simulated.make_safe()
        return self._take_news()

    def close(self) -> None:
        for part in reversed(self._parts):
            part.close()

    def _target(self, spacecraft: str, fault: DeviceFault) -> Part | SimRig | None:
        """Where a fault would go; None if that is real hardware."""
        if isinstance(fault, ValveStuck):
            taker = self._routes.get((spacecraft, fault.valve))
        else:
            taker = next((t for (name, _), t in self._routes.items() if name == spacecraft), None)
        if taker is None:
            return self._simulated
        return taker if isinstance(taker, Part) and not taker.is_real else None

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
