"""Runs a campaign from its plan to its summary."""

import contextlib
import importlib.metadata
import math
import operator
import os
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.messages.codec import encode
from flatfleet.hil.campaigns.campaign_file import read_design
from flatfleet.hil.campaigns.dispersion import Dispersion
from flatfleet.hil.campaigns.plan import Plan
from flatfleet.hil.campaigns.pools import fly_locally, fly_on_dask
from flatfleet.hil.campaigns.store import Store
from flatfleet.hil.loop.options import EMULATED_BENCHES
from flatfleet.hil.scenario.document import locate, read_document

_MAX_WORKERS = 512
# A longer limit, a quieter machine or a file that has since appeared may change these.
_UNSETTLED = ("timed_out", "bad_input")
T = TypeVar("T")


def campaign(
    scenario: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    runs: int | None = None,
    seed: int | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    vary: Mapping[str, str] | None = None,
    until_s: float | None = None,
    bench: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout_s: float | None = None,
    out: str | os.PathLike[str] | None = None,
    on_progress: Callable[[int, int, int], None] = lambda done, failed, total: None,
    strict: bool | None = None,
) -> dict[str, Any]:
    """Fly every case that `out` does not yet hold, and return what its `summary.json` holds.

    `scenario` may also be a campaign file. The keywords match the flags of `flatfleet campaign`,
    and win over the file. Raises `InputError`, or `BenchFault` if the Dask cluster fails.
    """
    design = read_design(os.fspath(scenario))
    bench = bench or design.bench
    _check_resources(bench, workers, scheduler, timeout_s)
    overrides = dict(overrides or {})
    sweeps = {key: list(values) for key, values in (sweep or {}).items()}
    laws = {key: Dispersion.parse(f"--vary {key}", text) for key, text in (vary or {}).items()}
    given = {*overrides, *sweeps, *laws}

    def from_file(table: Mapping[str, T]) -> dict[str, T]:
        return {key: value for key, value in table.items() if key not in given}

    path = locate(design.scenario)
    document = read_document(path)
    if seed is None:
        seed = overrides.pop(
            "seed", document.get("seed", 0) if design.seed is None else design.seed
        )
    plan = Plan(
        name=path.stem,
        source=design.scenario,
        document=document,
        overrides=from_file(design.overrides) | overrides,
        first_seed=_whole(seed, f"{design.scenario}: seed"),
        runs=_whole(design.runs if runs is None else runs, "--runs"),
        sweeps=from_file(design.sweeps) | sweeps,
        dispersions=from_file(design.dispersions) | laws,
        until_s=design.until_s if until_s is None else until_s,
        bench=bench,
        strict=design.strict if strict is None else bool(strict),
    )
    definition = plan.check()
    with contextlib.ExitStack() as undo:
        folder = undo.enter_context(tempfile.TemporaryDirectory()) if out is None else out
        store = undo.enter_context(Store(Path(folder), definition))
        numbers = range(1, plan.size + 1)
        kept = {number for number in numbers if _is_settled(store.cases.get(number))}
        left = [number for number in numbers if number not in kept]
        store.begin(plan.name, plan.size, is_finished=not left)
        requests = ((number, _request(plan, number)) for number in left)
        if scheduler and left:
            outcomes = fly_on_dask(requests, scheduler, timeout_s)
        else:
            outcomes = fly_locally(requests, workers or _usable_cores(), timeout_s)
        failed = sum(not store.cases[n]["passed"] for n in kept)
        on_progress(plan.size - len(left), failed, plan.size)
        undo.enter_context(contextlib.closing(outcomes))
        for done, (number, outcome) in enumerate(outcomes, start=plan.size - len(left) + 1):
            case = plan.case(number)
            identity = {"case": number, "seed": case.seed, "values": case.values}
            store.note_inputs(outcome.pop("inputs", {}))
            store.add(identity | outcome | {"command": plan.command(case)})
            failed += not outcome["passed"]
            on_progress(done, failed, plan.size)
        from flatfleet.hil.campaigns.summary import summarise

        summary = summarise(plan.name, [store.cases[n] for n in numbers], plan.sweeps, plan.size)
        store.conclude(summary)
    return summary


def _is_settled(case: dict[str, Any] | None) -> bool:
    """Whether flying it again would give the same. One with no `concerns` was judged otherwise."""
    return case is not None and "concerns" in case and case["ending"] not in _UNSETTLED


def _whole(number: Any, place: str) -> int:
    if not isinstance(number, Real) or isinstance(number, bool) or number % 1 != 0 or number < 0:
        raise InputError(f"{place}: should be a whole number, not {number!r:.60}")
    return operator.index(math.floor(number))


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
            "strict": plan.strict,
        }
    )
