"""Simulated devices: what a board would do, with no link and at a few microseconds an order."""

import itertools
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from heapq import heappop, heappush
from typing import Any

from flatfleet.drivers.protocols.board.channels import ROLES as BOARD_ROLES
from flatfleet.drivers.rig.admission import CLOSE, HOLD, PULSE, Action, Admission
from flatfleet.drivers.rig.contract import (
    CONFIRMED,
    INVALID,
    BenchFault,
    BoardReset,
    CanFrame,
    DeviceFault,
    LinkStatus,
    Order,
    Receipt,
    Report,
    Timebase,
    ValveStuck,
)
from flatfleet.drivers.rig.faults import GIVE_UP_S, WATCHDOG_S, Impairment, check_fault
from flatfleet.drivers.rig.host_clock import sleep_until
from flatfleet.fsw.devices.kind import Actuation, DeviceKind, Values
from flatfleet.fsw.devices.valves import MAX_VALVES
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.vehicle import Vehicle

# At one instant, as on a board: pulses end (rank = valve), then closings, then the rest in turn.
_CLOSE_RANK, _ORDER_RANK = MAX_VALVES + 1, MAX_VALVES + 2


class _SimulatedDevices:
    """Those of one spacecraft."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.name = vehicle.name
        self.admission = Admission(vehicle)
        self.waiting: dict[int, tuple[Action, int]] = {}
        """By turn, each with the host time at which it was sent."""
        self.running: dict[int, int] = {}
        """The turn of the pulse that drives each valve."""
        self.stuck: dict[int, bool] = {}
        self.open: set[int] = set()
        self.holding: dict[DeviceKind, Values] = {}
        self.off_board = {c: d for c, d in vehicle.device_for.items() if d.role not in BOARD_ROLES}
        """Devices that no board drives. They always obey, whatever befalls the link."""
        self.link: Impairment | None = None
        self.last_arrival_us = 0
        self.cut_at_us: int | None = None
        self.held: deque[tuple[int, Report | Receipt]] = deque()
        """Answers on their way over a faulty link, with their times of arrival."""

    def switched_on(self, on_board: bool) -> list[DeviceKind]:
        return sorted(
            (
                device
                for device, values in self.holding.items()
                if (device.role in BOARD_ROLES) == on_board
                if not device.is_safe_anywhere and values != device.rest_values
            ),
            key=lambda device: device.role,
        )


class SimRig:
    """The `sim` bench. Link faults are modelled by their effects, since there are no bytes."""

    _timebase: Timebase

    def __init__(self, fleet: Sequence[Vehicle], seed: int = 0) -> None:
        self._fleet = {vehicle.name: vehicle for vehicle in fleet}
        self._crafts = {vehicle.name: _SimulatedDevices(vehicle) for vehicle in fleet}
        self._seed = seed
        self._now_us = 0
        self._turns = itertools.count()
        self._agenda: list[tuple[int, int, int, Callable[[Any, int], None], Any]] = []
        self._off_board: dict[int, tuple[Order, int]] = {}
        self._faulty: list[_SimulatedDevices] = []
        self._news: list[Report | Receipt] = []

    def open(self) -> None:
        pass

    def start(self, timebase: Timebase, t_ns: int) -> None:
        self._timebase = timebase
        self._now_us = t_ns // 1000

    def submit(self, order: Order) -> None:
        turn, sent_ns = next(self._turns), self._timebase.now_ns()
        craft = self._crafts[order.spacecraft]
        if type(order.command) in craft.off_board:
            self._off_board[turn] = order, sent_ns
            heappush(self._agenda, (order.start_ns // 1000, _ORDER_RANK, turn, self._impose, craft))
            return
        action = craft.admission.admit(order, self._now_us, len(craft.waiting))
        if type(action) is not Action:
            self._news.append(Receipt(order.id, str(action)))
        elif craft.link and (outcome := self._cross(craft, craft.link, action)):
            self._news.append(Receipt(order.id, outcome, sent_ns))
        else:
            craft.waiting[turn] = action, sent_ns
            rank = _CLOSE_RANK if action.verb is CLOSE else _ORDER_RANK
            heappush(self._agenda, (action.start_us, rank, turn, self._act, craft))

    def service(self, until_host_ns: int) -> None:
        sleep_until(self._timebase, until_host_ns)

    def collect(self, t_ns: int) -> list[Report | Receipt]:
        self._run(t_ns // 1000)
        for craft in self._faulty:
            if craft.cut_at_us is None:
                while craft.held and craft.held[0][0] <= self._now_us:
                    self._news.append(craft.held.popleft()[1])
            elif self._now_us - craft.cut_at_us >= GIVE_UP_S * 1e6:
                raise BenchFault(f"{craft.name}: no answer from its board for {GIVE_UP_S:g} s")
        news, self._news = self._news, []
        return news

    def check_fault(self, spacecraft: str, fault: DeviceFault) -> None:
        check_fault(self._fleet, spacecraft, fault)

    def inject(self, spacecraft: str, fault: DeviceFault, active: bool = True) -> None:
        self.check_fault(spacecraft, fault)
        self._run(self._now_us)
        craft = self._crafts[spacecraft]
        if isinstance(fault, ValveStuck):
            if active:
                craft.stuck[fault.valve] = fault.open
            else:
                craft.stuck.pop(fault.valve, None)
            self._sense(craft, fault.valve)
        elif isinstance(fault, BoardReset):
            if active:
                self._report(craft, Event("error", "board_reset", "its outputs went off"))
                self._switch_off(craft, "reset")
        else:
            self._impair(craft, fault, active)

    def sensor(self, spacecraft: str, name: str) -> None:
        return None

    def status(self) -> list[LinkStatus]:
        return []

    def can_frames(self) -> list[CanFrame]:
        return []

    def make_safe(self) -> list[Report | Receipt]:
        self._run(self._now_us)
        for craft in self._crafts.values():
            self._switch_off(craft, "cancelled")
            self._news += [item for _, item in craft.held]
            craft.held.clear()
            if craft.cut_at_us is not None:
                detail = f"{craft.name}: its board is out of reach, and is left to its watchdog"
                self._news.append(Report(craft.name, Event("error", "safe_unconfirmed", detail)))
            for device in craft.switched_on(on_board=False):
                self._news.append(Report(craft.name, self._hold(craft, device, device.rest_values)))
        for order, sent_ns in self._off_board.values():
            self._news.append(Receipt(order.id, "cancelled", sent_ns, sent_ns))
        self._off_board.clear()
        news, self._news = self._news, []
        return news

    def close(self) -> None:
        pass

    def _run(self, until_us: int) -> None:
        agenda = self._agenda
        while agenda and agenda[0][0] <= until_us:
            self._now_us, _, turn, work, subject = heappop(agenda)
            work(subject, turn)
        self._now_us = until_us

    def _hold(self, craft: _SimulatedDevices, device: DeviceKind, values: Values) -> Actuation:
        craft.holding[device] = values
        return device.report_of(self._now_us * 1000, values)

    def _impose(self, craft: _SimulatedDevices, turn: int) -> None:
        if turn not in self._off_board:
            return
        order, sent_ns = self._off_board.pop(turn)
        device = craft.off_board[type(order.command)]
        if (values := device.demand(order.command)) is None:
            self._news.append(Receipt(order.id, INVALID))
            return
        actuated_ns = self._timebase.to_host_ns(order.start_ns)
        self._news.append(Report(craft.name, self._hold(craft, device, values)))
        self._news.append(Receipt(order.id, CONFIRMED, sent_ns, sent_ns, actuated_ns))

    def _act(self, craft: _SimulatedDevices, turn: int) -> None:
        if (waiting := craft.waiting.pop(turn, None)) is None:
            return
        (action, sent_ns), t_ns, outcome = waiting, self._now_us * 1000, CONFIRMED
        # Most orders are set-points over a sound link, so that path makes no call of its own.
        answer = self._news.append if craft.link is None else partial(self._answer, craft)
        if action.verb is HOLD:
            craft.holding[action.device] = action.values
            answer(Report(craft.name, action.device.report_of(t_ns, action.values)))
        elif action.verb is PULSE:
            outcome = self._begin_pulse(craft, action, turn)
        else:
            outcome = self._close_valves(craft, turn)
        actuated_ns = self._timebase.to_host_ns(t_ns) if outcome == CONFIRMED else None
        answer(Receipt(action.id, outcome, sent_ns, sent_ns, actuated_ns))

    def _begin_pulse(self, craft: _SimulatedDevices, action: Action, turn: int) -> str:
        valve = action.valve
        if valve in craft.running:  # A faulty link made the last pulse late.
            return "overlap"
        craft.running[valve] = turn
        end_us = self._now_us + action.duration_us
        heappush(self._agenda, (end_us, valve, turn, self._end_pulse, (craft, valve)))
        if self._sense(craft, valve):
            return CONFIRMED
        return "stuck_open" if valve in craft.open else "stuck_shut"

    def _end_pulse(self, subject: tuple[_SimulatedDevices, int], turn: int) -> None:
        craft, valve = subject
        if craft.running.get(valve) == turn:
            del craft.running[valve]
            self._sense(craft, valve)

    def _close_valves(self, craft: _SimulatedDevices, turn: int) -> str:
        for valve, began in sorted(craft.running.items()):
            if began < turn:
                self._end_pulse((craft, valve), began)
        pulses = [t for t, (action, _) in craft.waiting.items() if action.verb is PULSE]
        self._drop(craft, [t for t in pulses if t < turn], "cancelled")
        return "stuck_open" if craft.open - craft.running.keys() else CONFIRMED

    def _sense(self, craft: _SimulatedDevices, valve: int) -> bool:
        """Report the valve's state if it has changed, and say whether it had."""
        is_open = craft.stuck.get(valve, valve in craft.running)
        if is_open == (valve in craft.open):
            return False
        craft.open ^= {valve}
        self._report(
            craft, craft.admission.valves.report_of(self._now_us * 1000, (is_open,), valve)
        )
        return True

    def _switch_off(self, craft: _SimulatedDevices, outcome: str) -> None:
        for valve, began in sorted(craft.running.items()):
            self._end_pulse((craft, valve), began)
        for device in craft.switched_on(on_board=True):
            self._report(craft, self._hold(craft, device, device.rest_values))
        self._drop(craft, list(craft.waiting), outcome)
        craft.admission.release(self._now_us)

    def _drop(self, craft: _SimulatedDevices, turns: list[int], outcome: str) -> None:
        for turn in turns:
            action, sent_ns = craft.waiting.pop(turn)
            self._answer(craft, Receipt(action.id, outcome, sent_ns, sent_ns))

    def _report(self, craft: _SimulatedDevices, message: Actuation | Event) -> None:
        self._answer(craft, Report(craft.name, message))

    def _answer(self, craft: _SimulatedDevices, item: Report | Receipt) -> None:
        if craft.link is None:
            self._news.append(item)
        else:
            craft.held.append((self._now_us + craft.link.draw_transit_us(), item))

    def _impair(self, craft: _SimulatedDevices, fault: DeviceFault, active: bool) -> None:
        if craft.link is None:
            craft.link = Impairment(self._seed, craft.name)
            self._faulty.append(craft)
        craft.link.set(fault, active)
        cut = craft.link.disconnected or max(craft.link.noise, craft.link.loss) == 1
        if cut and craft.cut_at_us is None:
            craft.cut_at_us = self._now_us
            trip_us = self._now_us + round(WATCHDOG_S * 1e6)
            subject = craft, self._now_us
            heappush(self._agenda, (trip_us, _CLOSE_RANK, next(self._turns), self._trip, subject))
        elif not cut and craft.cut_at_us is not None:
            if self._now_us - craft.cut_at_us >= WATCHDOG_S * 1e6:
                self._report(craft, Event("info", "link_restored", "simulated link"))
            craft.cut_at_us = None

    def _trip(self, subject: tuple[_SimulatedDevices, int], _: int) -> None:
        craft, cut_at_us = subject
        if craft.cut_at_us != cut_at_us:
            return
        self._news.append(Report(craft.name, Event("error", "link_lost", "simulated link")))
        if craft.running or craft.waiting or craft.switched_on(on_board=True):
            self._report(craft, Event("error", "watchdog", "the board switched its outputs off"))
            self._switch_off(craft, "cancelled")

    def _cross(self, craft: _SimulatedDevices, link: Impairment, action: Action) -> str | None:
        """Put off the action until it would have arrived, or say why it never does."""
        if craft.cut_at_us is not None:
            return "link_down"
        arrival_us = max(craft.last_arrival_us, self._now_us + link.draw_transit_us())
        if arrival_us > action.expiry_us:
            return "expired"
        craft.last_arrival_us = arrival_us
        action.start_us = max(action.start_us, arrival_us)
        return None
