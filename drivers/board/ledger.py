"""A board's open orders and its log, turned into receipts and reports."""

import msgspec

from flatfleet.drivers.board.assignment import Assignment
from flatfleet.drivers.board.clock import Clock
from flatfleet.drivers.protocols.board import packets
from flatfleet.drivers.protocols.board.channels import CHANNELS
from flatfleet.drivers.protocols.board.packets import MASK, after
from flatfleet.drivers.rig.admission import Action, Admission
from flatfleet.drivers.rig.contract import CONFIRMED, Receipt, Report
from flatfleet.fsw.devices.kind import DeviceKind, Values
from flatfleet.fsw.messages.base import Event, Severity

_MOST_AHEAD = 256
_SAME_PULSE_US = 1_000_000


class Pending(msgspec.Struct, gc=False):
    action: Action
    start_us: int
    """This and the expiry are on the board's clock."""
    expiry_us: int
    sent_ns: int
    retry_ns: int
    was_repeated: bool = False
    acked_ns: int | None = None
    fate: str = "lost"
    """Its outcome if the board's log passes its expiry without a word of it."""


class _OpenValve(msgspec.Struct, gc=False):
    mission_us: int
    board_us: int
    duration_us: int | None


class Ledger:
    """The log is read in order and without gaps, so what it lacks did not happen."""

    def __init__(self, job: Assignment, admission: Admission, clock: Clock) -> None:
        self.spacecraft = job.vehicle.name
        self.admission = admission
        self.clock = clock
        self.news: list[Report | Receipt] = []
        self.pending: dict[int, Pending] = {}
        self.open_valves: dict[int, _OpenValve] = {}
        self.next_number = 0
        """The first event not yet read. It does not wrap."""
        self.head = 0
        """How many events the board is known to have logged."""
        self.watchdog_trips = 0
        self.began_us: int | None = None
        """Events wait until the run has a mission time."""
        self._valve_on = {output: valve for valve, output in job.outputs.items()}
        self._held = {CHANNELS[r].happening: job.vehicle.devices[r] for r in sorted(job.held)}
        self._early: dict[int, tuple[int, ...]] = {}
        self._closed_us: dict[int, int] = {}
        self._holding: dict[DeviceKind, Values] = {}

    def note_head(self, wrapped: int) -> int:
        head = self._unwrap(wrapped)
        self.head = max(self.head, head)
        return head

    def take_event(self, fields: tuple[int, ...], now_ns: int) -> None:
        number = self._unwrap(fields[2])
        if self.began_us is None or not 0 <= number - self.next_number < _MOST_AHEAD:
            return
        self.head = max(self.head, number + 1)
        self._early[number] = fields
        while self.next_number in self._early:
            _, what, _, seq, board_us, *values = self._early.pop(self.next_number)
            self.next_number += 1
            mission_us = max(self.began_us, self.clock.to_mission_us(board_us, now_ns))
            self._read(what, seq, board_us, mission_us, values, now_ns)

    def settle_expired(self, board_us: int) -> None:
        """The log has been read up to this time on the board's clock."""
        for seq in [s for s, order in self.pending.items() if after(board_us, order.expiry_us) > 0]:
            self._settle(seq, self.pending[seq].fate)

    def settle_all(self, outcome: str) -> None:
        for seq in list(self.pending):
            self._settle(seq, outcome)

    def write_off(self, outcome: str, off_by_us: int) -> None:
        """The log is out of reach, and the outputs went off by this mission time at the latest."""
        for valve, opened in sorted(self.open_valves.items()):
            closed_us = off_by_us
            if opened.duration_us is not None:
                closed_us = min(closed_us, opened.mission_us + opened.duration_us)
            self._close(valve, max(closed_us, opened.mission_us))
        for device in self._held.values():
            rest = device.rest_values
            if not device.is_safe_anywhere and self._holding.pop(device, rest) != rest:
                self._report(device, off_by_us, rest)
        self.settle_all(outcome)
        self.admission.release(off_by_us)

    def restart(self) -> None:
        self.next_number = self.head = 0
        self._early.clear()

    def tell(self, severity: Severity, name: str, detail: str) -> None:
        self.news.append(Report(self.spacecraft, Event(severity, name, detail)))

    def _unwrap(self, number: int) -> int:
        return self.next_number + (number - self.next_number + 0x8000) % 0x10000 - 0x8000

    def _read(
        self, what: int, seq: int, board_us: int, mission_us: int, values: list[int], now_ns: int
    ) -> None:
        t_ns, value, outcome = mission_us * 1000, values[0], CONFIRMED
        order = self.pending.get(seq)
        if device := self._held.get(what):
            self._holding[device] = held = CHANNELS[device.role].values(device, values)
            self._report(device, mission_us, held)
        elif what == packets.VALVE_OPENED and value in self._valve_on:
            valve = self._valve_on[value]
            mission_us = max(mission_us, self._closed_us.get(valve, mission_us))
            duration_us = order.action.duration_us if order else None
            if valve not in self.open_valves:
                self.open_valves[valve] = _OpenValve(mission_us, board_us, duration_us)
                self._report(self.admission.valves, mission_us, (1.0,), valve)
        elif what == packets.VALVE_CLOSED and self._valve_on.get(value) in self.open_valves:
            opened = self.open_valves[self._valve_on[value]]
            # The board measured the pulse, so a change in our estimate of its clock must not.
            measured_us = opened.mission_us + ((board_us - opened.board_us) & MASK)
            is_one_lap = abs(measured_us - mission_us) < _SAME_PULSE_US
            self._close(self._valve_on[value], measured_us if is_one_lap else mission_us)
        elif what == packets.WATCHDOG:
            self.watchdog_trips += 1
            self.tell("error", "watchdog", "the board switched its outputs off")
            self.admission.release(mission_us)
        elif what == packets.OUTCOME:
            outcome = packets.OUTCOMES[value] if 0 <= value < len(packets.OUTCOMES) else "refused"
        if order:
            if order.acked_ns is None:
                order.acked_ns = now_ns
            done = outcome == CONFIRMED
            self._settle(seq, outcome, self.clock.timebase.to_host_ns(t_ns) if done else None)

    def _close(self, valve: int, mission_us: int) -> None:
        del self.open_valves[valve]
        self._closed_us[valve] = mission_us
        self._report(self.admission.valves, mission_us, (0.0,), valve)

    def _report(self, device: DeviceKind, mission_us: int, values: Values, valve: int = 0) -> None:
        self.news.append(
            Report(self.spacecraft, device.report_of(mission_us * 1000, values, valve))
        )

    def _settle(self, seq: int, outcome: str, actuated_ns: int | None = None) -> None:
        order = self.pending.pop(seq)
        self.news.append(
            Receipt(order.action.id, outcome, order.sent_ns, order.acked_ns, actuated_ns)
        )
