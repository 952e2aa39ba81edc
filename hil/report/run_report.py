"""The report of one run."""

import collections
import json

import numpy as np

from flatfleet.drivers.rig.contract import CONFIRMED
from flatfleet.hil.analysis.history import History
from flatfleet.hil.analysis.verdict import REQUIREMENT_WORDS
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.report import plots, timelines
from flatfleet.hil.report.histogram import duration_histogram
from flatfleet.hil.report.page import (
    Html,
    badge,
    document,
    escape,
    facts,
    folded,
    join,
    note,
    table,
    tag,
)
from flatfleet.hil.results.result import LoggedEvent
from flatfleet.hil.text.formatting import format_time, format_value

_EVENTS_OF_A_NAME = 100
_MOST_EVENTS = 2000
_EVENTS_IN_SIGHT = 15


def run_report(recording: Recording) -> str:
    """Raises `InputError`."""
    history = History(recording)
    sections = {
        "Concerns": _concerns(history),
        "Requirements": _requirements(history),
        "Relative motion": plots.relative_orbits(history) + plots.distances(history),
        "Timeline": timelines.mode_timeline(history) + timelines.device_timelines(history),
        "Spacecraft": plots.spacecraft_charts(history),
        "Navigation": plots.navigation(history),
        "Latency and jitter": _timing(history),
        "Commands": _commands(history) + _links(history),
        "Events": _events(history),
        "Details": _details(history),
    }
    return document(f"{history.header.name}: {history.verdict}", _head(history), sections)


def _head(history: History) -> Html:
    header, settings, outcome = history.header, history.settings, history.outcome
    counts = collections.Counter(verdict.passed for verdict in history.requirements)
    judged = ", ".join(f"{counts[k]} {word}" for k, word in REQUIREMENT_WORDS.items() if counts[k])
    total = history.outcomes.total()
    confirmed = sum(count for (_, end), count in history.outcomes.items() if end == CONFIRMED)
    flown = format_time(history.end_s)
    if outcome is None or outcome.ending != "completed":
        flown += f" of {format_time(settings.duration_s)}"
    fault = outcome.fault if outcome else "The recording ends early and holds no verdict."
    pairs = {
        "Requirements": judged or "none",
        "Flown": flown,
        "Spacecraft": str(len(history.names)),
        "Bench": header.bench,
        "Pace": "lockstep" if header.speed is None else f"{header.speed:g} x real time",
        "Commands": f"{confirmed:,} of {total:,} confirmed" if total else "none",
        "Epoch": f"{settings.epoch:%Y-%m-%d %H:%M:%S} UTC",
        "Seed": str(settings.seed),
    }
    return join(
        [
            tag("h1", header.name, badge(history.verdict)),
            tag("p", settings.description),
            *(tag("p", line, class_="fault") for line in fault.splitlines()),
            facts(pairs.items()),
        ]
    )


def _concerns(history: History) -> list[Html]:
    rows = [
        (
            tag("code", concern.name),
            concern.detail,
            concern.reason or "yes" if concern.expected else tag("span", "no", class_="warning"),
        )
        for concern in history.concerns
    ]
    return [table(("Concern", "Detail", "Expected"), rows)] if rows else []


def _requirements(history: History) -> list[Html]:
    rows = [
        (
            badge(REQUIREMENT_WORDS[verdict.passed]),
            verdict.name,
            tag("code", verdict.metric),
            format_value(verdict.value),
            verdict.limit_text,
            "" if verdict.t_s is None else format_time(verdict.t_s),
        )
        for verdict in sorted(history.requirements, key=lambda v: v.passed is not False)
    ]
    headings = ("Result", "Requirement", "Measure", "Value", "Limit", "At")
    return [table(headings, rows, numeric=(3, 4, 5))] if rows else []


def _timing(history: History) -> list[Html]:
    ticks, latencies = history.ticks, history.latencies
    is_paced = history.header.speed is not None
    if is_paced:
        latencies = latencies[latencies[:, 0] > history.header.from_s]
    overruns = f"{ticks[:, 3].sum():.0f} of {len(ticks)} ticks overran."
    lead = f"It includes the lead of {history.settings.flight.command_lead_s:g} mission seconds."
    kinds = [
        ("Wake-up jitter", "ticks", ticks[:, 1], ""),
        ("Work per tick", "ticks", ticks[:, 2], overruns),
        ("Round trip to the device", "commands", latencies[latencies[:, 1] > 0, 1], ""),
        ("Latency from decision to action", "commands", latencies[:, 2], lead),
    ]
    figures = [
        duration_histogram(title, what, values[np.isfinite(values)], remark)
        for title, what, values, remark in kinds
        if np.isfinite(values).any()
    ]
    virtual = (
        "This run was in lockstep: its clock is virtual and has no jitter. --speed measures it."
    )
    return figures if is_paced else [*figures, note(virtual)]


def _commands(history: History) -> list[Html]:
    rows = [
        (
            device,
            outcome if outcome == CONFIRMED else tag("span", outcome, class_="warning"),
            f"{n:,}",
        )
        for (device, outcome), n in sorted(history.outcomes.items())
    ]
    return [table(("Device", "Outcome", "Count"), rows, numeric=(2,))] if rows else []


def _links(history: History) -> list[Html]:
    counts = ("sent", "received", "retries", "bad_frames", "reconnects", "resets", "watchdog_trips")
    rows = [
        (s.spacecraft, s.link, s.driver, *(f"{getattr(s, key):,}" for key in counts))
        for s in (statuses[-1][1] for statuses in history.links.values())
    ]
    headings = ("Spacecraft", "Link", "Driver", *(key.replace("_", " ") for key in counts))
    return [table(headings, rows, numeric=range(3, len(headings)))] if rows else []


def _events(history: History) -> list[Html]:
    """A flood of one event must not crowd out a single one of another."""
    counts: collections.Counter[str] = collections.Counter()
    kept: list[LoggedEvent] = []
    for event in history.events:
        counts[event.name] += 1
        room = _EVENTS_OF_A_NAME if len(kept) < _MOST_EVENTS else 1
        if counts[event.name] <= room and len(kept) < 2 * _MOST_EVENTS:
            kept.append(event)
    parts = [_event_table(kept)] if kept else []
    notable = [event for event in kept if event.severity != "info"]
    if notable and len(kept) > _EVENTS_IN_SIGHT:
        parts = [_event_table(notable), folded("With the routine events", *parts)]
    if len(kept) < len(history.events):
        floods = ", ".join(f"{name} {n:,}" for name, n in counts.most_common(10))
        parts.append(note(f"The first of each kind; `flatfleet export` has all. Counts: {floods}."))
    return parts


def _event_table(events: list[LoggedEvent]) -> Html:
    rows = (
        (format_time(t_s), spacecraft, tag("span", severity, class_=severity), name, detail)
        for t_s, spacecraft, severity, name, detail in events
    )
    return table(("Time", "Spacecraft", "Severity", "Event", "Detail"), rows, numeric=(0,))


def _details(history: History) -> list[Html]:
    header, parts = history.header, []
    if history.outcome and history.outcome.metrics:
        measures = history.outcome.metrics.items()
        rows = [
            (tag("code", name), f"{value:.8g}") for name, value in measures if value is not None
        ]
        parts.append(folded(f"All {len(rows)} measures", table(("Measure", "Value"), rows, (1,))))
    lines = json.dumps(header.scenario, indent=2, ensure_ascii=False).split("\n")
    scenario = tag("pre", Html("\n".join(map(escape, lines))), class_="card")
    overrides = "".join(f", with {key} = {value}" for key, value in header.overrides.items())
    versions = ", ".join(f"{name} {version}" for name, version in header.versions.items())
    return [
        *parts,
        folded("The scenario as flown", scenario),
        note(f"{header.source}{overrides}. {versions}."),
    ]
