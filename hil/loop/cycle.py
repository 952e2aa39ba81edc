"""The loop: devices report, truth moves, sensors read, computers step, commands go out."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

from flatfleet.drivers.rig.contract import Report
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.devices.kind import Actuation
from flatfleet.fsw.executive import ModuleError
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.messages.base import Command, Crosslink, Event, JobFailed, Message
from flatfleet.hil.computers.building import build_computers
from flatfleet.hil.loop.bench import Bench
from flatfleet.hil.loop.clock import LockstepClock, PacedClock
from flatfleet.hil.loop.fleet_member import FleetMember
from flatfleet.hil.loop.job_worker import NOT_FINITE, JobWorkers
from flatfleet.hil.loop.jobs import Jobs
from flatfleet.hil.loop.journal import Journal
from flatfleet.hil.loop.judge import Judge, NotFinite
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.pacer import Pacer
from flatfleet.hil.loop.readout import readout_for
from flatfleet.hil.loop.realtime import enter_real_time
from flatfleet.hil.loop.router import Router
from flatfleet.hil.loop.timing import Timing
from flatfleet.hil.metrics.base import Settled
from flatfleet.hil.observing.observer import Observer
from flatfleet.hil.recording import records
from flatfleet.hil.recording.records import BENCH, INPUT
from flatfleet.hil.results.result import LoggedEvent
from flatfleet.hil.scenario.assembly import assemble
from flatfleet.hil.scenario.loading import Scenario
from flatfleet.sim.crosslink import Radio
from flatfleet.sim.world import NOT_FINITE_EVENT

Progress = tuple[int, int, int, list[LoggedEvent]]
"""The time of the end, that of the next truth record, and the ticks and events so far."""


class Loop:
    """Between calls of `advance`, truth stands at `t_ns` and computers have yet to step there."""

    def __init__(
        self, scenario: Scenario, options: Options, observers: Sequence[Observer[Any]]
    ) -> None:
        """Checks everything and opens nothing. Raises `InputError`."""
        self.scenario, self.options, self.observers = scenario, options, observers
        settings = scenario.settings
        self.names = [vehicle.name for vehicle in scenario.fleet]
        self._indices = {name: index for index, name in enumerate(self.names)}
        self.world, executives, sensors, metrics = assemble(scenario)
        nodes = {self.index_of(name): address for name, address in options.nodes.items()}
        computers = build_computers(
            scenario, executives, self.world.pole_gcrf, nodes, options.secret_file
        )
        self.fleet = [
            FleetMember(i, name, computers[i], sensors[i], readout_for(scenario, i, sensors[i]))
            for i, name in enumerate(self.names)
        ]
        self.judge = Judge(metrics, settings.requirements)
        self.radio = Radio(settings.crosslink, self.names, settings.seed)
        self.jobs = Jobs(len(self.names))
        self.timing = Timing()
        self.journal = Journal(observers)
        self.bench = Bench(scenario, options, self.timing.round_trip)
        self.dispatcher = self.bench.dispatcher
        if Settled in self.judge.listeners:
            self.dispatcher.settled = []
        self.router = Router(
            self.fleet, self.world, self.dispatcher, self.radio, self.jobs, self.journal, self.judge
        )
        self.lockstep = LockstepClock()
        self.pacer: Pacer | None = None
        self.real_time_notes: list[str] = []
        self.resources = contextlib.ExitStack()
        """What must be released once the devices are safe."""
        self.t_ns = 0
        self.end_ns = scenario.duration_ns
        self.may_be_cut_short = False
        """An exception from a signal handler would now leave the bench safe."""
        self.interrupted = False
        """Set it from any thread or a signal handler to end the run at once."""
        self.wanted = False
        """Set it from any thread to have a paced run take an extra tick now."""
        self.awaited_ns = 0
        """While a lockstep run arrives at a tick, the next that the recording did not add."""
        self._truth_due_ns = self._status_due_ns = 0
        self._truth_period_ns = to_ns(settings.record.truth_period_s)
        self._gather = self._overheard_inputs if self.judge.hears_inputs else self._inputs
        self._end_mode = settings.flight.end_mode

    def begin(self) -> None:
        """Start the open devices, and arrive at the first tick: 0, unless `t_ns` was restored."""
        if self.bench.handover_ns or self.t_ns:
            self.dispatcher.start(self.lockstep, self.t_ns)
        else:
            self._take_up_bench()
        if not self.t_ns:
            self._arrive(0)
            return
        self._record_state()
        if self.t_ns == self.bench.handover_ns:
            self._take_up_bench()

    def advance(self, until_ns: int | None = None, stop: Callable[[], bool] | None = None) -> None:
        """Turn the loop to the end, to `until_ns`, or until `stop()` holds after a tick.

        Raises `BenchFault` or `ModuleError`.
        """
        limit_ns = self.end_ns if until_ns is None else until_ns
        self.may_be_cut_short = True
        try:
            while self.t_ns < limit_ns and self.t_ns < self.end_ns and not self.interrupted:
                next_ns = self._fly()
                if limit_ns < next_ns:
                    next_ns = limit_ns
                if self._truth_due_ns < next_ns:
                    self.awaited_ns = 0 if self.pacer else next_ns
                    self._arrive(self._wait(self._truth_due_ns))
                    self.awaited_ns = 0
                else:
                    self._arrive(self._wait(next_ns))
                if stop and stop():
                    return
        finally:
            self.may_be_cut_short = False

    def index_of(self, spacecraft: str) -> int:
        if spacecraft not in self._indices:
            raise InputError(f"no spacecraft '{spacecraft}'; {suggest(spacecraft, self.names)}")
        return self._indices[spacecraft]

    def log(self, event: Event, spacecraft: str = records.FLEET, source: str = BENCH) -> None:
        self.journal.note_event(self.t_ns, spacecraft, event)
        self.journal.add(self.t_ns, spacecraft, source, event)
        for metric in self.judge.listeners.get(Event, ()):
            metric.hear(self.t_ns, self._indices.get(spacecraft, 0), event, self.world.truth)

    def state_holders(self) -> list[object]:
        """With the world and `progress`, these hold all that the rest of the run depends on."""
        return [
            self.fleet,
            self.judge,
            self.radio,
            self.jobs,
            self.dispatcher,
            *self.world.attached,
        ]

    def progress(self) -> Progress:
        return self.end_ns, self._truth_due_ns, self.timing.ticks, self.journal.events

    def resume_at(self, t_ns: int, progress: Progress) -> None:
        """Call it before `begin`, with the world and the holders of state restored."""
        self.t_ns = self.lockstep.t_ns = t_ns
        self.end_ns, self._truth_due_ns, self.timing.ticks, self.journal.events = progress
        if not 0 < t_ns == self.world.t_ns < self.end_ns:
            raise ValueError("its times do not agree")

    def take_safing(self, reports: list[Report]) -> None:
        """Metrics must not take a pulse that was cut short on purpose for a faulty one."""
        for index, vehicle in enumerate(self.scenario.fleet):
            for device in vehicle.devices.values():
                if device.is_pulsed:
                    self.judge.tell(self.t_ns, index, device.rest, self.world.truth)
        self._take_reports(reports)

    def record_end(self) -> None:
        if self.journal.recorder:
            self.record_can_frames()
        if self.t_ns % self._truth_period_ns:
            self._status_due_ns = 0
            self._record_state()

    def record_can_frames(self) -> None:
        for frame in self.bench.rig.can_frames():
            self.journal.add(self.t_ns, records.FLEET, BENCH, frame)

    def _fly(self) -> int:
        """Step every computer that is due. Returns the next tick that has work."""
        t_ns = self.t_ns
        for observer in self.observers:
            observer.on_tick(self)
        # Each stage is done for the whole fleet before the next, which suits the processor's cache.
        gather, sensed, stepped = self._gather, [], []
        for member in self.fleet:
            if member.next_ns <= t_ns:
                sensed.append((member, gather(member)))
        for member, inputs in sensed:
            stepped.append((member, member.step(t_ns, inputs)))
        for member, outputs in stepped:
            self.router.send(t_ns, member, outputs)
        next_ns = self.judge.next_ns
        if self.end_ns < next_ns:
            next_ns = self.end_ns
        for member in self.fleet:
            if member.next_ns < next_ns:
                next_ns = member.next_ns
        for observer in self.observers:
            if (wanted_ns := observer.next_tick_ns(t_ns)) < next_ns:
                next_ns = wanted_ns
        if self._end_mode and all(member.mode == self._end_mode for member in self.fleet):
            # One more base tick lets the last commands take effect.
            self.end_ns = min(self.end_ns, t_ns + to_ns(self.scenario.settings.flight.tick_s))
            next_ns = min(next_ns, self.end_ns)
        handover_ns = self.bench.handover_ns
        return min(next_ns, handover_ns) if t_ns < handover_ns else next_ns

    def _inputs(self, member: FleetMember) -> list[Message]:
        t_ns, enter = self.t_ns, self.journal.enter
        inputs = member.sense(t_ns, self.world)
        while member.readout and member.readout.events:
            self.log(member.readout.events.pop(0), member.name)
        if self.jobs.pending[member.index]:
            for result in self.jobs.take_due(t_ns, member.index):
                inputs.append(result)
                if isinstance(result, JobFailed):
                    if result.reason == NOT_FINITE:
                        what = f"job {result.job} at {t_ns / NS_PER_S:g} s"
                        raise ModuleError(f"{member.name}: {what}: {NOT_FINITE}")
                    detail = f"{result.job}: {result.reason}; the old plan goes on"
                    self.log(Event("warning", "job_failed", detail), member.name)
        if enter is not None:
            for message in inputs:
                enter((t_ns, member.name, INPUT, message, 0))
        if self.radio.in_flight[member.index] and (heard := self.radio.receive(t_ns, member.index)):
            serials, messages = zip(*heard, strict=True)
            self.journal.add(t_ns, member.name, INPUT, records.Delivery(serials))
            inputs += messages
        return inputs

    def _overheard_inputs(self, member: FleetMember) -> list[Message]:
        inputs = self._inputs(member)
        for message in inputs:
            if not isinstance(message, Actuation | Command | Crosslink):  # Those were told already.
                self.judge.tell(self.t_ns, member.index, message, self.world.truth)
        return inputs

    def _wait(self, next_ns: int) -> int:
        """Close this tick and wait for the next. Returns the time reached."""
        t_ns, journal, pacer = self.t_ns, self.journal, self.pacer
        self.timing.ticks += 1
        tick = None
        if pacer:
            tick = pacer.end_tick(t_ns, next_ns)
            self.judge.tell(t_ns, 0, tick, self.world.truth)
        if journal.enter is not None:
            tick = tick or records.TickRecord(t_ns, t_ns, t_ns)
            journal.enter((t_ns, records.FLEET, records.TICKS, tick, 0))
        if journal.recorder:
            self.record_can_frames()
            journal.recorder.end_tick(pacer is not None)
        if pacer:
            next_ns = pacer.wait(t_ns, next_ns, self.bench.rig, self._is_called)
            self.wanted = False
        return next_ns

    def _is_called(self) -> bool:
        return self.wanted or self.interrupted

    def _arrive(self, t_ns: int) -> None:
        self.lockstep.t_ns = t_ns
        reports = self.dispatcher.collect(t_ns)
        self.t_ns = t_ns
        self._take_reports(reports)
        for index, event in self.world.advance(t_ns):
            if event.name == NOT_FINITE_EVENT:
                raise NotFinite(f"{self.names[index]}: {event.detail}")
            self.log(event, self.names[index])
        if t_ns >= self._truth_due_ns:
            self._record_state()
        if t_ns >= self.judge.next_ns:
            self.judge.sample(t_ns, self.world.truth)
        if t_ns == self.bench.handover_ns and t_ns:
            self._take_up_bench()

    def _take_reports(self, reports: list[Report]) -> None:
        enter, listeners, apply = self.journal.enter, self.judge.listeners, self.world.apply
        if settled := self.dispatcher.settled:
            self.dispatcher.settled = []
            for index, outcome in settled:
                self.judge.tell(self.t_ns, index, outcome, self.world.truth)
        for report in reports:
            message, topic = report.message, type(report.message)
            if type(message) is Event:
                self.log(message, report.spacecraft)
                continue
            member = self.fleet[self._indices[report.spacecraft]]
            apply(member.index, message)
            if topic in member.topics:
                member.inbox.append(message)
            if enter is not None:
                enter((self.t_ns, member.name, BENCH, message, 0))
            if topic in listeners:
                for metric in listeners[topic]:
                    metric.hear(self.t_ns, member.index, message, self.world.truth)

    def _take_up_bench(self) -> None:
        options, pace = self.options, self.options.pace
        clock: LockstepClock | PacedClock = self.lockstep
        if pace is not None:
            workers = JobWorkers(self.scenario)
            self.resources.callback(workers.close)
            self.jobs.hand_over(workers)
            if self.journal.recorder:
                self.journal.recorder.sync()
            self.real_time_notes = enter_real_time(self.resources, options.priority, options.cpu)
            clock = PacedClock(pace, self.t_ns)
            self.pacer = Pacer(clock, self.timing, options.overrun)
        for member in self.fleet:
            member.use_sensors_of(self.bench.rig)
        if self.bench.has_taken_over:
            self.dispatcher.start(clock, self.t_ns)
        else:
            self.dispatcher.hand_over(self.bench.rig, clock, self.t_ns)
            self.log(Event("info", "handover", f"the bench '{options.bench}' takes over"))

    def _record_state(self) -> None:
        self.journal.add_truth(self.t_ns, self.names, self.world)
        self._truth_due_ns = self.t_ns - self.t_ns % self._truth_period_ns + self._truth_period_ns
        if self.journal.enter and self.t_ns >= self._status_due_ns:
            self._status_due_ns = self.t_ns + NS_PER_S
            for status in self.bench.status():
                self.journal.add(self.t_ns, status.spacecraft, BENCH, status)
