"""A run from opening to closing: whatever happens between, the bench is left safe."""

import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.fsw.executive import ModuleError
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.messages.base import Command, Event, Message
from flatfleet.hil.faults.injector import FaultInjector
from flatfleet.hil.loop.conclusion import conclude
from flatfleet.hil.loop.cycle import Loop
from flatfleet.hil.loop.fleet_member import FleetMember
from flatfleet.hil.loop.options import Options
from flatfleet.hil.observing.observer import Observer
from flatfleet.hil.recording import records
from flatfleet.hil.recording.records import OPERATOR
from flatfleet.hil.recording.writer import check_output
from flatfleet.hil.results.result import Result
from flatfleet.hil.scenario.loading import Scenario, load_scenario


class Run(Loop):
    """One run of a scenario. Use it in a `with` block: leaving that always makes the bench safe."""

    result: Result
    error: BaseException | None = None
    """What ended it, for a debugger."""

    def __init__(
        self, scenario: Scenario, options: Options, observers: Sequence[Observer["Run"]] = ()
    ) -> None:
        """Checks everything and opens nothing. Raises `InputError`."""
        self.faults = FaultInjector(scenario)
        everyone: tuple[Observer[Run], ...] = (self.faults, *observers)
        super().__init__(scenario, options, everyone)
        if options.out is not None:
            check_output(Path(options.out), options.force)
        self.unsafe = ""
        """Once it is over, a line for each device whose outputs are not known to be safe."""

    def __enter__(self) -> Self:
        with self.resources as resources:
            for observer in self.observers:
                observer.on_open(self)
            for computer in (member.computer for member in self.fleet):
                resources.callback(computer.close)
                computer.open()
            resources.callback(self.bench.rig.close)
            self.may_be_cut_short = True  # A device that boots is waited for, for seconds.
            try:
                self.bench.rig.open()
            finally:
                self.may_be_cut_short = False
            if self.options.out is not None:
                self.journal.start_recording(self.scenario, self.options, self.world.pole_gcrf)
                self.record_can_frames()
            self.resources = resources.pop_all()
        self._started_s = (time.perf_counter(), time.process_time())
        if self.journal.enter:
            self.dispatcher.on_outcome = self._add_outcome
        try:
            self.begin()
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        self.judge.stop_raising()
        with self.resources:
            self._make_safe_for_good()
            self.record_end()
        if self.unsafe and error:
            error.add_note(self.unsafe)
        self.result = conclude(self, error, self.unsafe, self.faults.waiting, self._started_s)
        self.error = error or self.judge.failure
        for observer in self.observers:
            observer.on_close(self)

    @property
    def is_armed(self) -> bool:
        return self.dispatcher.armed

    def arm(self) -> None:
        self.dispatcher.armed = True
        self.log(Event("info", "armed"), source=OPERATOR)
        self.dispatcher.resend_held(self.t_ns)

    def disarm(self) -> None:
        """Make every device safe now, and refuse all commands until `arm`."""
        self.dispatcher.armed = False
        self.take_safing(self.dispatcher.make_safe())
        self.log(
            Event("warning", "disarmed", "every device was told to switch off"), source=OPERATOR
        )

    def send(self, spacecraft: str, message: Message) -> None:
        """An operator's command to a device, or message to flight software for its next tick."""
        member = self.fleet[self.index_of(spacecraft)]
        if isinstance(message, Command):
            self.publish(member, OPERATOR, message)
        # A monitor must hear of a manual pulse, or it would take that for a fault.
        if type(message) in member.topics:
            member.inbox.append(message)

    def publish(self, member: FleetMember, source: str, message: Message) -> None:
        """Send a module's or the operator's message where its kind says."""
        self.router.send(self.t_ns, member, [(source, message)])

    def record_request(self, request: Message) -> None:
        self.journal.add(self.t_ns, records.FLEET, OPERATOR, request)

    def _make_safe_for_good(self) -> None:
        reports = self.dispatcher.make_safe()
        self.unsafe = "\n".join(
            f"{report.spacecraft or 'the bench'} is not known to be safe: {report.message.detail}"
            for report in reports
            if type(report.message) is Event and report.message.name == "safe_unconfirmed"
        )
        self.take_safing(reports)

    def _add_outcome(self, index: int, record: records.CommandRecord) -> None:
        self.journal.add(self.t_ns, self.names[index], records.COMMANDS, record)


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
