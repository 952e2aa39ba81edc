"""How a test is told that its flight failed."""

from flatfleet.hil.results.result import Result, Verdict
from flatfleet.hil.text.formatting import printable


class FlightFailure(AssertionError):
    """A requirement failed, or an awaited event did not come."""


def describe_failure(result: Result) -> str:
    """A line for each failed requirement, with its value, limit and time, and for each concern
    that failed a strict run.
    """
    lines = result.fault.splitlines()
    lines += [_describe(verdict) for verdict in result.requirements if verdict.passed is False]
    unexpected = [c for c in result.concerns if result.strict and not c.expected]
    lines += [f"concern {concern.name}: {concern.detail}" for concern in unexpected]
    where = f"{result.scenario} on {result.bench}, seed {result.seed}"
    return "\n".join(printable(f"{line} ({where})") for line in lines or [result.ending])


def _describe(verdict: Verdict) -> str:
    found = "has no value"
    if verdict.value is not None:
        found = f"= {verdict.value:.6g} at {verdict.t_s:.10g} s"
    return f"'{verdict.name}' failed: {verdict.metric} {found}, limit {verdict.limit_text}"
