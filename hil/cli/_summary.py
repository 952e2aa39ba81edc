"""The summary that ends a run. Users' text goes in as `Text`, so it is never read as markup."""

import collections

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from flatfleet.hil.analysis.verdict import REQUIREMENT_WORDS, verdict_word
from flatfleet.hil.results.result import Result
from flatfleet.hil.text.formatting import (
    describe_concern,
    describe_event,
    format_time,
    format_value,
    printable,
)

_STYLES = {True: "green", False: "bold red", None: "yellow"}
_HISTOGRAMS = {
    "wake_us": "Wake-up latency",
    "work_us": "Work per tick",
    "round_trip_us": "Round trip",
}
_MOST_EVENTS = 8


def as_text(value: str, style: str = "") -> Text:
    return Text(printable(value), style)


def print_summary(result: Result, console: Console) -> None:
    console.print(as_text(f"{result.scenario} on {result.bench}, seed {result.seed}", "bold"))
    if result.requirements:
        console.print(_requirements(result))
    if result.timing["wake_us"]:
        console.print(_timing(result))
    console.print(_facts(result))
    if result.recording:
        console.print(as_text(f"Recording  {result.recording}"), soft_wrap=True)
    if result.concerns:
        console.print(_concerns(result))
    console.print(_verdict(result), soft_wrap=True)


def _requirements(result: Result) -> Table:
    table = Table("Requirement", box=box.ROUNDED)
    for heading in ("Value", "Limit"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Result", no_wrap=True)
    for verdict in result.requirements:
        label = Text.assemble(as_text(verdict.name), "\n", as_text(verdict.metric, "dim"))
        word = Text(REQUIREMENT_WORDS[verdict.passed], _STYLES[verdict.passed])
        table.add_row(label, format_value(verdict.value), verdict.limit_text, word)
    return table


def _timing(result: Result) -> Table:
    table = Table("Timing, ms", box=box.ROUNDED)
    for heading in ("p50", "p90", "p99", "max"):
        table.add_column(heading, justify="right")
    for key, label in _HISTOGRAMS.items():
        if result.timing[key]:
            table.add_row(label, *(f"{us / 1e3:.3f}" for us in result.timing[key].values()))
    return table


def _facts(result: Result) -> Table:
    timing = result.timing
    facts = Table.grid(padding=(0, 2))
    facts.add_column(min_width=9)
    facts.add_row(
        "Flown", f"{format_time(result.t_s)} in {timing['wall_s']:.1f} s, {timing['ticks']} ticks"
    )
    outcomes = ", ".join(f"{count} {outcome}" for outcome, count in result.commands.items())
    facts.add_row("Commands", as_text(outcomes or "none"))
    if timing["wake_us"]:
        overruns = timing["overruns"]
        causes = (
            f"{overruns['late_wake']} from late wake-up, {overruns['slow_work']} from slow work"
        )
        facts.add_row("Overruns", causes)
    if timing["real_time"]:
        facts.add_row("Real time", "\n".join(timing["real_time"]))
    notable = [event for event in result.events if event.severity != "info"]
    counts = collections.Counter(event.name for event in notable)
    firsts = {event.name: event for event in reversed(notable)}
    for name in list(counts)[:_MOST_EVENTS]:
        event, more = firsts[name], f" (and {counts[name] - 1} more)" if counts[name] > 1 else ""
        label = Text(event.severity.capitalize(), "red" if event.severity == "error" else "yellow")
        facts.add_row(label, as_text(describe_event(event) + more))
    return facts


def _concerns(result: Result) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(min_width=9)
    table.add_column(overflow="fold")
    for concern in result.concerns:
        label = Text("Expected", "dim") if concern.expected else Text("Concern", "bold yellow")
        table.add_row(label, as_text(describe_concern(concern)))
    return table


def _verdict(result: Result) -> Text:
    word = verdict_word(result.ending, result.passed, result.concerns)
    colour = "red" if not result.passed else "yellow" if result.concerns else "green"
    verdict = Text(word, f"bold {colour}")
    counted = (c for c in result.concerns if result.passed or (result.strict and not c.expected))
    if names := ", ".join(dict.fromkeys(concern.name for concern in counted)):
        verdict.append(f" ({names})" if result.passed else f" (strict: {names})", "not bold")
    unjudged = sum(requirement.passed is None for requirement in result.requirements)
    return Text.assemble(verdict, f", with {unjudged} not judged" if unjudged else "")
