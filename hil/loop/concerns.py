"""Finds the reasons to doubt a run that no requirement had to ask about."""

from collections.abc import Sequence

from flatfleet.hil.result import Concern, Verdict
from flatfleet.hil.scenario.settings import Expectation


def find_concerns(expect: Sequence[Expectation], verdicts: Sequence[Verdict]) -> list[Concern]:
    found = []
    if verdicts and all(verdict.passed is None for verdict in verdicts):
        found.append(Concern("nothing_judged", "the run ended before any requirement was judged"))
    return [_held_against(expect, concern) for concern in found]


def _held_against(expect: Sequence[Expectation], concern: Concern) -> Concern:
    for expected in expect:
        if expected.name == concern.name and expected.detail in concern.detail:
            return concern._replace(expected=True, reason=expected.reason)
    return concern
