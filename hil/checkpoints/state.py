"""What of a run a checkpoint holds, and how it is put back into a run of the same code."""

import importlib.metadata
from collections.abc import Sequence
from typing import Any, Protocol

from flatfleet.fsw.executive import Executive, Slot
from flatfleet.fsw.messages.base import Job
from flatfleet.hil.checkpoints.capture import Capture
from flatfleet.hil.checkpoints.file import Checkpoint
from flatfleet.hil.checkpoints.fingerprint import build_fingerprint, own_code_fingerprint
from flatfleet.hil.checkpoints.names import Names
from flatfleet.hil.checkpoints.rebuild import Rebuild
from flatfleet.hil.checkpoints.truth import SavedTruth
from flatfleet.hil.computers.in_process import InProcessComputer
from flatfleet.hil.faults.injector import FaultInjector
from flatfleet.hil.loop.clock import LockstepClock
from flatfleet.hil.loop.cycle import Progress
from flatfleet.hil.loop.dispatch import Dispatcher
from flatfleet.hil.loop.judge import Judge
from flatfleet.hil.observing.view import RunView
from flatfleet.hil.operations.script import Input, ScriptedRun
from flatfleet.hil.scenario.loading import Scenario

PendingJobs = list[list[tuple[int, Job]]]
"""Each spacecraft's, with the times at which they are due."""

# What ties these objects to their own run, or comes from the scenario alone.
_SKIPPED = {
    Dispatcher: ("on_outcome", "_round_trips"),
    Executive: ("muted",),
    FaultInjector: ("_run", "_scenario", "_is_on_bench"),
    Judge: ("listeners",),
    Slot: ("wiring", "ports"),
}


class Saveable(RunView, Protocol):
    """What a checkpoint sees of a run."""

    scenario: Scenario
    inputs: list[Input]
    lockstep: LockstepClock

    def state_holders(self) -> list[object]: ...

    def progress(self) -> Progress: ...

    def resume_at(self, t_ns: int, progress: Progress) -> None: ...


def _outside(run: Saveable) -> dict[str, Any]:
    return {"world": run.world, "truth": run.world.truth, "clock": run.lockstep, "run": run}


def capture_run(run: Saveable) -> Checkpoint:
    """Raises `InputError` for state that cannot be saved."""
    scenario = run.scenario
    state = [run.state_holders(), run.progress()]
    return Checkpoint(
        flatfleet=importlib.metadata.version("flatfleet"),
        build=build_fingerprint(),
        own_code=own_code_fingerprint(scenario),
        t_ns=run.t_ns,
        name=scenario.name,
        source=scenario.source,
        overrides=dict(scenario.overrides),
        scenario=scenario.document,
        inputs=list(run.inputs),
        truth=[SavedTruth.of(name, run.world.state(i)) for i, name in enumerate(run.names)],
        world=run.world.save(),
        state=Capture(Names(scenario), _outside(run), _SKIPPED).of(state),
    )


def restore_run(run: Saveable, saved: Checkpoint) -> None:
    """State that does not fit raises whichever built-in error it meets first."""
    run.world.advance(0)
    run.world.restore(saved.world)
    run.inputs = list(saved.inputs)
    _, progress = Rebuild(Names(run.scenario), _outside(run)).of(saved.state, [run.state_holders()])
    run.resume_at(saved.t_ns, progress)


def capture_flight_software(run: ScriptedRun) -> Any:
    computers = [craft.computer for craft in run.fleet]
    executives = [c.executive for c in computers if isinstance(c, InProcessComputer)]
    jobs = [[(due_ns, job) for due_ns, _, job, _ in sorted(queue)] for queue in run.jobs.pending]
    return Capture(Names(run.scenario), {}, _SKIPPED).of([executives, jobs])


def restore_flight_software(
    captured: Any, scenario: Scenario, executives: Sequence[Executive]
) -> PendingJobs:
    jobs: PendingJobs = Rebuild(Names(scenario), {}).of(captured, [executives])[1]
    return jobs
