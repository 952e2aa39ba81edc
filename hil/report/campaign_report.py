"""The report of a campaign: histograms and worst cases."""

import collections
import math
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.campaigns.store import DEFINITION_NAME, FORMAT, SUMMARY_NAME
from flatfleet.hil.campaigns.summary import (
    campaign_verdict,
    gather_concerns,
    summarise_so_far,
    with_verdict,
)
from flatfleet.hil.report.histogram import measure_histogram
from flatfleet.hil.report.page import Html, badge, document, facts, folded, join, note, table, tag
from flatfleet.hil.results.result import Verdict
from flatfleet.hil.text.formatting import brief, format_value

_WORST = 3
_MOST_FAILURES = 500
_MOST_HISTOGRAMS = 24


class _Judged(msgspec.Struct):
    name: str
    metric: str
    value: float | None
    min: float | None
    max: float | None
    passed: bool | None

    @property
    def margin(self) -> float:
        """How far inside its limits the value is; one that was never measured is the worst."""
        if self.value is None:
            return -math.inf if self.passed is False else math.inf
        above = math.inf if self.min is None else self.value - self.min
        return min(above, math.inf if self.max is None else self.max - self.value)

    @property
    def limit_text(self) -> str:
        return Verdict(**msgspec.structs.asdict(self), t_s=None).limit_text


class _Case(msgspec.Struct):
    case: int
    seed: int
    passed: bool
    ending: str
    command: str
    fault: str = ""
    values: dict[str, Any] = {}
    requirements: list[_Judged] = []
    metrics: dict[str, float | None] = {}
    concerns: list[dict[str, Any]] = []


class _Concern(msgspec.Struct):
    name: str
    detail: str
    expected: bool
    reason: str
    cases: int
    command: str


class _Point(msgspec.Struct):
    values: dict[str, Any]
    runs: int
    passes: int
    pass_rate_interval: tuple[float, float]
    passes_with_concerns: int = 0


class _Summary(msgspec.Struct):
    scenario: str
    pass_rate_interval: tuple[float, float]
    cases: list[_Case]
    verdict: str
    concerns: list[_Concern]
    planned: int | None
    points: list[_Point] = []


Results = dict[str, list[tuple[_Judged, _Case]]]
"""By requirement, from the worst case to the best."""


def campaign_report(path: Path) -> str:
    """`path` is a campaign's folder or its summary. Raises `InputError`."""
    summary = _read(path)
    cases, passes = summary.cases, sum(case.passed for case in summary.cases)
    results: Results = {}
    for case in cases:
        for judged in case.requirements:
            results.setdefault(judged.name, []).append((judged, case))
    for ranked in results.values():
        # As in the summary: a run that was broken off unjudged is nobody's worst case.
        ranked.sort(key=lambda pair: (pair[0].passed is None, pair[0].margin))
    verdict, planned, runs = summary.verdict, summary.planned, f"{len(cases):,}"
    if planned != len(cases):
        runs += " so far" if planned is None else f" of {planned:,}"
    endings = collections.Counter(case.ending.replace("_", " ") for case in cases)
    pairs = {
        "Runs": runs,
        "Passed": f"{passes:,}",
        "Pass rate, 95 % interval": _interval(summary.pass_rate_interval),
        "Endings": ", ".join(f"{count:,} {ending}" for ending, count in endings.items()) or "none",
    }
    head = join(
        [tag("h1", f"Campaign of {summary.scenario}", badge(verdict)), facts(pairs.items())]
    )
    sections = {
        "Concerns": _concerns(summary.concerns, len(cases)),
        "Requirements": _requirements(results),
        "Sweep": _sweep(summary.points),
        "Worst cases": _worst_cases(results),
        "Failed runs": _failures(cases),
        "Measures": _measures(cases, {ranked[0][0].metric for ranked in results.values()}),
    }
    return document(f"Campaign of {summary.scenario}: {verdict}", head, sections)


def _read(path: Path) -> _Summary:
    path = path / SUMMARY_NAME if path.is_dir() else path
    is_begun = path.name == SUMMARY_NAME and path.with_name(DEFINITION_NAME).exists()
    try:
        if is_begun and not path.exists():
            return msgspec.convert(summarise_so_far(path.parent), _Summary)
        content = msgspec.json.decode(path.read_bytes())
        if content["format"] > FORMAT:
            raise InputError(f"{path}: format {content['format']} is newer than this flatfleet")
        if "verdict" not in content:
            # Release 0.1.0 wrote a summary only of a finished campaign, and with no concerns.
            cases = list(map(with_verdict, content["cases"]))
            content["verdict"] = campaign_verdict(cases, is_finished=bool(cases))
            content |= {"concerns": gather_concerns(cases), "planned": len(cases)}
        return msgspec.convert(content, _Summary)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (msgspec.DecodeError, UnicodeDecodeError, AttributeError, KeyError, TypeError):
        raise InputError(f"{path}: not a campaign's summary") from None


def _concerns(concerns: list[_Concern], runs: int) -> list[Html]:
    rows = [
        (
            tag("code", concern.name),
            f"{concern.cases} of {runs}",
            concern.detail,
            (concern.reason or "yes") if concern.expected else "no",
            tag("code", concern.command),
        )
        for concern in concerns
    ]
    headings = ("Concern", "Cases", "In the first", "Expected", "To repeat it")
    return [table(headings, rows, numeric=(1,))] if rows else []


def _requirements(results: Results) -> list[Html]:
    rows, figures = [], []
    for name, ranked in results.items():
        worst = ranked[0][0]
        outcomes = collections.Counter(judged.passed for judged, _ in ranked)
        word = "FAIL" if outcomes[False] else "pass" if outcomes[True] else "not judged"
        failures = f"{outcomes[False]} of {len(ranked)}"
        rows.append(
            (
                badge(word),
                name,
                tag("code", worst.metric),
                format_value(worst.value),
                worst.limit_text,
                failures,
            )
        )
        values = np.array([judged.value for judged, _ in ranked if judged.value is not None])
        if len(values) and values.min() < values.max():
            figures.append(measure_histogram(name, worst.metric, values, worst.min, worst.max))
    headings = ("Result", "Requirement", "Measure", "Worst", "Limit", "Failures")
    return [table(headings, rows, numeric=(3, 4, 5)), *figures] if rows else []


def _sweep(points: list[_Point]) -> list[Html]:
    rows = [
        (
            tag("code", ", ".join(f"{key} = {value}" for key, value in point.values.items())),
            f"{point.passes} of {point.runs}"
            + f", {point.passes_with_concerns} with concerns" * bool(point.passes_with_concerns),
            _interval(point.pass_rate_interval),
        )
        for point in points
    ]
    return [table(("Point", "Passed", "95 % interval"), rows, (1, 2))] if len(rows) > 1 else []


def _interval(shares: tuple[float, float]) -> str:
    return f"{100 * shares[0]:.1f} to {100 * shares[1]:.1f} %"


def _worst_cases(results: Results) -> list[Html]:
    rows = [
        (
            name if place == 0 else "",
            format_value(judged.value),
            str(case.case),
            tag("code", case.command),
        )
        for name, ranked in results.items()
        if len({judged.margin for judged, _ in ranked}) > 1 or ranked[0][0].passed is False
        for place, (judged, case) in enumerate(ranked[:_WORST])
    ]
    return [table(("Requirement", "Value", "Case", "To repeat it"), rows, (1, 2))] if rows else []


def _failures(cases: list[_Case]) -> list[Html]:
    failed = [case for case in cases if not case.passed]
    rows = [
        (
            str(case.case),
            case.ending.replace("_", " "),
            case.fault
            or ", ".join(r.name for r in case.requirements if r.passed is False)
            or ", ".join(str(c.get("name")) for c in case.concerns if not c.get("expected")),
            tag("code", case.command),
        )
        for case in failed[:_MOST_FAILURES]
    ]
    more = [note(f"The first {len(rows)} of {len(failed)}.")] * (len(failed) > len(rows))
    return [table(("Case", "Ending", "Why", "To repeat it"), rows, (0,)), *more] if rows else []


def _measures(cases: list[_Case], required: set[str]) -> list[Html]:
    found: dict[str, list[float]] = {}
    for case in cases:
        for name, value in (case.metrics | case.values).items():
            if isinstance(value, int | float) and not isinstance(value, bool):
                found.setdefault(name, []).append(value)
    rows = [
        (tag("code", name), *(brief(p, 5) for p in np.percentile(values, (0, 5, 50, 95, 100))))
        for name, values in found.items()
    ]
    varied = [
        name for name in found if name not in required and min(found[name]) < max(found[name])
    ]
    figures = [
        measure_histogram(name, "", np.array(found[name], dtype=float), None, None)
        for name in varied[:_MOST_HISTOGRAMS]
    ]
    headings = ("Measure or dispersed value", "Least", "5 %", "Median", "95 %", "Greatest")
    everything = folded(f"All {len(rows)} as figures", table(headings, rows, numeric=range(1, 6)))
    return [*figures, everything] if rows else []
