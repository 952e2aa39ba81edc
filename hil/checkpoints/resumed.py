"""What of a run a checkpoint holds, and a run that starts from one."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from flatfleet.drivers.simulated import SimRig
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.executive import Executive, Slot
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Event, Job, Message
from flatfleet.hil.checkpoints.capture import Capture
from flatfleet.hil.checkpoints.file import Checkpoint, read_checkpoint, write_checkpoint
from flatfleet.hil.checkpoints.names import Names
from flatfleet.hil.checkpoints.rebuild import Rebuild
from flatfleet.hil.faults.injector import FaultInjector
from flatfleet.hil.loop.dispatch import Dispatcher
from flatfleet.hil.loop.judge import Judge
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run
from flatfleet.hil.observer import Observer
from flatfleet.hil.recording.reader import Record
from flatfleet.hil.recording.records import BENCH, FLEET, RESUMED
from flatfleet.hil.scenario.loading import Scenario, scenario_from_document

# What ties these objects to their own run, or comes from the scenario alone.
_SKIPPED = {
    Dispatcher: ("on_outcome", "_round_trips"),
    Executive: ("muted",),
    FaultInjector: ("_run", "_scenario", "_is_on_bench"),
    Judge: ("listeners",),
    Slot: ("wiring", "ports"),
}


class FlightSoftwareState(Message, frozen=True):
    """The first record of a resumed run, for replay: executives and jobs, as captured JSON."""

    captured: str


def _parts(run: Run) -> list[Any]:
    return [run.fleet, run.judge, run.radio, run.jobs, run.dispatcher, run.faults]


def _outside(run: Run) -> dict[str, Any]:
    return {"world": run.world, "clock": run.lockstep}


def save_checkpoint(run: Run, path: str | os.PathLike[str]) -> None:
    """Save an open run between two calls of `advance`. Raises `InputError`."""
    is_simulated = type(run.dispatcher.rig) is SimRig and run.pacer is None
    if not is_simulated or run.options.nodes or 0 < run.handover_ns <= run.t_ns:
        raise InputError("a checkpoint needs the bench sim at speed max: devices cannot be saved")
    if not 0 < run.t_ns < run.end_ns:
        raise InputError(f"save after the start and before the end, at {run.end_ns / NS_PER_S:g} s")
    scenario = run.scenario
    progress = (run.end_ns, run.truth_due_ns, run.timing.ticks, run.journal.events)
    state = Capture(Names(scenario), _outside(run), _SKIPPED).of([_parts(run), progress])
    origin = (scenario.name, scenario.source, dict(scenario.overrides), scenario.document)
    checkpoint = Checkpoint(run.t_ns, *origin, run.world.save(), state)
    # What cannot be restored should be known now, while the run can still be repeated.
    ResumedRun(checkpoint, str(path), scenario, Options())
    write_checkpoint(Path(path), checkpoint)


def load_checkpoint(path: str | os.PathLike[str], allow_code: bool) -> tuple[Checkpoint, Scenario]:
    saved = read_checkpoint(path)
    source = saved.source if allow_code else str(path)
    return saved, scenario_from_document(saved.scenario, saved.name, source, None, allow_code)


class ResumedRun(Run):
    """Any other bench or speed takes over from the saved devices at once, as after `--from`."""

    def __init__(
        self,
        saved: Checkpoint,
        path: str,
        scenario: Scenario,
        options: Options,
        observers: Sequence[Observer] = (),
    ) -> None:
        """Restores everything and opens nothing. Raises `InputError`."""
        super().__init__(scenario, options, observers)
        self._path = path
        if options.from_s and self.handover_ns < saved.t_ns:
            raise InputError(f"--from: {path} begins later, at {saved.t_ns / NS_PER_S:g} s")
        if options.bench != "sim" or options.pace is not None:
            self.handover_ns = max(self.handover_ns, saved.t_ns)
            self.dispatcher.rig = self._build_rig("sim", None)
        try:
            self._restore(saved)
        except Exception as error:
            raise InputError(f"{path}: cannot be restored: {error}") from error

    def _restore(self, saved: Checkpoint) -> None:
        self.world.advance(0)
        self.world.restore(saved.world)
        self.t_ns = self.lockstep.t_ns = saved.t_ns
        rebuild = Rebuild(Names(self.scenario), _outside(self))
        _, progress = rebuild.of(saved.state, [_parts(self)])
        self.end_ns, self.truth_due_ns, self.timing.ticks, self.journal.events = progress
        if not 0 < self.t_ns == self.world.t_ns < self.end_ns:
            raise ValueError("its times do not agree")

    def _begin(self) -> None:
        self.dispatcher.start(self.lockstep, self.t_ns)
        if self.journal.recorder:
            self._record_start()
        self._record_state()
        if self.handover_ns == self.t_ns:
            self._take_up_bench()

    def _record_start(self) -> None:
        executives = [craft.computer for craft in self.fleet]
        jobs = [[(due_ns, job) for due_ns, _, job, _ in sorted(q)] for q in self.jobs.pending]
        captured = Capture(Names(self.scenario), {}, _SKIPPED).of([executives, jobs])
        self.journal.add(self.t_ns, FLEET, RESUMED, FlightSoftwareState(json.dumps(captured)))
        in_flight = {serial: item for queue in self.radio.in_flight for _, serial, item in queue}
        for serial, message in sorted(in_flight.items()):
            self.journal.add(self.t_ns, FLEET, RESUMED, message, serial)
        self.journal.add(self.t_ns, FLEET, BENCH, Event("info", "resumed", self._path))


def restore_flight_software(
    record: Record, scenario: Scenario, executives: Sequence[Executive]
) -> list[list[tuple[int, Job]]]:
    """Put new executives in their recorded state. Returns each one's jobs with their times."""
    try:
        captured = json.loads(record.fields()["captured"])
        jobs: list[list[tuple[int, Job]]] = Rebuild(Names(scenario), {}).of(captured, [executives])[
            1
        ]
    except Exception as error:
        raise InputError(f"the state that it begins from cannot be restored: {error}") from error
    return jobs
