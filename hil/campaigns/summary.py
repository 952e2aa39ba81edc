"""A campaign's statistics. They depend on its cases alone, not on who flew them or when."""

import collections
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import betaincinv

from flatfleet.hil.campaigns.plan import Plan
from flatfleet.hil.campaigns.store import FORMAT
from flatfleet.hil.result import Verdict

Table = dict[str, Any]

_TAIL = 0.025
_PERCENTILES = (5, 50, 95, 99)


def pass_rate_interval(passes: int, runs: int) -> tuple[float, float]:
    """The Clopper-Pearson interval, which covers the true rate at least 95 % of the time."""
    low = betaincinv(passes, runs - passes + 1, _TAIL) if passes else 0.0
    high = betaincinv(passes + 1, runs - passes, 1 - _TAIL) if passes < runs else 1.0
    return float(low), float(high)


def summarise(plan: Plan, cases: Sequence[Table]) -> Table:
    """`cases` are all of the plan's, in order."""
    metrics: dict[str, list[float]] = collections.defaultdict(list)
    verdicts: dict[str, list[tuple[Table, Table]]] = collections.defaultdict(list)
    for case in cases:
        for name, value in case["metrics"].items():
            metrics[name].append(value)
        for verdict in case["requirements"]:
            verdicts[verdict["name"]].append((verdict, case))
    points = plan.points if plan.sweeps else []
    return {
        "format": FORMAT,
        "passed": all(case["passed"] for case in cases),
        "scenario": plan.name,
        **_tally(cases),
        "endings": dict(collections.Counter(case["ending"] for case in cases)),
        "requirements": [_requirement(judged) for judged in verdicts.values()],
        "metrics": {name: _spread(values) for name, values in metrics.items()},
        "points": [{"values": p, **_tally(cases[i :: len(points)])} for i, p in enumerate(points)],
        "cases": list(cases),
    }


def _tally(cases: Sequence[Table]) -> Table:
    passes = sum(case["passed"] for case in cases)
    return {
        "runs": len(cases),
        "passes": passes,
        "pass_rate": passes / len(cases),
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
