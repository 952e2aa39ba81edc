"""Times one device's orders, checks what it did, and switches it off when in doubt."""

import math
from collections import deque
from collections.abc import Callable, Sequence

from flatfleet.drivers.driver import Driver, Sample, kind_of, samples_from
from flatfleet.drivers.host_timed.caller import Caller, Exchange
from flatfleet.drivers.host_timed.output import Output
from flatfleet.drivers.host_timed.states import OFF, OFF_DUE, ON
from flatfleet.drivers.rig.admission import CLOSE, HOLD, PULSE, Action, Admission
from flatfleet.drivers.rig.contract import (
    CONFIRMED,
    UNCONFIRMED,
    LinkStatus,
    Receipt,
    Report,
    Timebase,
)
from flatfleet.drivers.rig.host_clock import NEVER, host_ns
from flatfleet.fsw.devices.kind import Values
from flatfleet.fsw.messages.base import Event, Severity

Job = tuple[int, Callable[[], object]]
NO_JOB: Job = NEVER, lambda: None

_READ_EVERY_NS = 200_000_000
_RECHECK_NS = 5_000_000
_RETRY_NS = 20_000_000


class Supervisor:
    """Its worker's thread asks for the next job, and runs it when due."""

    _timebase: Timebase

    def __init__(
        self, driver: Driver, name: str, valves: Sequence[int], watchdog_s: float, give_up_s: float
    ) -> None:
        self.driver = driver
        self.admission = Admission(driver.device.vehicle)
        self.caller = Caller(driver)
        self.news: deque[Report | Receipt] = deque()
        self.outputs = [
            Output(driver, kind, index, valve, watchdog_s, self.news)
            for index, valve in enumerate(valves or [0])
            if (kind := kind_of(driver.device))
        ]
        self.queue: list[Action] = []
        self.title = f"{driver.device.vehicle.name}: {driver.device.role} ({name})"
        self.watchdog_ns = round(watchdog_s * 1e9)
        self.give_up_s = give_up_s
        self.fault: str | None = None
        self.is_down = False
        self._name, self._link = name, driver.device.link
        self._output_of = {output.valve: output for output in self.outputs}
        self._closings: list[tuple[int, int]] = []
        """Orders to close the valves that wait for the result: id, and when each was begun."""
        self._retry_ns = self._read_ns = self._refreshed_ns = 0
        self._trips = self._breaks = 0

    @property
    def is_settled(self) -> bool:
        """Every output is known to be safe, and every order has its outcome."""
        outputs = self.outputs
        return not self._closings and all(o.is_safe and not o.read_back.writes for o in outputs)

    @property
    def is_failing(self) -> bool:
        return self.caller.failing_since_ns is not None

    @property
    def awaits_reading(self) -> bool:
        return bool(self._closings) or any(output.read_back.writes for output in self.outputs)

    @property
    def is_dead_weight(self) -> bool:
        """Its calls hold the link until they time out, and it has nothing on to hurry for."""
        is_slow = self.is_failing and self.caller.wasted_ns > _RETRY_NS
        return is_slow and not any(o.may_be_on or o.is_remembered_on for o in self.outputs)

    def start(self, timebase: Timebase) -> None:
        self._timebase = timebase
        for output in self.outputs:
            output.timebase = timebase
        self.make_safe()  # An earlier run may have left something on.

    def make_safe(self) -> None:
        self._drop(self.queue, "cancelled")
        self._retry_ns = 0
        for output in self.outputs:
            output.switch_off()

    def trip(self) -> None:
        """The loop has gone quiet, though this thread lives."""
        if self.queue or any(o.state is ON and not o.stays for o in self.outputs):
            self._trips += 1
            self.tell("error", "watchdog", f"{self._name}: outputs switched off")
            self.make_safe()

    def write_off(self) -> None:
        """Stop waiting for a device that has not confirmed that it is safe.

        Whatever may be on is first told once more, since a slow link may have left it no turn.
        """
        self.advance(host_ns())
        for output in sorted(self.outputs, key=lambda each: each.stale_ns):
            if output.state is OFF_DUE and (output.may_be_on or output.is_remembered_on):
                self._switch_off(output)
        for output in self.outputs:
            output.stop_waiting(None)
        self._settle_closings("unknown")

    def advance(self, now_ns: int) -> None:
        """Let the outputs' timers run. It calls no driver."""
        breaks = self._link.breaks if self._link else 0
        for output in self.outputs:
            if breaks != self._breaks:
                output.spoil(now_ns)
            output.advance(now_ns)
        self._breaks = breaks

    def urgent_job(self) -> Job:
        """Switching something off, which goes before any other job that is due."""
        timer: Job = min([NEVER, *(output.due_ns for output in self.outputs)]), NO_JOB[1]
        due = [output for output in self.outputs if output.state is OFF_DUE]
        if not due:
            return timer
        # They take turns when writes fail, so that one dead output does not keep another on.
        output = min(due, key=lambda o: (o.stale_ns, o.failed_closings, not o.may_be_on))
        due_ns = self._retry_ns if output.stale_ns == NEVER else 0
        return timer if timer[0] < due_ns else (due_ns, lambda: self._switch_off(output))

    def order_job(self) -> Job:
        if not self.queue:
            return NO_JOB
        action = min(self.queue, key=lambda a: (self._due_ns(a), a.verb is not CLOSE, a.id))
        return self._due_ns(action), lambda: self._carry_out(action)

    def routine_job(self) -> Job:
        is_waiting = self.awaits_reading
        pause_ns = _RECHECK_NS if is_waiting else _RETRY_NS if self.is_failing else _READ_EVERY_NS
        refresh_s = self.driver.refresh_s
        if refresh_s < math.inf and self._refreshed_ns + refresh_s * 1e9 < self._read_ns + pause_ns:
            return self._refreshed_ns + round(refresh_s * 1e9), self._refresh
        return self._read_ns + pause_ns, self._read

    def tell(self, severity: Severity, name: str, detail: str) -> None:
        self.news.append(Report(self.driver.device.vehicle.name, Event(severity, name, detail)))

    def status(self) -> LinkStatus:
        counts = ("bad_frames", "unknown_frames", "error_frames", "reconnects")
        return LinkStatus(
            self.driver.device.vehicle.name,
            self._link.name if self._link else "",
            self._name,
            "down" if self.is_down else "up",
            real=True,
            sent=self.caller.sent,
            received=self.caller.received,
            watchdog_trips=self._trips,
            round_trip_s=self.caller.usual_ns / 1e9,
            **{count: getattr(self._link, count, 0) for count in counts},
        )

    def _host_ns(self, mission_us: int) -> int:
        return self._timebase.to_host_ns(mission_us * 1000)

    def _obstacle(self, action: Action) -> str | None:
        """Why it must wait, as the outcome that it gets if it waits until its expiry."""
        output = self._output_of.get(action.valve)
        if output is None or action.verb is CLOSE:
            return None
        if not output.stays and action.values == output.off:
            return None
        # After a failure, an adapter may be holding what it is given.
        if (self.is_failing and output.is_switch) or self.caller.doubt():
            return "link_down"
        if action.verb is PULSE and output.state in (ON, OFF_DUE):
            return "expired"
        return None

    def _due_ns(self, action: Action) -> int:
        if not self.is_down and self._obstacle(action):
            return self._host_ns(action.expiry_us) + 1000
        return self._host_ns(action.start_us)

    def _carry_out(self, action: Action) -> None:
        output, expiry_ns = self._output_of.get(action.valve), self._host_ns(action.expiry_us)
        refusal = "link_down" if self.is_down else self._obstacle(action)
        if output and action.verb is PULSE and output.read_back.is_contradicted:
            refusal = "stuck_open" if any(output.read_back.known) else refusal
        if refusal or host_ns() > expiry_ns:
            self._drop([action], refusal or "expired")
            return
        self.queue.remove(action)
        if output is None or action.verb is CLOSE:
            self._close_valves(action.id)
            return
        if action.verb is HOLD:
            older = [a for a in self.queue if a.id < action.id and a.start_us <= action.start_us]
            self._drop(older, "superseded")
        if output.stays or action.values != output.off:
            length_s = action.duration_us / 1e6 if action.verb is PULSE else math.inf
            call = self._switch_on(output, action.values, action.id, length_s, expiry_ns)
        else:
            output.switch_off()
            call = self._switch_off(output, action.id)
        if not call.may_have_left:
            outcome = "expired" if call.ended_ns > expiry_ns else "link_down"
            self.news.append(Receipt(action.id, outcome))

    def _close_valves(self, order_id: int) -> None:
        pulses = [a for a in self.queue if a.verb is PULSE and a.id < order_id]
        self._drop(pulses, "cancelled")
        for output in self.outputs:
            if output.state is ON and output.order_id < order_id:
                output.switch_off()
        self._closings.append((order_id, host_ns()))

    def _switch_on(
        self, output: Output, wanted: Values, order_id: int, length_s: float, expiry_ns: int
    ) -> Exchange:
        def write() -> None:
            nonlocal length_s
            if length_s < math.inf and self.driver.times_pulses:
                length_s = self.driver.start_pulse(output.index, length_s)
            else:
                self._write(output, wanted)

        # A latch that is already open must not be opened anew after its device has timed out.
        stale_ns = self._stale_ns(None if output.is_switch and output.state is ON else output)
        usual_ns = self.caller.usual_ns
        call = self._call(write, min(expiry_ns, stale_ns), output)
        if not self.driver.times_pulses:
            # The closing will be as long on its way as this was, so it must set out that early.
            length_s -= min(call.at_ns - call.began_ns, usual_ns) / 1e9
        output.sent_on(wanted, order_id, call, length_s)
        return call

    def _switch_off(self, output: Output, order_id: int | None = None) -> Exchange:
        # One frame may carry several valves. While the driver still remembers another as open, and
        # should not, this write is held back and serves only to make it forget this one.
        stale_ns = self._stale_ns(output)
        subject = output if output.may_be_on else None
        call = self._call(lambda: self._write(output, output.off), stale_ns, subject)
        output.sent_off(call, order_id)
        if not call.worked and not call.is_held_back:
            self._retry_ns = call.ended_ns + _RETRY_NS + self.caller.usual_ns
        return call

    def _write(self, output: Output, values: Values) -> None:
        if output.is_switch:
            self.driver.set_valve(output.index, bool(values[0]))
        else:
            self.driver.set_outputs(values)

    def _stale_ns(self, besides: Output | None) -> int:
        return min([NEVER, *(o.stale_ns for o in self.outputs if o is not besides)])

    def _refresh(self) -> None:
        if self.driver.link_kind == "can":  # Listening is free, and may show a valve closed.
            self._read()
        self._refreshed_ns = host_ns()
        deadline_ns = 0 if self.caller.doubt() else self._stale_ns(None)
        call = self._call(self.driver.refresh, deadline_ns)
        for output in self.outputs if call.worked else ():
            output.fed(call)

    def _read(self) -> None:
        samples: list[Sample] = []

        def read() -> object:
            samples.extend(samples_from(self.driver))
            return samples or None

        call = self._call(read, is_reading=True)
        self._read_ns = call.ended_ns
        for output in self.outputs:
            for sample in samples if call.worked else ():
                values = (sample.values[output.index],) if output.is_switch else sample.values
                seen = tuple(v for v in values if v is not None and math.isfinite(v))
                if len(seen) == len(values):
                    seen = (float(bool(seen[0])),) if output.is_switch else seen
                    output.observe(seen, sample.after_ns, sample.by_ns)
            output.stop_waiting(call.began_ns)
        if self._closings:
            self._judge_closings()

    def _judge_closings(self) -> None:
        older = [o for o in self.outputs if o.order_id < self._closings[-1][0]]
        if any(o.read_back.is_contradicted and any(o.read_back.known) for o in older):
            self._settle_closings("stuck_open")
        elif all(output.state is OFF for output in older):
            if not self.driver.reads_back:
                self._settle_closings(UNCONFIRMED)
            elif all(o.read_back.read_ns >= self._closings[0][1] for o in older):
                self._settle_closings(CONFIRMED)

    def _settle_closings(self, outcome: str) -> None:
        for order_id, sent_ns in self._closings:
            done_ns = host_ns() if outcome == CONFIRMED else None
            self.news.append(Receipt(order_id, outcome, sent_ns, done_ns, done_ns))
        self._closings.clear()

    def _drop(self, actions: list[Action], outcome: str) -> None:
        for action in list(actions):
            self.queue.remove(action)
            self.news.append(Receipt(action.id, outcome))

    def _call(
        self,
        work: Callable[[], object],
        deadline_ns: int = NEVER,
        subject: Output | None = None,
        is_reading: bool = False,
    ) -> Exchange:
        call = self.caller.call(work, deadline_ns, is_reading)
        may_repeat = self.driver.refresh_s < math.inf and not is_reading
        for output in self.outputs if call.doubt else ():
            if output is subject or (may_repeat and output.is_remembered_on):
                output.tell("error", "state_unknown", f"a command {call.doubt}")
        self._watch_health(call)
        return call

    def _watch_health(self, call: Exchange) -> None:
        caller, link = self.caller, self._link
        if caller.bug:
            self.fault = self.fault or f"{self.title}: {caller.bug}"
        if caller.failing_since_ns is None:
            if self.is_down and not any(output.state is OFF_DUE for output in self.outputs):
                self.is_down = False
                self.tell("info", "link_restored", self._name)
            return
        if call.worked or call.is_held_back:
            return
        if call.ended_ns >= caller.failing_since_ns + self.watchdog_ns and not self.is_down:
            self.is_down = True
            self.tell("error", "link_lost", f"{self._name}: {caller.trouble}")
            for output in self.outputs:
                output.note_out_of_reach()
            self._settle_closings("unknown")
            self.make_safe()
        give_up_ns = caller.failing_since_ns + round(self.give_up_s * 1e9)
        if link:
            give_up_ns = link.give_up_ns(caller.failing_since_ns, self.give_up_s)
        if call.ended_ns >= give_up_ns:
            cause = f"failing for {self.give_up_s:g} s: {caller.trouble}"
            self.fault = self.fault or f"{self.title}: {cause}"
