"""The loop: devices report, truth moves, sensors read, flight software steps, commands go out."""

import contextlib
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

from flatfleet.drivers.bench.building import build_rig
from flatfleet.drivers.rig.contract import BenchFault, Report, Rig
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.devices.valves import CloseValves
from flatfleet.fsw.executive import Executive, ModuleError
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.messages.base import Command, Event, JobFailed, Message
from flatfleet.hil.faults.injector import FaultInjector
from flatfleet.hil.loop.clock import LockstepClock, PacedClock
from flatfleet.hil.loop.conclusion import conclude
from flatfleet.hil.loop.craft import Craft
from flatfleet.hil.loop.dispatch import Dispatcher
from flatfleet.hil.loop.job_worker import NOT_FINITE, JobWorkers
from flatfleet.hil.loop.jobs import Jobs
from flatfleet.hil.loop.journal import Journal
from flatfleet.hil.loop.judge import Judge, NotFinite
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.pacer import Pacer
from flatfleet.hil.loop.realtime import enter_real_time
from flatfleet.hil.loop.router import Router
from flatfleet.hil.loop.timing import Timing
from flatfleet.hil.metrics.base import Settled
from flatfleet.hil.observing.observer import Observer
from flatfleet.hil.recording import records
from flatfleet.hil.recording.records import BENCH, INPUT, OPERATOR
from flatfleet.hil.recording.writer import check_output
from flatfleet.hil.results.result import Result
from flatfleet.hil.scenario.assembly import assemble
from flatfleet.hil.scenario.loading import Scenario, load_scenario
from flatfleet.sim.crosslink import Radio
from flatfleet.sim.world import NOT_FINITE_EVENT


class Run:
    """One run of a scenario. Use it in a `with` block: leaving that always makes the bench safe.

    Between calls of `advance`, truth stands at `t_ns` and flight software has yet to step there.
    """

    result: Result

    def __init__(
        self, scenario: Scenario, options: Options, observers: Sequence[Observer] = ()
    ) -> None:
        """Checks everything and opens nothing. Raises `InputError`."""
        self.scenario, self.options = scenario, options
        self.faults = FaultInjector(scenario)
        self.observers = (self.faults, *observers)
        settings = scenario.settings
        self.names = [vehicle.name for vehicle in scenario.fleet]
        self._indices = {name: index for index, name in enumerate(self.names)}
        self.world, executives, sensors, metrics = assemble(scenario)
        self.fleet = [Craft(i, n, executives[i], sensors[i]) for i, n in enumerate(self.names)]
        self.judge = Judge(metrics, settings.requirements)
        self.radio = Radio(settings.crosslink, self.names, settings.seed)
        self.jobs = Jobs(len(self.names))
        self.timing = Timing()
        self.journal = Journal(self.observers)
        self.rig = self._build_rig(options.bench, options.pace)
        self.pacer: Pacer | None = None
        self.t_ns = 0
        self.end_ns = scenario.duration_ns
        self.is_advancing = False
        self.interrupted = False
        """Set it from any thread or a signal handler to end the run at once."""
        self.wanted = False
        """Set it from any thread to have a paced run take an extra tick now."""
        self.unsafe = ""
        """Once it is over, a line for each device whose outputs are not known to be safe."""
        self.awaited_ns = 0
        """While a lockstep run arrives at a tick, the next that the recording did not add."""
        self.handover_ns = to_ns(options.from_s)
        if self.handover_ns >= self.end_ns:
            raise InputError(f"--from: {scenario.source} ends at {settings.duration_s:g} s")
        if options.out is not None:
            check_output(Path(options.out), options.force)
        self.lockstep = LockstepClock()
        self._truth_period_ns = to_ns(settings.record.truth_period_s)
        self.truth_due_ns = self._status_due_ns = 0
        first_rig = self._build_rig("sim", None) if self.handover_ns else self.rig
        self.dispatcher = Dispatcher(
            first_rig, scenario.fleet, settings.flight, self.timing.round_trip
        )
        if Settled in self.judge.listeners:
            self.dispatcher.settled = []
        self._router = Router(
            self.fleet, self.world, self.dispatcher, self.radio, self.jobs, self.journal, self.judge
        )
        self.real_time_notes: list[str] = []
        self._undo = contextlib.ExitStack()

    def __enter__(self) -> Self:
        with self._undo as undo:
            for observer in self.observers:
                observer.on_open(self)
            if self.options.nodes:
                self._open_nodes(undo)
            undo.callback(self.rig.close)
            self.rig.open()
            if self.options.out is not None:
                self.journal.start_recording(self.scenario, self.options, self.world.pole_gcrf)
                self._record_can_frames()
            self._undo = undo.pop_all()
        self.started_s = (time.perf_counter(), time.process_time())
        if self.journal.enter:
            self.dispatcher.on_outcome = self._add_outcome
        try:
            self._begin()
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        with self._undo:
            self._make_safe_for_good()
            if self.journal.recorder:
                self._record_can_frames()
            if self.t_ns % self._truth_period_ns:
                self._status_due_ns = 0
                self._record_state()
        if self.unsafe and error:
            error.add_note(self.unsafe)
        self.result = conclude(self, error)
        for observer in self.observers:
            observer.on_close(self)

    def advance(self, until_ns: int | None = None, stop: Callable[[], bool] | None = None) -> None:
        """Turn the loop to the end, to `until_ns`, or until `stop()` holds after a tick.

        Raises `BenchFault` or `ModuleError`.
        """
        limit_ns = self.end_ns if until_ns is None else until_ns
        self.is_advancing = True
        try:
            while self.t_ns < limit_ns and self.t_ns < self.end_ns and not self.interrupted:
                next_ns = self._fly()
                if limit_ns < next_ns:
                    next_ns = limit_ns
                if self.truth_due_ns < next_ns:
                    self.awaited_ns = 0 if self.pacer else next_ns
                    self._arrive(self._wait(self.truth_due_ns))
                    self.awaited_ns = 0
                else:
                    self._arrive(self._wait(next_ns))
                if stop and stop():
                    return
        finally:
            self.is_advancing = False

    def index_of(self, spacecraft: str) -> int:
        if spacecraft not in self._indices:
            raise InputError(f"no spacecraft '{spacecraft}'; {suggest(spacecraft, self.names)}")
        return self._indices[spacecraft]

    def send(self, spacecraft: str, message: Message) -> None:
        """An operator's command to a device, or message to flight software for its next tick."""
        craft = self.fleet[self.index_of(spacecraft)]
        if isinstance(message, Command):
            self.publish(craft, OPERATOR, message)
        # A monitor must hear of a manual pulse, or it would take that for a stuck valve.
        if type(message) in craft.topics:
            craft.inbox.append(message)

    def log(self, event: Event, spacecraft: str = records.FLEET, source: str = BENCH) -> None:
        self.journal.note_event(self.t_ns, spacecraft, event)
        self.journal.add(self.t_ns, spacecraft, source, event)
        for metric in self.judge.listeners.get(Event, ()):
            metric.hear(self.t_ns, self._indices.get(spacecraft, 0), event, self.world)

    def disarm(self) -> None:
        """Make every device safe now, and refuse all commands until `arm`."""
        self.dispatcher.armed = False
        self._take_safing(self.dispatcher.make_safe())
        self.log(
            Event("warning", "disarmed", "every device was told to switch off"), source=OPERATOR
        )

    def arm(self) -> None:
        self.dispatcher.armed = True
        self.log(Event("info", "armed"), source=OPERATOR)
        self.dispatcher.resend_held(self.t_ns)

    def publish(self, craft: Craft, source: str, message: Message) -> None:
        """Send a module's or the operator's message where its kind says."""
        self._router.send(self.t_ns, craft, [(source, message)])

    def _make_safe_for_good(self) -> None:
        reports = self.dispatcher.make_safe()
        self.unsafe = "\n".join(
            f"{report.spacecraft or 'the bench'} is not known to be safe: {report.message.detail}"
            for report in reports
            if type(report.message) is Event and report.message.name == "safe_unconfirmed"
        )
        self._take_safing(reports)

    def _take_safing(self, reports: list[Report]) -> None:
        """Metrics must not take a pulse that was cut short on purpose for a faulty one."""
        for craft in self.fleet:
            self.judge.tell(self.t_ns, craft.index, CloseValves(), self.world)
        self._take_reports(reports)

    def _begin(self) -> None:
        if self.handover_ns:
            self.dispatcher.start(self.lockstep, 0)
        else:
            self._take_up_bench()
        self._arrive(0)

    def _fly(self) -> int:
        """Step all flight software that is due. Returns the next tick that has work."""
        t_ns = self.t_ns
        for observer in self.observers:
            observer.on_tick(self)
        # Each stage is done for the whole fleet before the next, which suits the processor's cache.
        sensed = [(craft, self._inputs(craft)) for craft in self.fleet if craft.next_ns <= t_ns]
        stepped = [(craft, craft.step(t_ns, inputs)) for craft, inputs in sensed]
        for craft, outputs in stepped:
            self._router.send(t_ns, craft, outputs)
        next_ns = min(self.end_ns, self.judge.next_ns)
        for craft in self.fleet:
            if craft.next_ns < next_ns:
                next_ns = craft.next_ns
        for observer in self.observers:
            if (wanted_ns := observer.next_tick_ns(t_ns)) < next_ns:
                next_ns = wanted_ns
        end_mode = self.scenario.settings.flight.end_mode
        if end_mode and all(craft.mode == end_mode for craft in self.fleet):
            # One more base tick lets the last commands take effect.
            self.end_ns = min(self.end_ns, t_ns + to_ns(self.scenario.settings.flight.tick_s))
            next_ns = min(next_ns, self.end_ns)
        return min(next_ns, self.handover_ns) if t_ns < self.handover_ns else next_ns

    def _inputs(self, craft: Craft) -> list[Message]:
        t_ns, enter = self.t_ns, self.journal.enter
        inputs = craft.sense(t_ns, self.world)
        if self.jobs.pending[craft.index]:
            for result in self.jobs.take_due(t_ns, craft.index):
                inputs.append(result)
                if isinstance(result, JobFailed):
                    if result.reason == NOT_FINITE:
                        what = f"job {result.job} at {t_ns / NS_PER_S:g} s"
                        raise ModuleError(f"{craft.name}: {what}: {NOT_FINITE}")
                    detail = f"{result.job}: {result.reason}; the old plan goes on"
                    self.log(Event("warning", "job_failed", detail), craft.name)
        if enter is not None:
            for message in inputs:
                enter((t_ns, craft.name, INPUT, message, 0))
        if self.radio.in_flight[craft.index] and (heard := self.radio.receive(t_ns, craft.index)):
            serials, messages = zip(*heard, strict=True)
            self.journal.add(t_ns, craft.name, INPUT, records.Delivery(serials))
            inputs += messages
        return inputs

    def _wait(self, next_ns: int) -> int:
        """Close this tick and wait for the next. Returns the time reached."""
        t_ns, journal, pacer = self.t_ns, self.journal, self.pacer
        self.timing.ticks += 1
        tick = None
        if pacer:
            tick = pacer.end_tick(t_ns, next_ns)
            self.judge.tell(t_ns, 0, tick, self.world)
        if journal.enter is not None:
            tick = tick or records.TickRecord(t_ns, t_ns, t_ns)
            journal.enter((t_ns, records.FLEET, records.TICKS, tick, 0))
        if journal.recorder:
            self._record_can_frames()
            journal.recorder.end_tick(pacer is not None)
        if pacer:
            next_ns = pacer.wait(t_ns, next_ns, self.rig, self._is_called)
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
        if t_ns >= self.truth_due_ns:
            self._record_state()
        if t_ns >= self.judge.next_ns:
            self.judge.sample(t_ns, self.world)
        if t_ns == self.handover_ns and t_ns:
            self._take_up_bench()

    def _take_reports(self, reports: list[Report]) -> None:
        enter, listeners = self.journal.enter, self.judge.listeners
        if settled := self.dispatcher.settled:
            self.dispatcher.settled = []
            for index, outcome in settled:
                self.judge.tell(self.t_ns, index, outcome, self.world)
        for report in reports:
            message, topic = report.message, type(report.message)
            if type(message) is Event:
                self.log(message, report.spacecraft)
                continue
            craft = self.fleet[self._indices[report.spacecraft]]
            self.world.apply(craft.index, message)
            if topic in craft.topics:
                craft.inbox.append(message)
            if enter is not None:
                enter((self.t_ns, craft.name, BENCH, message, 0))
            if topic in listeners:
                for metric in listeners[topic]:
                    metric.hear(self.t_ns, craft.index, message, self.world)

    def _take_up_bench(self) -> None:
        options, pace = self.options, self.options.pace
        clock: LockstepClock | PacedClock = self.lockstep
        if pace is not None:
            workers = JobWorkers(self.scenario)
            self._undo.callback(workers.close)
            self.jobs.hand_over(workers)
            if self.journal.recorder:
                self.journal.recorder.sync()
            self.real_time_notes = enter_real_time(self._undo, options.priority, options.cpu)
            clock = PacedClock(pace, self.t_ns)
            self.pacer = Pacer(clock, self.timing, options.overrun)
        for craft in self.fleet:
            craft.use_sensors_of(self.rig)
        if self.dispatcher.rig is self.rig:
            self.dispatcher.start(clock, self.t_ns)
        else:
            self.dispatcher.hand_over(self.rig, clock, self.t_ns)
            self.log(Event("info", "handover", f"the bench '{options.bench}' takes over"))

    def _build_rig(self, bench: str, pace: float | None) -> Rig:
        scenario, arm = self.scenario, self.options.arm
        seed, sensors = scenario.settings.seed, scenario.sensor_names
        return build_rig(bench, scenario.fleet, speed=pace, arm=arm, seed=seed, sensors=sensors)

    def _add_outcome(self, index: int, record: records.CommandRecord) -> None:
        self.journal.add(self.t_ns, self.names[index], records.COMMANDS, record)

    def _record_state(self) -> None:
        self.journal.add_truth(self.t_ns, self.names, self.world)
        self.truth_due_ns = self.t_ns - self.t_ns % self._truth_period_ns + self._truth_period_ns
        if self.journal.enter and self.t_ns >= self._status_due_ns:
            self._status_due_ns = self.t_ns + NS_PER_S
            for status in self.rig.status():
                self.journal.add(self.t_ns, status.spacecraft, BENCH, status)

    def _record_can_frames(self) -> None:
        for frame in self.rig.can_frames():
            self.journal.add(self.t_ns, records.FLEET, BENCH, frame)

    def _open_nodes(self, undo: contextlib.ExitStack) -> None:
        from flatfleet.hil.computers.node.channel import read_secret
        from flatfleet.hil.computers.node.remote import RemoteComputer

        secret = read_secret(self.options.secret_file)
        for name, address in self.options.nodes.items():
            craft = self.fleet[self.index_of(name)]
            assert isinstance(craft.computer, Executive)
            craft.computer = node = RemoteComputer(address, craft.computer)
            undo.callback(node.close)
            node.open(secret, self.scenario, craft.index, self.world.pole_gcrf)


def run(
    scenario: str | os.PathLike[str] | Scenario, *, until_s: float | None = None, **options: Any
) -> Result:
    """Fly a scenario to its end, or to `until_s`. The other keywords are those of `Options`.

    Raises `InputError` for bad input and `BenchFault` if the bench cannot be opened. A fault
    during the run is in the result.
    """
    loaded = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    return fly(Run(loaded, Options(**options)), until_s)


def fly(prepared: Run, until_s: float | None) -> Result:
    try:
        with prepared:
            prepared.advance(None if until_s is None else to_ns(until_s))
    except (BenchFault, ModuleError, KeyboardInterrupt) as error:
        is_unasked = isinstance(error, KeyboardInterrupt) and not prepared.interrupted
        if (is_unasked and not prepared.unsafe) or not hasattr(prepared, "result"):
            raise
    return prepared.result
