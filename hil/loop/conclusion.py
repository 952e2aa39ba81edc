"""Turns a run whose devices were told to be safe into its result, and finishes its recording."""

import dataclasses
import time
from collections.abc import Sequence
from pathlib import Path

from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.fsw.executive import ModuleError
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Event
from flatfleet.hil.faults.injector import Injection
from flatfleet.hil.loop import concerns
from flatfleet.hil.loop.cycle import Loop
from flatfleet.hil.loop.judge import NotFinite
from flatfleet.hil.results.result import Concern, Ending, LoggedEvent, Result, Verdict


def conclude(
    run: Loop,
    error: BaseException | None,
    unsafe: str,
    waiting_faults: Sequence[Injection],
    started_s: tuple[float, float],
) -> Result:
    """`unsafe` names the devices not known to be safe. `started_s` is wall and processor time."""
    events = list(run.journal.events)
    ending, fault = _log_ending(run, error)
    if not isinstance(error, NotFinite):
        run.judge.sample(run.t_ns, run.world.truth, everything=True)
    measures = run.judge.measures()
    if run.judge.failure and not fault:
        ending, fault = _log_ending(run, run.judge.failure)
    verdicts = run.judge.verdicts(measures, ending == "completed")
    if run.judge.not_finite and not fault and ending != "interrupted":
        ending, fault = _log_ending(run, NotFinite(run.judge.describe_not_finite()))
    if unsafe:
        first_cause = fault or "the run was interrupted" * (ending == "interrupted")
        ending, fault = _log_ending(run, BenchFault(unsafe))
        fault = f"{first_cause}\n{fault}".lstrip()
    wall_s, cpu_s = started_s
    pace = {
        "speed": run.options.pace or "max",
        "wall_s": round(time.perf_counter() - wall_s, 3),
        "cpu_s": round(time.process_time() - cpu_s, 3),
        "real_time": run.real_time_notes,
    }
    result = Result(
        scenario=run.scenario.name,
        seed=run.scenario.settings.seed,
        bench=run.options.bench,
        ending=ending,
        fault=fault,
        t_s=run.t_ns / NS_PER_S,
        requirements=verdicts,
        metrics={name: measure.value for name, measure in measures.items()},
        commands=dict(run.dispatcher.outcomes),
        timing=run.timing.summary() | pace,
        events=run.journal.events,
        recording=None if run.options.out is None else Path(run.options.out),
        concerns=_find_concerns(run, events, verdicts, waiting_faults),
        strict=run.options.strict or run.scenario.settings.strict,
    )
    if failure := run.journal.recorder and run.journal.recorder.close(result.to_json()):
        fault = fault if failure in fault else f"{fault}\n{failure}".lstrip()
        return dataclasses.replace(result, ending="bench_fault", fault=fault)
    return result


def _log_ending(run: Loop, error: BaseException | None) -> tuple[Ending, str]:
    if isinstance(error, BenchFault):
        run.log(Event("error", "bench_fault", str(error)))
        return "bench_fault", str(error)
    if isinstance(error, NotFinite):
        run.log(Event("error", "not_finite", str(error)))
        return "not_finite", str(error)
    if isinstance(error, ModuleError):
        run.log(Event("error", "module_error", str(error)))
        return "module_error", str(error)
    if run.interrupted or isinstance(error, KeyboardInterrupt):
        run.log(Event("warning", "interrupted", "every device was told to switch off"))
        return "interrupted", ""
    return "completed" if run.t_ns >= run.end_ns else "stopped", ""


def _find_concerns(
    run: Loop,
    events: Sequence[LoggedEvent],
    verdicts: Sequence[Verdict],
    waiting_faults: Sequence[Injection],
) -> list[Concern]:
    """`events` lack those of the ending, which the result states itself."""
    scenario, settings = run.scenario, run.scenario.settings
    has_ended_early = run.end_ns < scenario.duration_ns
    found = [
        *concerns.of_events(events),
        *concerns.of_modes(run.fleet, settings.flight.end_mode, has_ended_early),
        *concerns.of_commands(run.dispatcher, run.names),
        *concerns.of_faults(scenario, waiting_faults, run.t_ns / NS_PER_S),
        *concerns.of_counted_events(scenario, run.journal.events),
        *concerns.of_verdicts(verdicts),
    ]
    return [concerns.held_against(settings.expect, concern) for concern in found]
