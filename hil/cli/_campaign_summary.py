"""A campaign at the terminal. Users' text goes in as `Text`, so it is never read as markup."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from flatfleet.hil.cli._summary import as_text
from flatfleet.hil.scenario.flags import toml_value
from flatfleet.hil.text.formatting import format_value

_MOST_BROKEN = 5
_MOST_METRICS = 12
_COLUMNS = ("p5", "p50", "p95")


@contextlib.contextmanager
def progress(folder: Path) -> Iterator[Callable[[int, int, int], None]]:
    console = Console(stderr=True, highlight=False)
    columns = (BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}"))
    bar = Progress(
        *columns, TimeRemainingColumn(), console=console, transient=True, refresh_per_second=2
    )

    def show(done: int, failed: int, total: int) -> None:
        if not bar.tasks:
            # Said first, so that it is known even after a kill.
            earlier = f", {done} done before" if done else ""
            console.print(as_text(f"{total} cases{earlier}: --out {folder}", "dim"), soft_wrap=True)
            bar.add_task("", total=total, completed=done)
        bar.update(bar.task_ids[0], completed=done, description=f"{failed} failed")

    with bar if console.is_terminal else contextlib.nullcontext():
        yield show


def _number(value: float | None) -> str:
    return format_value(value, 4)


def _rate(tally: dict[str, Any]) -> str:
    low, high = (100 * bound for bound in tally["pass_rate_interval"])
    rate = f"{tally['passes']} of {tally['runs']} passed, {100 * tally['pass_rate']:.1f} %"
    doubted = tally["passes_with_concerns"]
    rate += f" ({low:.1f} to {high:.1f} % at 95 % confidence)"
    return rate + f", {doubted} of them with concerns" * bool(doubted)


def print_summary(summary: dict[str, Any], folder: Path) -> None:
    console = Console(highlight=False)
    console.print(as_text(f"{summary['scenario']}, {summary['runs']} cases", "bold"))
    if summary["requirements"] or summary["metrics"]:
        console.print(_requirements(summary) if summary["requirements"] else _metrics(summary))
    for point in summary["points"]:
        values = " ".join(f"{key}={toml_value(value)}" for key, value in point["values"].items())
        console.print(as_text(f"{values}: {_rate(point)}"), soft_wrap=True)
    worst_cases: dict[str, list[str]] = {}
    for requirement in summary["requirements"]:
        worst_cases.setdefault(requirement["worst"]["command"], []).append(requirement["name"])
    notes = [(f"Worst for {'; '.join(names)}", command) for command, names in worst_cases.items()]
    for concern in summary["concerns"]:
        label = "Expected concern" if concern["expected"] else "Concern"
        where = f"in {concern['cases']} of {summary['runs']} cases, first in {concern['case']}"
        notes.append(
            (f"{label} {concern['name']} {where}: {concern['detail']}", concern["command"])
        )
    broken = [case for case in summary["cases"] if case["fault"]]
    for case in broken[:_MOST_BROKEN]:
        notes.append((f"Case {case['case']}, {case['ending']}: {case['fault']}", case["command"]))
    for heading, command in notes:
        console.print(as_text(heading, "dim"), soft_wrap=True)
        console.print(as_text(f"  {command}"), soft_wrap=True)
    if broken[_MOST_BROKEN:]:
        console.print(f"and {len(broken) - _MOST_BROKEN} more that did not end well")
    console.print(as_text(f"Results  {folder}"), soft_wrap=True)
    word = summary["verdict"]
    style = "bold " + ("green" if word == "PASSED" else "yellow" if summary["passed"] else "red")
    console.print(Text.assemble((word, style), f": {_rate(summary)}"), soft_wrap=True)


def _table(first: str, *others: str) -> Table:
    table = Table(first, box=box.ROUNDED)
    for heading in others:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def _requirements(summary: dict[str, Any]) -> Table:
    table = _table("Requirement", *_COLUMNS, "Worst", "Limit", "Failed")
    for requirement in summary["requirements"]:
        spread, failures = (
            summary["metrics"].get(requirement["metric"], {}),
            requirement["failures"],
        )
        figures = [*map(spread.get, _COLUMNS), requirement["worst"]["value"]]
        count = Text(str(failures), "bold red" if failures else "green")
        if requirement["not_judged"]:
            count.append(f"\n{requirement['not_judged']} open", "yellow")
        name = as_text(requirement["name"])
        table.add_row(name, *map(_number, figures), requirement["limit_text"], count)
    return table


def _metrics(summary: dict[str, Any]) -> Table:
    headings = ("min", *_COLUMNS, "max")
    table = _table("Metric", *headings)
    for name, spread in itertools.islice(summary["metrics"].items(), _MOST_METRICS):
        table.add_row(as_text(name), *(_number(spread[heading]) for heading in headings))
    return table
