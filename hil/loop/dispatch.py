"""Sends commands to the devices, and accounts for each one until it has an outcome."""

import collections
from collections.abc import Callable, Iterable, Sequence

from flatfleet.drivers.rig.contract import CONFIRMED, INVALID, Order, Receipt, Report, Rig, Timebase
from flatfleet.fsw.devices.kind import DeviceKind
from flatfleet.fsw.messages.base import Command
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.loop.clock import LockstepClock
from flatfleet.hil.loop.timing import Histogram
from flatfleet.hil.metrics.base import Settled
from flatfleet.hil.recording.records import OPERATOR, CommandRecord
from flatfleet.hil.scenario.settings import FlightSettings

DISARMED = "disarmed"
# Less than this on the host's clock is a tick's own work, as with a command lead of zero.
_NOTICEABLY_LATE_NS = 1_000_000

Decision = tuple[int, int, int, str, Command, DeviceKind | None]
"""A spacecraft's index, the deciding tick, the host time of the decision, its source, what was
commanded, and of which device."""


_Route = tuple[DeviceKind | None, bool, str]
"""The device, whether its commands need checking, and the name under which the last is held."""
_NOWHERE: _Route = None, False, ""


def _route_to(device: DeviceKind, index: int) -> _Route:
    is_held = device.can_be_real and not device.is_pulsed
    return device, not device.demand_checks, f"{index} {device.role}" if is_held else ""


def _whole_microseconds_ns(seconds: float) -> int:
    return round(seconds * 1e6) * 1000


def command_record(decision: Decision, receipt: Receipt) -> CommandRecord:
    _, t_ns, decided_ns, source, command, device = decision
    return CommandRecord(
        receipt.id,
        device.label(command) if device else "",
        t_ns,
        decided_ns,
        receipt.sent_ns,
        receipt.acked_ns,
        receipt.actuated_ns,
        receipt.outcome,
        source.lstrip("@"),
        type(command).__name__,
        command,
    )


class Dispatcher:
    def __init__(
        self, rig: Rig, fleet: Sequence[Vehicle], flight: FlightSettings, round_trips: Histogram
    ) -> None:
        self.rig = rig
        self.armed = True
        self.outcomes: dict[str, int] = collections.defaultdict(int)
        self.recent: collections.deque[tuple[Decision, Receipt]] = collections.deque(maxlen=64)
        self.notable: collections.deque[tuple[Decision, Receipt]] = collections.deque(maxlen=64)
        """The latest commands that were the operator's or were not confirmed."""
        self.on_outcome: Callable[[int, CommandRecord], None] | None = None
        self.first_of_outcome: dict[str, Decision] = {}
        self.late_count = 0
        self.latest: tuple[int, Decision] | None = None
        """The command that was sent longest after it was due, and by how much mission time."""
        self.settled: list[tuple[int, Settled]] | None = None
        """Set it to a list to be given each outcome, with its spacecraft's index."""
        self._late_ids: set[int] = set()
        self._tick_ns = _whole_microseconds_ns(flight.tick_s)
        self._names = [vehicle.name for vehicle in fleet]
        self._routes = [
            {kind: _route_to(device, index) for kind, device in vehicle.device_for.items()}
            for index, vehicle in enumerate(fleet)
        ]
        self._lead_ns = _whole_microseconds_ns(flight.command_lead_s)
        self._expiry_ns = _whole_microseconds_ns(flight.command_expiry_s)
        self._round_trips = round_trips
        self._last_id = 0
        self._open: dict[int, Decision] = {}
        self._held: dict[str, Decision] = {}
        self._retired: tuple[Rig, LockstepClock] | None = None

    def start(self, timebase: Timebase, t_ns: int) -> None:
        self._timebase = timebase
        self.rig.start(timebase, t_ns)

    def hand_over(self, rig: Rig, timebase: Timebase, t_ns: int) -> None:
        """Go on with another rig. The simulated one finishes the pulses that it has taken."""
        assert isinstance(self._timebase, LockstepClock)
        self._retired = (self.rig, self._timebase)
        self.rig = rig
        self.start(timebase, t_ns)
        self.resend_held(t_ns)

    def resend_held(self, t_ns: int) -> None:
        """Repeat the commands that set a lasting state, for devices that have lost it."""
        for index, _, _, source, command, _ in list(self._held.values()):
            self.submit(t_ns, index, source, command)

    def submit(self, t_ns: int, index: int, source: str, command: Command) -> None:
        order_id = self._last_id = self._last_id + 1
        timebase = self._timebase
        device, needs_check, held_as = self._routes[index].get(type(command), _NOWHERE)
        decision = self._open[order_id] = (index, t_ns, timebase.now_ns(), source, command, device)
        start_ns = (t_ns + self._lead_ns) // 1000 * 1000
        if needs_check and device:  # Users' modules can put anything in a field.
            if (checked := device.checked(command)) is None:
                self._settle(Receipt(order_id, INVALID))
                return
            command = checked
            start_ns += _whole_microseconds_ns(device.delay_s(command))
        if held_as:
            self._held[held_as] = decision
        if not self.armed:
            self._settle(Receipt(order_id, DISARMED))
            return
        # The link's delays are in wall time, so a faster run gives them more mission time.
        speed = timebase.speed
        expiry_ns = self._expiry_ns
        if speed is not None:
            expiry_ns *= max(1, round(speed))
            self._note_if_late(order_id, start_ns, speed)
        self.rig.submit(
            Order(order_id, self._names[index], command, start_ns, start_ns + expiry_ns)
        )

    def collect(self, t_ns: int) -> list[Report]:
        news = self.rig.collect(t_ns)
        if self._retired:
            rig, clock = self._retired
            clock.t_ns = t_ns
            news = rig.collect(t_ns) + news
        return self._sort_out(news)

    def make_safe(self) -> list[Report]:
        news = self.rig.make_safe()
        if self._retired:
            news += self._retired[0].make_safe()
        return self._sort_out(news)

    def _note_if_late(self, order_id: int, start_ns: int, speed: float) -> None:
        decision = self._open[order_id]
        late_ns = self._timebase.to_mission_ns(decision[2]) - start_ns
        if late_ns > min(_NOTICEABLY_LATE_NS * speed, self._tick_ns):
            self._late_ids.add(order_id)
            self.late_count += 1
            if self.latest is None or late_ns > self.latest[0]:
                self.latest = late_ns, decision

    def _as_settled(self, decision: Decision, receipt: Receipt) -> Settled:
        _, t_ns, decided_ns, _, command, device = decision
        sent_ns, acked_ns, latency_ns = receipt.sent_ns, receipt.acked_ns, None
        if receipt.actuated_ns is not None:
            # An order that the simulated rig took before a handover is timed in mission time.
            is_simulated = self._retired and decided_ns == t_ns
            clock = self._retired[1] if self._retired and is_simulated else self._timebase
            latency_ns = clock.to_mission_ns(receipt.actuated_ns) - t_ns
            latency_ns -= _whole_microseconds_ns(device.delay_s(command) if device else 0.0)
        trip_ns = None if sent_ns is None or acked_ns is None else acked_ns - sent_ns
        was_late = receipt.id in self._late_ids
        return Settled(t_ns, command, receipt.outcome, was_late, latency_ns, trip_ns)

    def _sort_out(self, news: Iterable[Report | Receipt]) -> list[Report]:
        reports = []
        for item in news:
            if type(item) is Receipt:
                self._settle(item)
            else:
                reports.append(item)
        return reports

    def _settle(self, receipt: Receipt) -> None:
        decision = self._open.pop(receipt.id)
        self.outcomes[receipt.outcome] += 1
        self.recent.append((decision, receipt))
        if receipt.outcome != CONFIRMED or decision[3] == OPERATOR:
            self.notable.append((decision, receipt))
            self.first_of_outcome.setdefault(receipt.outcome, decision)
        if self.settled is not None:
            self.settled.append((decision[0], self._as_settled(decision, receipt)))
        if self._timebase.speed is not None:
            self._late_ids.discard(receipt.id)
            sent_ns, acked_ns = receipt.sent_ns, receipt.acked_ns
            if sent_ns and acked_ns and acked_ns > sent_ns:
                self._round_trips.add(acked_ns - sent_ns)
        if self.on_outcome:
            self.on_outcome(decision[0], command_record(decision, receipt))
