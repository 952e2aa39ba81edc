"""The panels that list: commands, links, timing, faults, events and requirements."""

import math

from flatfleet.drivers.rig.contract import CONFIRMED
from flatfleet.hil.analysis.verdict import REQUIREMENT_WORDS
from flatfleet.hil.console.frames import CommandLine
from flatfleet.hil.console.screen.panel import Drawn, empty, window
from flatfleet.hil.console.screen.text import (
    ACCENT,
    BAD,
    GOOD,
    SEVERITIES,
    SOFT,
    WARN,
    Column,
    Line,
    line,
    plain,
    table,
    wrapped,
)
from flatfleet.hil.console.view import View
from flatfleet.hil.devices.display import command_text
from flatfleet.hil.results.result import Verdict
from flatfleet.hil.text.formatting import brief

_OPERATOR = "operator"
_MARKS = {"warning": "!", "error": "✗"}
_TIMES = {"wake_us": "wake-up", "work_us": "work", "round_trip_us": "round trip"}
_WRAP_FROM_HEIGHT = 14


def clock(t_s: float, tenths: bool = False) -> str:
    seconds, tenth = divmod(math.floor(t_s * 10 + 1e-6), 10)
    days, seconds = divmod(seconds, 86400)
    text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return f"{days}d {text}" if days else f"{text}.{tenth}" if tenths else text


def commands(view: View, width: int, height: int) -> Drawn:
    newest = view.frame.commands[::-1]
    if not newest:
        return empty("Commands", "None yet.")
    shown, _ = window(newest, view.scroll, height - 1)
    # A stream of routine commands would push those that matter out of sight at once.
    notable = [c for c in newest if c.source == _OPERATOR or c.outcome != CONFIRMED]
    pinned = [] if view.scroll else [c for c in notable[: height // 3] if c not in shown]
    columns = (
        Column("time"),
        Column("spacecraft", least=16),
        Column("device"),
        Column("what", rank=1, least=8),
        Column("by", rank=3),
        Column("outcome"),
        Column("ack ms", right=True),
        Column("act ms", right=True, rank=2),
    )
    rows = map(_command_row, [*shown[: len(shown) - len(pinned)], *pinned])
    counts = ", ".join(f"{count} {outcome}" for outcome, count in view.frame.outcomes.items())
    return Drawn("Commands", table(columns, rows, width), counts)


def links(view: View, width: int, height: int) -> Drawn:
    if not view.frame.links:
        return empty(
            "Links",
            "None is open." if view.welcome.bench != "sim" else "None: all devices are simulated.",
        )
    ordered = sorted(view.frame.links, key=lambda status: status.state == "up")
    shown, remark = window(ordered, view.scroll, height - 1)
    counts = {"sent": 3, "retries": 0, "bad": 0, "resets": 2, "trips": 2}
    columns = (
        Column("spacecraft", least=16),
        Column("link", rank=4, least=8),
        Column("state"),
        Column("trip ms", right=True, rank=1),
        *(Column(heading, right=True, rank=rank) for heading, rank in counts.items()),
    )
    rows = (
        [
            plain(s.spacecraft),
            plain(s.link, SOFT),
            plain("up", GOOD) if s.state == "up" else plain(s.state.upper(), f"bold {BAD}"),
            plain(f"{s.round_trip_s * 1e3:.2f}"),
            plain(str(s.sent)),
            *map(_count, (s.retries, s.bad_frames + s.error_frames, s.resets, s.watchdog_trips)),
        ]
        for s in shown
    )
    return Drawn("Links", table(columns, rows, width), remark)


def timing(view: View, width: int, height: int) -> Drawn:
    figures = view.frame.timing
    ticks = f"{figures.get('ticks', 0)} ticks{' in all' * view.is_recording}"
    if not figures.get("wake_us"):
        return Drawn("Loop timing", [plain("Lockstep: no deadlines.", SOFT)], ticks)
    columns = (Column("ms"), *(Column(name, right=True) for name in ("p50", "p90", "p99", "max")))
    rows = (
        [plain(label), *(plain(f"{us / 1e3:.2f}") for us in figures[key].values())]
        for key, label in _TIMES.items()
        if figures.get(key)
    )
    overruns = sum(figures["overruns"].values())
    return Drawn("Loop timing", table(columns, rows, width), f"{overruns} overruns")


def faults(view: View, width: int, height: int) -> Drawn:
    lines = [line((f"{number} ", SOFT), (label, WARN)) for number, label in view.frame.faults]
    shown, remark = window(lines, view.scroll, height)
    return (
        Drawn("Injected faults", list(shown), remark)
        if lines
        else empty("Injected faults", "None.")
    )


def events(view: View, width: int, height: int) -> Drawn:
    """The newest is at the top."""
    first = max(0, min(view.scroll, len(view.events) - 1))
    lines: list[Line] = []
    for event in view.events[len(view.events) - first - 1 :: -1][:height]:
        style = SEVERITIES.get(event.severity, "")
        start = line(
            (clock(event.t_s), SOFT) if width > 44 else "",
            (_MARKS.get(event.severity, ""), style),
            event.spacecraft,
            (event.name, ACCENT if event.severity == "info" else style),
            separator=" ",
        )
        room = max(20, width - start.cell_len - 1)
        pieces = wrapped(event.detail, room) if height >= _WRAP_FROM_HEIGHT else [event.detail]
        lines.append(line(start, pieces[0], separator=" "))
        lines += [plain(" " * (width - room) + piece) for piece in pieces[1:]]
    return Drawn("Events", lines, f"{len(view.events) - first} of {len(view.events)}")


def requirements(view: View, width: int, height: int) -> Drawn:
    if not view.frame.requirements:
        return empty("Requirements", "The scenario has none.")
    ordered = sorted(view.frame.requirements, key=lambda verdict: verdict.passed is not False)
    shown, remark = window(ordered, view.scroll, height - 1)
    is_final = view.is_recording or bool(view.frame.ending)
    columns = (
        Column(""),
        Column("requirement", least=16),
        Column("value", right=True),
        Column("limit", right=True),
    )
    rows = (
        [
            _standing(verdict, is_final),
            plain(verdict.name),
            plain("none" if verdict.value is None else brief(verdict.value, 4)),
            plain(verdict.limit_text, SOFT),
        ]
        for verdict in shown
    )
    when = "at the end" if is_final else "so far"
    return Drawn("Requirements", table(columns, rows, width), f"{when} {remark}".strip())


def _standing(verdict: Verdict, is_final: bool) -> Line:
    if verdict.passed is not None or is_final:
        style = {True: GOOD, False: f"bold {BAD}", None: WARN}[verdict.passed]
        return plain(REQUIREMENT_WORDS[verdict.passed], style)
    value, low, high = verdict.value, verdict.min, verdict.max
    is_met = value is not None and (low is None or value >= low) and (high is None or value <= high)
    return plain("holds", GOOD) if is_met else plain("not yet", SOFT)


def _count(count: int) -> Line:
    return plain(str(count), WARN if count else SOFT)


def _command_row(command: CommandLine) -> list[Line]:
    is_confirmed, is_manual = command.outcome == CONFIRMED, command.source == _OPERATOR
    latencies_ms = (command.round_trip_ms, command.actuation_ms)
    return [
        plain(clock(command.t_s, tenths=True), SOFT),
        plain(command.spacecraft),
        plain(command.device + "*" * is_manual, f"bold {ACCENT}" if is_manual else ""),
        plain(command_text(command.command, command.arguments)),
        plain(command.source, SOFT),
        plain(
            command.outcome if is_confirmed else command.outcome.upper(),
            GOOD if is_confirmed else f"bold {BAD}",
        ),
        *(plain("-" if ms is None else f"{ms:.1f}") for ms in latencies_ms),
    ]
