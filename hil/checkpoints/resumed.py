"""Saving a run, and a run that starts from what was saved."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from flatfleet.drivers.emulation.simulated import SimRig
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Event
from flatfleet.hil.checkpoints.file import Checkpoint, read_checkpoint, write_checkpoint
from flatfleet.hil.checkpoints.flying_again import account_of, flown_again, why_not_restorable
from flatfleet.hil.checkpoints.recorded_start import record_start
from flatfleet.hil.checkpoints.state import capture_run, restore_run
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run
from flatfleet.hil.observing.observer import Observer
from flatfleet.hil.operations.script import ScriptedRun
from flatfleet.hil.recording.records import BENCH, FLEET
from flatfleet.hil.results.result import LoggedEvent
from flatfleet.hil.scenario.loading import Scenario, scenario_from_document


class Start(NamedTuple):
    """A checkpoint that this code can restore."""

    checkpoint: Checkpoint
    path: str
    account: Event | None = None
    """Of how it was reached, if not by reading it."""


def save_checkpoint(run: ScriptedRun, path: str | os.PathLike[str]) -> None:
    """Save an open run between two calls of `advance`. Raises `InputError`."""
    is_simulated = type(run.dispatcher.rig) is SimRig and run.pacer is None
    if not is_simulated or run.options.nodes or 0 < run.bench.handover_ns <= run.t_ns:
        raise InputError("a checkpoint needs the bench sim at speed max: devices cannot be saved")
    if not 0 < run.t_ns < run.end_ns:
        raise InputError(f"save after the start and before the end, at {run.end_ns / NS_PER_S:g} s")
    checkpoint = capture_run(run)
    # What cannot be restored should be known now, while the run can still be repeated.
    ResumedRun(Start(checkpoint, str(path)), run.scenario, Options())
    write_checkpoint(Path(path), checkpoint)


def load_checkpoint(path: str | os.PathLike[str], allow_code: bool) -> tuple[Start, Scenario]:
    """One that other code saved takes as long as flying to its time. Raises `InputError`."""
    saved = read_checkpoint(path)
    source = saved.source if allow_code else str(path)
    scenario = scenario_from_document(saved.scenario, saved.name, source, None, allow_code)
    if not (cause := why_not_restorable(saved, scenario)):
        return Start(saved, str(path)), scenario
    if [truth.spacecraft for truth in saved.truth] != [craft.name for craft in scenario.fleet]:
        raise InputError(f"{path}: is damaged: its truth is of another fleet")
    try:
        with flown_again(scenario, saved.inputs, saved.t_ns) as run:
            reached = capture_run(run)
    except InputError as error:
        raise InputError(f"{path}: {cause}, and it {error}") from error
    return Start(reached, str(path), account_of(saved, reached, cause)), scenario


class ResumedRun(ScriptedRun):
    """Any other bench or speed takes over from the saved devices at once, as after `--from`."""

    def __init__(
        self,
        start: Start,
        scenario: Scenario,
        options: Options,
        observers: Sequence[Observer[Run]] = (),
    ) -> None:
        """Restores everything and opens nothing. Raises `InputError`."""
        if options.nodes:
            raise InputError(f"{start.path}: a node cannot be given the saved flight software")
        super().__init__(scenario, options, observers)
        self._start = start
        saved, path, account = start
        if options.from_s and self.bench.handover_ns < saved.t_ns:
            raise InputError(f"--from: {path} begins later, at {saved.t_ns / NS_PER_S:g} s")
        if options.bench != "sim" or options.pace is not None:
            self.bench.simulate_until(saved.t_ns)
        try:
            restore_run(self, saved)
        except Exception as error:
            raise InputError(f"{path}: cannot be restored: {error}") from error
        if account:
            # It is no event of the mission, so no metric counts it.
            what = (account.severity, account.name, account.detail)
            self.journal.events.append(LoggedEvent(saved.t_ns / NS_PER_S, FLEET, *what))

    def begin(self) -> None:
        if self.journal.recorder:
            record_start(self)
            resumed = Event("info", "resumed", self._start.path)
            for event in filter(None, (resumed, self._start.account)):
                self.journal.add(self.t_ns, FLEET, BENCH, event)
        super().begin()
