"""One host-timed output: its state, its timers, and what truth is told of it."""

import math
from collections import deque

from flatfleet.drivers.driver import Driver
from flatfleet.drivers.host_timed.caller import Exchange
from flatfleet.drivers.host_timed.read_back import TIMER_SLACK_NS, ReadBack, Write
from flatfleet.drivers.host_timed.states import OFF, ON, TRANSITIONS, Cause
from flatfleet.drivers.rig.contract import Receipt, Report, Timebase
from flatfleet.drivers.rig.host_clock import NEVER
from flatfleet.fsw.devices.kind import DeviceKind, Values
from flatfleet.fsw.messages.base import Event, Severity

# A repeat must reach the device before its timeout, or it would open the valve a second time.
_SAFE_SHARE_OF_TIMEOUT = 0.8


class Output:
    """Each valve is one, and so is the whole of any other device. Times are host time."""

    timebase: Timebase

    def __init__(
        self,
        driver: Driver,
        kind: DeviceKind,
        index: int,
        valve: int,
        watchdog_s: float,
        news: deque[Report | Receipt],
    ) -> None:
        self.index, self.valve = index, valve
        self._driver, self._kind, self._news = driver, kind, news
        self.is_switch, self.stays = kind.is_switch, kind.is_safe_anywhere
        self.off: Values = (0.0,) if kind.is_switch else kind.rest_values
        """For one that stays, where it was last sent."""
        self.read_back = ReadBack(driver, self.is_switch, () if self.stays else self.off, self)
        self.state = OFF
        self.order_id = 0
        """The order that last switched it on."""
        self.is_remembered_on = False
        """The driver was last told "on", which a refresh or a shared frame would repeat."""
        self.stale_ns = NEVER
        """After this, no write may repeat it."""
        self.failed_closings = 0
        self._pulse_end_ns = self._self_off_ns = NEVER
        self._overdue_ns = round(watchdog_s / 2 * 1e9)
        self._reported_ns = 0
        self._last_told: Event | None = None
        self._timeout_s = math.inf if self.stays else driver.device_timeout_s or math.inf
        self._life_s = self._timeout_s * _SAFE_SHARE_OF_TIMEOUT
        repeats = driver.refresh_s < math.inf and not self.stays
        if repeats and driver.fail_safe and self._timeout_s == math.inf:
            self._life_s = max(watchdog_s, 2 * driver.refresh_s)

    @property
    def is_safe(self) -> bool:
        return self.stays or self.state is OFF

    @property
    def may_be_on(self) -> bool:
        back = self.read_back
        values = (back.known, *(write.wanted for write in back.writes))
        return not self.stays and not all(back.agree(each, self.off) for each in values)

    @property
    def due_ns(self) -> int:
        """When `advance` next has work."""
        due_ns = self._self_off_ns + TIMER_SLACK_NS
        return min(due_ns, self._pulse_end_ns, self.stale_ns) if self.state is ON else due_ns

    def advance(self, now_ns: int) -> None:
        if self.state is ON and now_ns >= min(self._pulse_end_ns, self.stale_ns):
            if self.stale_ns < self._pulse_end_ns:
                self.tell("error", "watchdog", "it may have gone off by itself, so it is ended")
            elif (late_ns := now_ns - self._pulse_end_ns) > self._overdue_ns:
                detail = f"the host was held up, so its closing is {late_ns / 1e9:.1f} s late"
                self.tell("error", "watchdog", detail)
            self.switch_off()
        if now_ns >= self._self_off_ns + TIMER_SLACK_NS:
            self._note_timer(self._self_off_ns)

    def switch_off(self) -> None:
        if not self.stays:
            self._step(Cause.OFF_WANTED)

    def spoil(self, now_ns: int) -> None:
        """Its port has gone. The device may have lost power, and a repeat would reopen it."""
        if self._driver.refresh_s < math.inf and not self.stays:
            self._forbid_repeats(now_ns)
        self.note_out_of_reach()

    def note_out_of_reach(self) -> None:
        if self.may_be_on and self._self_off_ns == NEVER:
            self.tell("error", "state_unknown", "out of reach while on; truth assumes it stays on")

    def sent_on(self, wanted: Values, order_id: int, call: Exchange, length_s: float) -> None:
        """`length_s` is infinite for what is held."""
        self.is_remembered_on = True
        if not call.may_have_left:
            self._step(Cause.ON_HELD_BACK)
            self.stale_ns = call.began_ns
            return
        self._step(Cause.ON_LEFT)
        self.order_id, self._pulse_end_ns, self.stale_ns = order_id, NEVER, NEVER
        self.read_back.expect(_write(wanted, call, order_id))
        if self.stays:
            self.off = wanted
        if length_s < math.inf:
            # Even if the write failed the valve may be open, so it is closed on time either way.
            end_ns = call.at_ns + round(length_s * 1e9)
            if self._driver.times_pulses:
                self._self_off_ns = end_ns
            else:
                self._pulse_end_ns = end_ns
        self.fed(call)

    def fed(self, call: Exchange) -> None:
        """The device has been told again what the driver remembers."""
        if self.is_remembered_on and self._life_s < math.inf:
            self.stale_ns = call.began_ns + round(self._life_s * 1e9)
            if self._timeout_s < math.inf and not self._driver.times_pulses:
                self._self_off_ns = call.at_ns + round(self._timeout_s * 1e9)

    def sent_off(self, call: Exchange, order_id: int | None) -> None:
        self.is_remembered_on, self.stale_ns = False, NEVER
        if call.may_have_left:
            if self._self_off_ns <= call.at_ns:
                self._note_timer(self._self_off_ns)
            self.read_back.expect(_write(self.off, call, order_id))
        if call.worked:
            self._self_off_ns, self.failed_closings = NEVER, 0
        else:
            self.failed_closings += 1
        self._step(Cause.OFF_LEFT if call.worked else Cause.OFF_FAILED)

    def observe(self, seen: Values, after_ns: int, by_ns: int) -> None:
        if self.read_back.agree(seen, self.off) and by_ns >= self._self_off_ns - TIMER_SLACK_NS:
            self._note_timer(min(self._self_off_ns, by_ns))
        self.read_back.observe(seen, after_ns, by_ns)
        self._follow_read_back(by_ns)

    def stop_waiting(self, now_ns: int | None) -> None:
        """No reading has come. With None, settle every write all the same."""
        if self.read_back.give_up(now_ns) and not self.read_back.writes:
            if self._driver.reads_back and (self.state is not ON or self.may_be_on):
                self._step(Cause.NOT_READ)
            else:
                self._follow_read_back(now_ns or 0)

    def changed(self, values: Values, host_ns: int) -> None:
        t_ns = max(self._reported_ns, self.timebase.to_mission_ns(host_ns) // 1000 * 1000)
        self._reported_ns, self._last_told = t_ns, None
        message = self._kind.report_of(t_ns, tuple(map(float, values)), self.valve)
        self._news.append(Report(self._driver.device.vehicle.name, message))

    def settled(self, receipt: Receipt) -> None:
        self._news.append(receipt)
        self._last_told = None

    def tell(self, severity: Severity, name: str, detail: str) -> None:
        event = Event(severity, name, f"{self._kind.output_name(self.valve)}: {detail}")
        if event != self._last_told:
            self._last_told = event
            self._news.append(Report(self._driver.device.vehicle.name, event))

    def _follow_read_back(self, now_ns: int) -> None:
        back = self.read_back
        if back.writes or (self.state is ON and not self.is_switch):
            return
        is_off = self.stays or back.agree(back.known, self.off)
        if is_off and self.state is ON:
            self._forbid_repeats(now_ns)
        self._step(Cause.READ_OFF if is_off else Cause.READ_ON)

    def _note_timer(self, at_ns: int) -> None:
        self._self_off_ns = NEVER
        self.read_back.expect(Write(self.off, at_ns, at_ns, at_ns, is_timer=True))
        if self._driver.times_pulses:
            self.is_remembered_on, self.stale_ns = False, NEVER
            self._step(Cause.TIMER_RAN_OUT)
        else:
            self._forbid_repeats(at_ns)
            self.switch_off()

    def _forbid_repeats(self, from_ns: int) -> None:
        if self.is_remembered_on:
            self.stale_ns = min(self.stale_ns, from_ns)

    def _step(self, cause: Cause) -> None:
        self.state = TRANSITIONS[cause][self.state]


def _write(wanted: Values, call: Exchange, order_id: int | None) -> Write:
    acked_ns = call.ended_ns if call.worked else None
    return Write(wanted, call.began_ns, call.at_ns, acked_ns, order_id, False, call.is_answered)
