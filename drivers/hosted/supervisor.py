"""Times one device's orders, checks what it did, and switches it off when in doubt."""

import math
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from flatfleet.drivers import admission
from flatfleet.drivers.admission import Action, Gate
from flatfleet.drivers.driver import DeviceError, Driver
from flatfleet.drivers.hosted.outputs import UNCONFIRMED, Check, Outputs
from flatfleet.drivers.links.base import printable
from flatfleet.drivers.rig import CONFIRMED, LinkStatus, Receipt
from flatfleet.drivers.waiting import NEVER

Job = tuple[int, Callable[[], None]]
T = TypeVar("T")

_READ_EVERY_NS = 200_000_000
_RECHECK_NS = 5_000_000
_RETRY_NS = 20_000_000
# How long after its own timer should have ended a pulse we look whether it did.
_TIMER_GRACE_NS = 30_000_000


class Supervisor:
    """Its worker's thread asks for the next job, and runs it when due."""

    def __init__(
        self, driver: Driver, name: str, valves: Sequence[int], watchdog_s: float, give_up_s: float
    ) -> None:
        self.driver = driver
        self.gate = Gate(driver.device.vehicle)
        self.outputs = Outputs(driver, valves)
        self.now_ns: Callable[[], int] = time.monotonic_ns
        self.queue: list[Action] = []
        self.title = f"{driver.device.vehicle.name}: {driver.device.role} ({name})"
        self.watchdog_ns = round(watchdog_s * 1e9)
        self.fault: str | None = None
        self.is_down = False
        self.exchange_ns = 0
        """How long a call to the device takes."""
        self.calling_since_ns: int | None = None
        """When the call that is now under way began."""
        self.give_up_s = give_up_s
        self._name = name
        self._valves = list(valves)
        self._pulses: dict[int, tuple[int, int]] = {}
        """For each valve in a pulse, the host time of its end and its order's id."""
        self._held_on = False
        self._to_switch_off: set[int] = set()
        self._off_turns = dict.fromkeys(self.outputs.known, 0)
        """For each output, how many tries in a row to switch it off have failed."""
        self._closings: list[tuple[int, int]] = []
        """Orders to close the valves that wait for the result: id, and when each was begun."""
        self._failing_since_ns: int | None = None
        self._retry_ns = self._read_ns = self._refreshed_ns = 0
        self._sent = self._received = self._trips = 0

    @property
    def is_safe(self) -> bool:
        outputs = self.outputs
        return not (self._to_switch_off or outputs.checks or self._pulses or self._closings)

    @property
    def is_failing(self) -> bool:
        return self._failing_since_ns is not None

    def make_safe(self) -> None:
        for action in self.queue:
            self.outputs.news.append(Receipt(action.id, "cancelled"))
        self.queue.clear()
        self._pulses.clear()
        self._held_on, self._retry_ns = False, 0
        if self.driver.device.role != "panels":
            self._to_switch_off = set(self.outputs.known)

    def trip(self) -> None:
        """The loop has gone quiet, though this thread lives."""
        if self.queue or self._pulses or self._held_on:
            self._trips += 1
            self.outputs.tell("error", "watchdog", f"{self._name}: outputs switched off")
            self.make_safe()

    def write_off(self) -> None:
        """Stop waiting for a device that has not confirmed that it is safe.

        Whatever may be on is first told once more, since a slow link may have left it no turn.
        """
        for index in sorted(filter(self.outputs.may_be_on, self._to_switch_off)):
            self._write_zero(index)
        for index in self.outputs.known:
            self.outputs.conclude(index)
        self._settle_closings("unknown")

    def urgent_job(self) -> Job:
        """Switching something off, which goes before any other job that is due."""
        jobs: list[Job] = [(NEVER, lambda: None)]
        if self._to_switch_off:
            jobs.append((self._retry_ns, self._switch_off))
        if self._pulses:
            index, (end_ns, _) = min(self._pulses.items(), key=lambda item: item[1])
            grace_ns = _TIMER_GRACE_NS if self.driver.times_pulses else 0
            jobs.append((end_ns + grace_ns, lambda: self._end_pulse(index)))
        return min(jobs, key=lambda job: job[0])

    def order_job(self) -> Job:
        if not self.queue:
            return NEVER, lambda: None
        action = min(self.queue, key=lambda a: (self._due_ns(a), a.kind != admission.CLOSE, a.id))
        return self._due_ns(action), lambda: self._carry_out(action)

    def routine_job(self) -> Job:
        is_waiting = self.outputs.checks or self._closings
        read_ns = self._read_ns + (_RECHECK_NS if is_waiting else _READ_EVERY_NS)
        refresh_s = self.driver.refresh_s
        if refresh_s < math.inf and self._refreshed_ns + refresh_s * 1e9 < read_ns:
            return self._refreshed_ns + round(refresh_s * 1e9), self._refresh
        return read_ns, self._read

    def status(self) -> LinkStatus:
        link = self.driver.device.link
        counts = ("bad_frames", "unknown_frames", "error_frames", "reconnects")
        return LinkStatus(
            self.driver.device.vehicle.name,
            link.name if link else "",
            self._name,
            "down" if self.is_down else "up",
            real=True,
            sent=self._sent,
            received=self._received,
            watchdog_trips=self._trips,
            round_trip_s=self.exchange_ns / 1e9,
            **{count: getattr(link, count, 0) for count in counts},
        )

    def _host_ns(self, mission_us: int) -> int:
        return self.outputs.timebase.to_host_ns(mission_us * 1000)

    def _due_ns(self, action: Action) -> int:
        """A pulse waits until its valve is known to have closed, or until it expires."""
        if action.kind == admission.PULSE:
            index = self._valves.index(action.valve)
            if index in self._pulses or index in self._to_switch_off:
                return self._host_ns(action.expiry_us) + 1000
        return self._host_ns(action.start_us)

    def _carry_out(self, action: Action) -> None:
        self.queue.remove(action)
        driver, now_ns = self.driver, self.now_ns()
        if self.is_down or now_ns > self._host_ns(action.expiry_us):
            self.outputs.news.append(Receipt(action.id, "link_down" if self.is_down else "expired"))
        elif action.kind == admission.PULSE:
            self._begin_pulse(self._valves.index(action.valve), action)
        elif action.kind == admission.CLOSE:
            self._close_valves(action.id, now_ns)
        elif action.kind == admission.PANEL:
            angle_rad = self.gate.angle_rad(action.values[0])
            self._write(0, (angle_rad,), lambda: driver.set_panel(angle_rad), action.id)
        elif action.kind == admission.WHEELS:
            torques = admission.torques_n_m(action.values)
            self._hold(torques, lambda: driver.set_wheels(torques), action.id)
        else:
            is_open = bool(action.values[0])
            self._hold((float(is_open),), lambda: driver.set_valve(0, is_open), action.id)

    def _hold(self, wanted: tuple[float, ...], write: Callable[[], None], order_id: int) -> None:
        self._held_on = any(wanted)
        self._to_switch_off.clear()
        if not self._write(0, wanted, write, order_id).acked_ns and not self._held_on:
            self._to_switch_off.add(0)

    def _begin_pulse(self, index: int, action: Action) -> None:
        duration_s = action.values[0] / 1e6

        def write() -> None:
            nonlocal duration_s
            if self.driver.times_pulses:
                duration_s = self.driver.start_pulse(index, duration_s)
            else:
                self.driver.set_valve(index, True)

        # Even if the write failed the valve may be open, so it is closed on time either way.
        check = self._write(index, (1.0,), write, action.id)
        self._pulses[index] = check.at_ns + round(duration_s * 1e9), action.id

    def _end_pulse(self, index: int) -> None:
        end_ns, _ = self._pulses.pop(index)
        if self.driver.times_pulses:
            # If it proves to be open still, the next reading has it switched off.
            now_ns = self.now_ns()
            self.outputs.expect(index, Check((0.0,), end_ns, self._settled_by(), acked_ns=now_ns))
        else:
            self._to_switch_off.add(index)
            self._retry_ns = 0

    def _close_valves(self, order_id: int, now_ns: int) -> None:
        for action in [a for a in self.queue if a.kind == admission.PULSE and a.id < order_id]:
            self.queue.remove(action)
            self.outputs.news.append(Receipt(action.id, "cancelled"))
        older = {index for index, (_, began) in self._pulses.items() if began < order_id}
        self._pulses = {i: pulse for i, pulse in self._pulses.items() if i not in older}
        self._to_switch_off |= older
        self._closings.append((order_id, now_ns))

    def _switch_off(self) -> None:
        # Take turns when writes fail, so that one dead output does not keep another on.
        turn = self._off_turns.__getitem__
        index = min(self._to_switch_off, key=lambda i: (turn(i), not self.outputs.may_be_on(i), i))
        self._write_zero(index)

    def _write_zero(self, index: int) -> None:
        outputs, driver = self.outputs, self.driver

        def write() -> None:
            if outputs.is_switch:
                driver.set_valve(index, False)
            else:
                driver.set_wheels(outputs.off)

        if self._write(index, outputs.off, write, None).acked_ns:
            self._to_switch_off.discard(index)
            self._off_turns[index] = 0
        else:
            self._off_turns[index] += 1
            self._retry_ns = self.now_ns() + _RETRY_NS + self.exchange_ns

    def _write(
        self, index: int, wanted: tuple[float, ...], write: Callable[[], None], order_id: int | None
    ) -> Check:
        sent_ns = self.now_ns()
        worked, _ = self._call(write, proves_health=not self.driver.reads_back)
        done_ns = self.now_ns()
        # The device acts between the request and its answer.
        at_ns = (sent_ns + done_ns) // 2 if worked else sent_ns
        check = Check(wanted, at_ns, self._settled_by(), order_id, sent_ns)
        check.acked_ns = done_ns if worked else None
        self.outputs.expect(index, check)
        return check

    def _settled_by(self) -> int:
        return self.now_ns() + round(self.driver.settle_s * 1e9)

    def _read(self) -> None:
        outputs, began_ns = self.outputs, self.now_ns()
        _, reading = self._call(self.driver.read, proves_health=self.driver.reads_back)
        self._read_ns = self.now_ns()
        if reading is not None and not all(map(math.isfinite, reading)):
            reading = None
        outputs.take_reading(reading, (began_ns + self._read_ns) // 2)
        if self._closings and not self._to_switch_off and not outputs.checks:
            is_open = any(any(outputs.known[i]) for i in outputs.known if i not in self._pulses)
            is_read = reading is not None and self.driver.reads_back
            self._settle_closings(
                "stuck_open" if is_open else CONFIRMED if is_read else UNCONFIRMED
            )
        if outputs.is_switch and not self._held_on:
            # Whatever is open without a reason is told again to close, at a steady pace.
            explained = self._pulses.keys() | outputs.checks.keys() | self._to_switch_off
            if strays := {i for i, state in outputs.known.items() if any(state)} - explained:
                self._to_switch_off |= strays
                self._retry_ns = self._read_ns + _RETRY_NS

    def _settle_closings(self, outcome: str) -> None:
        for order_id, sent_ns in self._closings:
            done_ns = self.now_ns() if outcome == CONFIRMED else None
            self.outputs.news.append(Receipt(order_id, outcome, sent_ns, done_ns, done_ns))
        self._closings.clear()

    def _refresh(self) -> None:
        self._refreshed_ns = self.now_ns()
        self._call(self.driver.refresh, proves_health=False)

    def _call(self, exchange: Callable[[], T], proves_health: bool) -> tuple[bool, T | None]:
        link, began_ns = self.driver.device.link, self.now_ns()
        self._sent += 1
        self.calling_since_ns = began_ns
        try:
            if link:
                link.mend(began_ns)
            result = exchange()
            if link and not link.is_open:
                raise DeviceError(link.trouble)
        except DeviceError as error:
            self._note_failure(printable(error), began_ns)
            return False, None
        except BaseException as error:  # A bug must end the run, but not the switching off.
            self.fault = self.fault or f"{self.title}: the driver raised {printable(repr(error))}"
            return False, None
        finally:
            self.calling_since_ns = None
        self._received += 1
        self.exchange_ns += (self.now_ns() - began_ns - self.exchange_ns) // 4
        if proves_health and (result is not None or not self.driver.reads_back):
            self._failing_since_ns = None
            if self.is_down and not self._to_switch_off:
                self.is_down = False
                self.outputs.tell("info", "link_restored", self._name)
        return True, result

    def _note_failure(self, cause: str, began_ns: int) -> None:
        self._failing_since_ns = self._failing_since_ns or began_ns
        failing_ns = self.now_ns() - self._failing_since_ns
        if failing_ns >= self.watchdog_ns and not self.is_down:
            self.is_down = True
            self.outputs.tell("error", "link_lost", f"{self._name}: {cause}")
            self.make_safe()
        if failing_ns >= self.give_up_s * 1e9:
            self.fault = self.fault or f"{self.title}: failing for {self.give_up_s:g} s: {cause}"
