"""A campaign's statistics. They depend on its cases alone, not on who flew them or when."""

import collections
import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import betaincinv

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.analysis.verdict import verdict_word
from flatfleet.hil.campaigns.store import (
    FORMAT,
    LOG_NAME,
    cases_in,
    read_definition,
    read_progress,
)
from flatfleet.hil.results.result import Concern, Verdict

Table = dict[str, Any]

_TAIL = 0.025
_PERCENTILES = (5, 50, 95, 99)


def pass_rate_interval(passes: int, runs: int) -> tuple[float, float]:
    """The Clopper-Pearson interval, which covers the true rate at least 95 % of the time."""
    low = betaincinv(passes, runs - passes + 1, _TAIL) if passes else 0.0
    high = betaincinv(passes + 1, runs - passes, 1 - _TAIL) if passes < runs else 1.0
    return float(low), float(high)


def summarise_so_far(folder: Path) -> Table:
    """Of a campaign that was broken off or is still running. Raises `InputError`."""
    definition, progress = read_definition(folder), read_progress(folder)
    try:
        found = cases_in((folder / LOG_NAME).read_bytes())
        last = progress.planned or math.inf
        cases = [found[number] for number in sorted(found) if number <= last]
        name = progress.scenario or folder.resolve().name
        return summarise(name, cases, dict(definition["--sweep"]), progress.planned)
    except OSError as error:
        raise InputError(f"{folder / LOG_NAME}: {error.strerror}") from None
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{folder}: its campaign's files are damaged") from None


def summarise(
    name: str, cases: Sequence[Table], sweeps: Mapping[str, Sequence[Any]], planned: int | None
) -> Table:
    """`cases` are those that are done, in order, of the `planned` number if that is known."""
    cases = list(map(with_verdict, cases))
    metrics: dict[str, list[float]] = collections.defaultdict(list)
    verdicts: dict[str, list[tuple[Table, Table]]] = collections.defaultdict(list)
    for case in cases:
        for measure, value in case["metrics"].items():
            if value is not None:
                metrics[measure].append(value)
        for verdict in case["requirements"]:
            verdicts[verdict["name"]].append((verdict, case))
    combinations = list(itertools.product(*sweeps.values())) if sweeps else []
    at_points: list[list[Table]] = [[] for _ in combinations]
    for case in cases if sweeps else ():
        at_points[(case["case"] - 1) % len(at_points)].append(case)
    is_finished = len(cases) == planned
    return {
        "format": FORMAT,
        "passed": is_finished and all(case["passed"] for case in cases),
        "verdict": campaign_verdict(cases, is_finished),
        "concerns": gather_concerns(cases),
        "scenario": name,
        "planned": planned,
        **_tally(cases),
        "endings": dict(collections.Counter(case["ending"] for case in cases)),
        "requirements": [_requirement(judged) for judged in verdicts.values()],
        "metrics": {measure: _spread(values) for measure, values in metrics.items()},
        "points": [
            {"values": dict(zip(sweeps, values, strict=True)), **_tally(flown)}
            for values, flown in zip(combinations, at_points, strict=True)
        ],
        "cases": list(cases),
    }


def with_verdict(case: Table) -> Table:
    """Release 0.1.0 stored no concerns. The one that its results can still show is added."""
    if "concerns" not in case:
        outcomes = {verdict["passed"] for verdict in case.get("requirements", ())}
        unjudged = Concern("nothing_judged", "the run ended before any requirement was judged")
        case = case | {"concerns": [unjudged._asdict()] * (outcomes == {None})}
    concerns = list(map(_concern, case["concerns"]))
    return case | {"verdict": verdict_word(case["ending"], case["passed"], concerns)}


def gather_concerns(cases: Sequence[Table]) -> list[Table]:
    """One for each name, expected or not, with the number of its cases and the first of them."""
    found: dict[tuple[str, bool], Table] = {}
    for case in cases:
        kinds = {(c["name"], c["expected"]): c for c in reversed(case["concerns"])}
        for kind, concern in reversed(kinds.items()):
            first = concern | {"cases": 0, "case": case["case"], "command": case["command"]}
            found.setdefault(kind, first)["cases"] += 1
    return list(found.values())


def campaign_verdict(cases: Sequence[Table], is_finished: bool) -> str:
    passed = all(case["passed"] for case in cases)
    if not is_finished:
        return "UNFINISHED" if passed else "FAILED, UNFINISHED"
    return verdict_word("completed", passed, list(map(_concern, gather_concerns(cases))))


def _concern(table: Table) -> Concern:
    return Concern(*(table[field] for field in Concern._fields))


def _tally(cases: Sequence[Table]) -> Table:
    passes = sum(case["passed"] for case in cases)
    return {
        "runs": len(cases),
        "passes": passes,
        "passes_with_concerns": sum(bool(case["passed"] and case["concerns"]) for case in cases),
        "pass_rate": passes / len(cases) if cases else 0.0,
        "pass_rate_interval": list(pass_rate_interval(passes, len(cases))),
    }


def _spread(values: Sequence[float]) -> Table:
    marks = zip(_PERCENTILES, np.percentile(values, _PERCENTILES).tolist(), strict=True)
    spread = {"min": min(values), **{f"p{p}": value for p, value in marks}, "max": max(values)}
    return spread | {"mean": math.fsum(values) / len(values), "count": len(values)}


def _margin(verdict: Table) -> float:
    value, low, high = verdict["value"], verdict["min"], verdict["max"]
    if value is None:
        return -math.inf if verdict["passed"] is False else math.inf
    margins = [math.inf if low is None else value - low, math.inf if high is None else high - value]
    return float(min(margins))


def _requirement(judged: Sequence[tuple[Table, Table]]) -> Table:
    # A value from a run that was broken off unjudged says nothing of how near the limit it came.
    worst, case = min(judged, key=lambda pair: (pair[0]["passed"] is None, _margin(pair[0])))
    return {
        "name": worst["name"],
        "metric": worst["metric"],
        "limit_text": Verdict(*(worst[field] for field in Verdict._fields)).limit_text,
        "failures": sum(verdict["passed"] is False for verdict, _ in judged),
        "not_judged": sum(verdict["passed"] is None for verdict, _ in judged),
        "worst": {"value": worst["value"], "case": case["case"], "command": case["command"]},
    }
