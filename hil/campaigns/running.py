"""Runs a campaign from its plan to its summary."""

import contextlib
import importlib.metadata
import math
import os
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.messages.codec import encode
from flatfleet.hil.campaigns.plan import Dispersion, Plan
from flatfleet.hil.campaigns.pools import fly_locally, fly_on_dask
from flatfleet.hil.campaigns.store import Store
from flatfleet.hil.loop.options import EMULATED_BENCHES
from flatfleet.hil.scenario.document import locate, read_document

_MAX_WORKERS = 512


def campaign(
    scenario: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    runs: int,
    seed: int | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    vary: Mapping[str, str] | None = None,
    until_s: float | None = None,
    bench: str = "sim",
    workers: int | None = None,
    scheduler: str | None = None,
    timeout_s: float | None = None,
    out: str | os.PathLike[str] | None = None,
    on_progress: Callable[[int, int, int], None] = lambda done, failed, total: None,
) -> dict[str, Any]:
    """Fly every case that `out` does not yet hold, and return what its `summary.json` holds.

    The keywords match the flags of `flatfleet campaign`. Raises `InputError`, or `BenchFault` if
    the Dask cluster fails.
    """
    _check_resources(bench, workers, scheduler, timeout_s)
    source, overrides = os.fspath(scenario), dict(overrides or {})
    path = locate(source)
    document = read_document(path)
    first_seed = overrides.pop("seed", document.get("seed", 0)) if seed is None else seed
    if not isinstance(first_seed, int):
        raise InputError(f"{source}: seed: should be a whole number, not {first_seed!r}")
    sweeps = {key: list(values) for key, values in (sweep or {}).items()}
    dispersions = {key: Dispersion.parse(key, text) for key, text in (vary or {}).items()}
    plan = Plan(
        path.stem,
        source,
        document,
        overrides,
        first_seed,
        runs,
        sweeps,
        dispersions,
        until_s,
        bench,
    )
    definition = plan.check()
    with contextlib.ExitStack() as undo:
        folder = undo.enter_context(tempfile.TemporaryDirectory()) if out is None else out
        store = undo.enter_context(Store(Path(folder), definition))
        numbers = range(1, plan.size + 1)
        left = [number for number in numbers if number not in store.cases]
        requests = ((number, _request(plan, number)) for number in left)
        if scheduler and left:
            outcomes = fly_on_dask(requests, scheduler, timeout_s)
        else:
            outcomes = fly_locally(requests, workers or _usable_cores(), timeout_s)
        failed = sum(not store.cases[n]["passed"] for n in numbers if n in store.cases)
        on_progress(plan.size - len(left), failed, plan.size)
        undo.enter_context(contextlib.closing(outcomes))
        for done, (number, outcome) in enumerate(outcomes, start=plan.size - len(left) + 1):
            case = plan.case(number)
            identity = {"case": number, "seed": case.seed, "values": case.values}
            store.add(identity | outcome | {"command": plan.command(case)})
            failed += not outcome["passed"]
            on_progress(done, failed, plan.size)
        from flatfleet.hil.campaigns.summary import summarise

        summary = summarise(plan, [store.cases[number] for number in numbers])
        store.conclude(summary)
    return summary


def _check_resources(
    bench: str, workers: int | None, scheduler: str | None, timeout_s: float | None
) -> None:
    if bench not in EMULATED_BENCHES:
        raise InputError("--bench: a campaign flies on sim, serial or can, never on hardware")
    if workers is not None and scheduler:
        raise InputError("--workers and --scheduler exclude each other")
    if workers is not None and not 1 <= workers <= _MAX_WORKERS:
        raise InputError(f"--workers: should be from 1 to {_MAX_WORKERS}")
    if timeout_s is not None and not (math.isfinite(timeout_s) and 0 < timeout_s <= 1e6):
        raise InputError("--timeout: should be above zero, and at most 1e6 s")


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _request(plan: Plan, number: int) -> bytes:
    return encode(
        {
            "flatfleet": importlib.metadata.version("flatfleet"),
            "path": [os.path.abspath(folder) for folder in sys.path],
            "scenario": [
                plan.document,
                plan.name,
                plan.source,
                plan.overrides_of(plan.case(number)),
            ],
            "until_s": plan.until_s,
            "bench": plan.bench,
        }
    )
