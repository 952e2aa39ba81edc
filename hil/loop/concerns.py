"""Finds the reasons to doubt a run that no requirement had to ask about."""

import collections
from collections.abc import Iterator, Sequence

from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import SAFE
from flatfleet.hil.faults.injector import Injection
from flatfleet.hil.loop.dispatch import Decision, Dispatcher
from flatfleet.hil.loop.fleet_member import FleetMember
from flatfleet.hil.loop.journal import MAX_EVENTS
from flatfleet.hil.metrics.commands import is_undelivered
from flatfleet.hil.results.result import Concern, LoggedEvent, Verdict
from flatfleet.hil.scenario.event_names import can_be_raised
from flatfleet.hil.scenario.loading import Scenario
from flatfleet.hil.scenario.settings import Expectation
from flatfleet.hil.text.formatting import describe_event, format_time

_EVENTS_OF_THEIR_OWN = ("reentry", "tank_empty")
_MOST_NAMED = 5


def of_events(events: Sequence[LoggedEvent]) -> Iterator[Concern]:
    """One for each name, so that `expect` can excuse one error and not another."""
    alike = collections.defaultdict(list)
    for event in events:
        if event.severity == "error" or event.name in _EVENTS_OF_THEIR_OWN:
            alike[event.name].append(event)
    at_least = "at least " * (len(events) >= MAX_EVENTS)
    for name, (first, *rest) in alike.items():
        detail = describe_event(first) + f" (and {at_least}{len(rest)} more)" * bool(rest)
        yield Concern(name if name in _EVENTS_OF_THEIR_OWN else "error_event", detail)


def of_modes(
    fleet: Sequence[FleetMember], end_mode: str | None, has_reached: bool
) -> Iterator[Concern]:
    if safe := [member.name for member in fleet if member.mode == SAFE]:
        yield Concern("ended_in_safe", f"{_listed(safe)} ended in {SAFE}")
    if end_mode and not has_reached:
        away = [f"{member.name} in {member.mode}" for member in fleet if member.mode != end_mode]
        if away:
            detail = f"the fleet never reached {end_mode}; it ended with {_listed(away)}"
            yield Concern("end_mode_not_reached", detail)


def of_commands(dispatcher: Dispatcher, names: Sequence[str]) -> Iterator[Concern]:
    total = sum(dispatcher.outcomes.values())

    def described(decision: Decision) -> str:
        index, t_ns, _, _, command, _ = decision
        return f"{type(command).__name__} on {names[index]} at {format_time(t_ns / NS_PER_S)}"

    for outcome, count in dispatcher.outcomes.items():
        if is_undelivered(outcome):
            detail = f"{count} of {total} commands had the outcome {outcome}"
            if first := dispatcher.first_of_outcome.get(outcome):
                detail += f"; the first was {described(first)}"
            yield Concern("commands_not_delivered", detail)
    if dispatcher.latest:
        late_ns, decision = dispatcher.latest
        yield Concern(
            "commands_late",
            f"the loop sent {dispatcher.late_count} of {total} commands after they were due; "
            f"the worst, {described(decision)}, by {late_ns / 1e6:.3g} ms of mission time",
        )


def of_faults(scenario: Scenario, waiting: Sequence[Injection], end_s: float) -> Iterator[Concern]:
    for injection in waiting:
        fault = injection.fault
        if injection.is_scheduled:
            due = format_time(injection.due_ns / NS_PER_S)
            why = f"it is due at {due}, and the run ends at {format_time(end_s)}"
        elif fault.on_event and not can_be_raised(scenario, fault.on_event):
            why = f"nothing in this scenario can raise '{fault.on_event}'"
        else:
            why = f"no event '{fault.on_event}'"
            why += f" with the detail '{fault.on_detail}'" * (fault.on_detail is not None)
            why += f" on {fault.on_spacecraft}" * bool(fault.on_spacecraft)
            why += f" from {fault.at_s:g} s on came" if fault.at_s else " came"
        yield Concern("fault_never_began", f"{injection.full_label}: {why}")


def of_counted_events(scenario: Scenario, events: Sequence[LoggedEvent]) -> Iterator[Concern]:
    raised = {event.name for event in events}
    for part in scenario.metrics:
        for name in part.kind.counted_events(part.parameters):
            if name not in raised and not can_be_raised(scenario, name):
                detail = f"{part.key} counts '{name}', which nothing in this scenario can raise"
                yield Concern("unknown_event", detail)


def of_verdicts(verdicts: Sequence[Verdict]) -> Iterator[Concern]:
    if verdicts and all(verdict.passed is None for verdict in verdicts):
        yield Concern("nothing_judged", "the run ended before any requirement was judged")


def foreseen(scenario: Scenario, faults: Sequence[Injection]) -> list[Concern]:
    """The unexpected concerns that are certain before the run."""

    def is_hopeless(injection: Injection) -> bool:
        if injection.fault.on_event is None:
            return injection.due_ns >= scenario.duration_ns
        return not can_be_raised(scenario, injection.fault.on_event)

    settings, hopeless = scenario.settings, list(filter(is_hopeless, faults))
    found = [*of_faults(scenario, hopeless, settings.duration_s), *of_counted_events(scenario, [])]
    return [concern for concern in found if not held_against(settings.expect, concern).expected]


def held_against(expect: Sequence[Expectation], concern: Concern) -> Concern:
    """The concern, marked as expected if the scenario says so."""
    for expected in expect:
        if expected.name == concern.name and expected.detail in concern.detail:
            return concern._replace(expected=True, reason=expected.reason)
    return concern


def _listed(items: Sequence[str]) -> str:
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
