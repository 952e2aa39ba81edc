"""Sends commands to the devices, and accounts for each one until it has an outcome."""

import collections
from collections.abc import Callable, Iterable, Sequence

import msgspec

from flatfleet.drivers.rig import CONFIRMED, INVALID, Order, Receipt, Report, Rig, Timebase
from flatfleet.fsw.messages import devices, torquers
from flatfleet.fsw.messages.base import Command
from flatfleet.fsw.messages.codec import encode
from flatfleet.fsw.messages.devices import ValvePulse
from flatfleet.hil.loop.clock import LockstepClock
from flatfleet.hil.loop.timing import Histogram
from flatfleet.hil.recording.records import OPERATOR, CommandRecord
from flatfleet.hil.scenario.settings import Flight

DISARMED = "disarmed"

Decision = tuple[int, int, int, str, Command]
"""A spacecraft's index, the deciding tick, the host time of the decision, its source, and what."""

_DEVICES: dict[type[Command], str] = {
    ValvePulse: "valve",
    devices.CloseValves: "valves",
    devices.SetLatch: "latch",
    devices.WheelTorques: "wheels",
    devices.PanelAngle: "panel",
    devices.ThrusterForce: "thruster",
    devices.IdealAttitude: "attitude",
    torquers.TorquerDipole: "torquers",
}
_HELD = frozenset((devices.SetLatch, devices.WheelTorques, devices.PanelAngle))
# Users' modules can put anything in a field; a trip through JSON leaves only what its type allows.
# Wheel torques are too frequent for that, and are checked as they are turned into counts.
_DECODERS = {
    kind: msgspec.json.Decoder(kind, strict=False).decode
    for kind in _DEVICES
    if kind is not devices.WheelTorques
}


def _whole_microseconds_ns(seconds: float) -> int:
    return round(seconds * 1e6) * 1000


def command_record(decision: Decision, receipt: Receipt) -> CommandRecord:
    _, t_ns, decided_ns, source, command = decision
    kind = type(command)
    device = _DEVICES.get(kind, "")
    if type(command) is ValvePulse:
        device += str(command.valve)
    return CommandRecord(
        receipt.id,
        device,
        t_ns,
        decided_ns,
        receipt.sent_ns,
        receipt.acked_ns,
        receipt.actuated_ns,
        receipt.outcome,
        source.lstrip("@"),
        kind.__name__,
        command,
    )


class Dispatcher:
    def __init__(
        self, rig: Rig, names: Sequence[str], flight: Flight, round_trips: Histogram
    ) -> None:
        self.rig = rig
        self.armed = True
        self.outcomes: dict[str, int] = collections.defaultdict(int)
        self.recent: collections.deque[tuple[Decision, Receipt]] = collections.deque(maxlen=64)
        self.notable: collections.deque[tuple[Decision, Receipt]] = collections.deque(maxlen=64)
        """The latest commands that were the operator's or were not confirmed."""
        self.on_outcome: Callable[[int, CommandRecord], None] | None = None
        self._names = names
        self._lead_ns = _whole_microseconds_ns(flight.command_lead_s)
        self._expiry_ns = _whole_microseconds_ns(flight.command_expiry_s)
        self._round_trips = round_trips
        self._last_id = 0
        self._open: dict[int, Decision] = {}
        self._held: dict[tuple[int, type[Command]], Decision] = {}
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
        for index, _, _, source, command in list(self._held.values()):
            self.submit(t_ns, index, source, command)

    def submit(self, t_ns: int, index: int, source: str, command: Command) -> None:
        order_id = self._last_id = self._last_id + 1
        timebase, kind = self._timebase, type(command)
        decision = self._open[order_id] = (index, t_ns, timebase.now_ns(), source, command)
        start_ns = (t_ns + self._lead_ns) // 1000 * 1000
        if kind in _DECODERS:
            try:
                command = _DECODERS[kind](encode(command))
                if type(command) is ValvePulse:
                    start_ns += _whole_microseconds_ns(command.delay_s)
            except (msgspec.MsgspecError, OverflowError, TypeError):
                self._settle(Receipt(order_id, INVALID))
                return
        if kind in _HELD:
            self._held[index, kind] = decision
        if not self.armed:
            self._settle(Receipt(order_id, DISARMED))
            return
        # The link's delays are in wall time, so a faster run gives them more mission time.
        speed = timebase.speed
        expiry_ns = self._expiry_ns if speed is None else self._expiry_ns * max(1, round(speed))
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
        if self._timebase.speed is not None:
            sent_ns, acked_ns = receipt.sent_ns, receipt.acked_ns
            if sent_ns and acked_ns and acked_ns > sent_ns:
                self._round_trips.add(acked_ns - sent_ns)
        if self.on_outcome:
            self.on_outcome(decision[0], command_record(decision, receipt))
