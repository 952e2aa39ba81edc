"""Turns a run whose devices are safe into its result, and finishes its recording."""

import dataclasses
import time
from pathlib import Path
from typing import TYPE_CHECKING

from flatfleet.drivers.rig import BenchFault
from flatfleet.fsw.executive import ModuleError
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Event
from flatfleet.hil.loop.concerns import find_concerns
from flatfleet.hil.result import Ending, Result

if TYPE_CHECKING:
    from flatfleet.hil.loop.runner import Run


def conclude(run: "Run", error: BaseException | None) -> Result:
    ending: Ending = "completed" if run.t_ns >= run.end_ns else "stopped"
    fault = ""
    if isinstance(error, BenchFault | ModuleError):
        ending = "bench_fault" if isinstance(error, BenchFault) else "module_error"
        fault = str(error)
        run.log(Event("error", ending, fault))
    elif run.interrupted or isinstance(error, KeyboardInterrupt):
        ending = "interrupted"
        run.log(Event("warning", ending, "every device was told to switch off"))
    run.judge.sample(run.t_ns, run.world, everything=True)
    measures = run.judge.measures()
    verdicts = run.judge.verdicts(measures, ending == "completed")
    wall_s, cpu_s = run.started_s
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
        concerns=find_concerns(run.scenario.settings.expect, verdicts),
        strict=run.options.strict or run.scenario.settings.strict,
    )
    failure = run.journal.recorder and run.journal.recorder.close(result.to_json())
    return dataclasses.replace(result, ending="bench_fault", fault=failure) if failure else result
