"""A thread for each link whose drivers block, so that they never hold up the loop."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable

from flatfleet.drivers.driver import DeviceError
from flatfleet.drivers.host_timed.opening import await_device
from flatfleet.drivers.host_timed.supervisor import NO_JOB, Job, Supervisor
from flatfleet.drivers.links.base import Link
from flatfleet.drivers.links.errors import printable
from flatfleet.drivers.rig.contract import (
    BenchFault,
    CanFrame,
    LinkStatus,
    Order,
    Receipt,
    Report,
    Timebase,
)
from flatfleet.drivers.rig.device_group import DeviceGroup
from flatfleet.drivers.rig.host_clock import host_ns

_SAFE_WITHIN_S = 2.0
_HUNG_AFTER_S = 10.0
"""Longer than any exchange of our own drivers, at their longest timeouts."""
_MOMENT_NS = 500_000_000
_LONGEST_WAIT_NS = 20_000_000
_LONGEST_NEGLECT_NS = 1_000_000_000


class Worker(DeviceGroup):
    is_real = True
    _timebase: Timebase

    def __init__(self, link: Link | None) -> None:
        self.supervisors: list[Supervisor] = []
        self._link = link
        self._requests: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="flatfleet-driver", daemon=True)
        self._is_safe = threading.Event()
        self._wants_safe = self._stopping = self._is_making_safe = False
        self._mission_us = self._fed_ns = 0
        self._fault: str | None = None
        self._overdue_ns: int | None = None

    def open(self) -> None:
        if self._link:
            self._link.open()
        for supervisor in self.supervisors:
            try:
                await_device(supervisor.driver, supervisor.give_up_s, may_switch_off=True)
            except Exception as error:
                cause = printable(error if isinstance(error, DeviceError) else repr(error))
                raise BenchFault(f"{supervisor.title}: {cause}") from None

    def start(self, timebase: Timebase, t_ns: int) -> None:
        self._timebase, self._mission_us, self._fed_ns = timebase, t_ns // 1000, host_ns()
        for supervisor in self.supervisors:
            supervisor.start(timebase)
        self._thread.start()

    def submit_to(self, supervisor: Supervisor, order: Order) -> None:
        action = supervisor.admission.admit(order, self._mission_us, len(supervisor.queue))
        if isinstance(action, str):
            supervisor.news.append(Receipt(order.id, action))
        else:
            self._requests.put(lambda: supervisor.queue.append(action))

    def service(self, until_host_ns: int) -> None:
        self._fed_ns = max(until_host_ns, host_ns())

    def collect(self, t_ns: int) -> list[Report | Receipt]:
        self._mission_us, self._fed_ns = t_ns // 1000, host_ns()
        for fault in (self._fault, *(supervisor.fault for supervisor in self.supervisors)):
            if fault:
                raise BenchFault(fault)
        self._watch_for_hanging()
        return self._take_news()

    def status(self) -> list[LinkStatus]:
        return [supervisor.status() for supervisor in self.supervisors]

    def can_frames(self) -> list[CanFrame]:
        return self._link.take_frames() if self._link else []

    def begin_making_safe(self) -> None:
        if self._thread.is_alive() and not self._is_making_safe:
            self._is_making_safe = True
            self._is_safe.clear()
            self._requests.put(self._switch_all_off)

    def make_safe(self) -> list[Report | Receipt]:
        self.begin_making_safe()
        lag_s = max(supervisor.driver.settle_s for supervisor in self.supervisors)
        if self._is_making_safe and not self._is_safe.wait(_SAFE_WITHIN_S + lag_s):
            self._requests.put(self._write_off)
            self._await_write_off()
        if self._is_making_safe:
            now_us = self._timebase.to_mission_ns(host_ns()) // 1000
            for supervisor in self.supervisors:
                supervisor.admission.release(now_us)
        self._is_making_safe = False
        return self._take_news()

    def close(self) -> None:
        self._stopping = True
        self._requests.put(lambda: None)
        if self._thread.is_alive():
            self._thread.join(_SAFE_WITHIN_S)
        for supervisor in self.supervisors:
            with contextlib.suppress(Exception):
                supervisor.driver.close()
        if self._link:
            self._link.close()

    def _watch_for_hanging(self) -> None:
        """A call that was suspended along with us is overdue too, so it gets a moment to end."""
        overdue = [s for s in self.supervisors if self._calling_for_s(s) > s.give_up_s]
        self._overdue_ns = (self._overdue_ns or host_ns()) if overdue else None
        if self._overdue_ns and host_ns() > self._overdue_ns + _MOMENT_NS:
            cause = f"the driver has not returned for {overdue[0].give_up_s:g} s"
            raise BenchFault(f"{overdue[0].title}: {cause}")

    def _calling_for_s(self, supervisor: Supervisor) -> float:
        since_ns = supervisor.caller.calling_since_ns
        return 0.0 if since_ns is None else (host_ns() - since_ns) / 1e9

    def _await_write_off(self) -> None:
        """It takes a bounded number of exchanges, so only one that never ends cuts it short."""
        while not self._is_safe.wait(0.02):
            longest_s = max(map(self._calling_for_s, self.supervisors))
            if longest_s > _HUNG_AFTER_S or not self._thread.is_alive():
                for supervisor in self.supervisors:
                    _warn_unsafe(supervisor)
                return

    def _take_news(self) -> list[Report | Receipt]:
        queues = [supervisor.news for supervisor in self.supervisors]
        return [news.popleft() for news in queues for _ in range(len(news))]

    def _switch_all_off(self) -> None:
        self._wants_safe = True
        for supervisor in self.supervisors:
            supervisor.make_safe()

    def _write_off(self) -> None:
        try:
            for supervisor in sorted(self.supervisors, key=lambda each: each.is_failing):
                supervisor.write_off()
        finally:
            self._announce_safe()

    def _announce_safe(self) -> None:
        for supervisor in self.supervisors:
            if not all(output.is_safe for output in supervisor.outputs):
                _warn_unsafe(supervisor)
        self._wants_safe = False
        self._is_safe.set()

    def _work(self) -> None:
        while not self._stopping:
            try:
                self._step()
            except Exception as error:  # Such as a reading of the wrong length. Keep switching off.
                self._fault = self._fault or f"a driver failed: {printable(repr(error))}"
                time.sleep(0.01)

    def _step(self) -> None:
        if self._wants_safe and all(supervisor.is_settled for supervisor in self.supervisors):
            self._announce_safe()
        now_ns = host_ns()
        for supervisor in self.supervisors:
            if now_ns > self._fed_ns + supervisor.watchdog_ns:
                supervisor.trip()
            supervisor.advance(now_ns)
        due_ns, work = self._next_job(now_ns)
        try:
            wait_ns = max(0, min(_LONGEST_WAIT_NS, due_ns - now_ns))
            self._requests.get(timeout=wait_ns / 1e9)()
        except queue.Empty:
            # After a wait the timers come first again, as the wait may have been a suspension.
            if not wait_ns:
                work()

    def _next_job(self, now_ns: int) -> Job:
        sound = [each for each in self.supervisors if not each.is_dead_weight] or self.supervisors
        urgent = _first([supervisor.urgent_job() for supervisor in sound])
        order = _first([supervisor.order_job() for supervisor in sound])
        routine = _first([supervisor.routine_job() for supervisor in sound])
        timed = urgent if urgent[0] <= max(now_ns, order[0]) else order
        # A routine exchange must not stand in the way of a timed one, nor be put off for ever.
        exchange_ns = max(supervisor.caller.usual_ns for supervisor in sound)
        fits = max(now_ns, routine[0]) + 3 * exchange_ns // 2 < timed[0]
        is_overdue = timed is order and routine[0] < now_ns - sound[0].watchdog_ns // 2
        jobs = [routine if fits or is_overdue else timed]
        for silent in self.supervisors:
            if silent in sound or urgent[0] <= now_ns:
                continue
            # It is asked in the gaps that the sound devices leave, or else once in a while.
            probe = _first([silent.urgent_job(), silent.routine_job()])
            ends_ns = max(now_ns, probe[0]) + silent.caller.wasted_ns + exchange_ns
            is_gap = ends_ns < timed[0] and not any(each.awaits_reading for each in sound)
            is_neglected = probe[0] < now_ns - _LONGEST_NEGLECT_NS and ends_ns < urgent[0]
            jobs += [silent.order_job(), probe if is_gap or is_neglected else NO_JOB]
        return _first(jobs)


def _first(jobs: list[Job]) -> Job:
    return min(jobs, key=lambda job: job[0])


def _warn_unsafe(supervisor: Supervisor) -> None:
    supervisor.tell("error", "safe_unconfirmed", f"{supervisor.title} may still be on")


class WorkerTaker:
    """Takes the orders for one device."""

    def __init__(self, worker: Worker, supervisor: Supervisor) -> None:
        self._worker, self._supervisor = worker, supervisor

    def submit(self, order: Order) -> None:
        self._worker.submit_to(self._supervisor, order)
