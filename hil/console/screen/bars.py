"""The lines above and below every page."""

from flatfleet.drivers.rig.contract import CONFIRMED
from flatfleet.hil.console.screen.layout import PAGES
from flatfleet.hil.console.screen.lists import clock
from flatfleet.hil.console.screen.text import (
    ACCENT,
    BAD,
    GOOD,
    INK,
    SOFT,
    WARN,
    Line,
    Lines,
    bar,
    fit,
    line,
    plain,
    spread,
)
from flatfleet.hil.console.view import View
from flatfleet.hil.text.formatting import brief

_SAFE_KEY = line((" SPACE ", f"bold reverse {BAD}"), (" make safe", f"bold {BAD}"))
_RUN_KEYS = "a arm,m mode,{}f fault,p pause,+- speed,. step,c clear,x stop"
_PLAYBACK_KEYS = "p pause,←→ seek,g go to,+- speed,. step,↑↓ select"
_TIME_KEYS = ("p", "+-", ".")
_ROOMY = 110
_KEEPING_UP = 0.7


def header(view: View, width: int) -> Lines:
    welcome, frame = view.welcome, view.frame
    bench = f"REAL DEVICES {welcome.bench}" if welcome.is_real else welcome.bench
    name = line(
        (" flatfleet ", f"bold reverse {ACCENT}") if width >= _ROOMY else "",
        (welcome.scenario, f"bold {INK}"),
        (f"on {bench}", WARN if welcome.is_real else SOFT),
        separator=" ",
    )
    share = frame.clock_s / welcome.duration_s if welcome.duration_s else 1.0
    progress = line(
        (f"T+{clock(frame.clock_s, tenths=True)}", f"bold {INK}"),
        bar(share, max(8, width // 8), ACCENT),
        (clock(welcome.duration_s), SOFT) if width >= _ROOMY else "",
        separator=" ",
    )
    first = spread(name, line(progress, _pace(view), _state(view), separator="  "), width)
    if view.trouble:
        return [
            first,
            fit(plain(f" {view.trouble}".ljust(width), f"bold reverse {WARN}"), width),
        ]
    return [first, fit(line(*_health(view), separator=" · "), width)]


def footer(view: View, page: int, notice: Line, width: int) -> Lines:
    is_roomy = width >= _ROOMY or not notice
    tabs = (
        (f" {n + 1} {name} ", f"bold reverse {INK}") if n == page
        else (f" {n + 1} {name} " if is_roomy else "", SOFT)
        for n, name in enumerate(PAGES)
    )  # fmt: skip
    status = line(line(*tabs), notice, separator=" ") if is_roomy else notice
    of_devices = "".join(f"{c.key} {c.hint}," for c in view.controls if c.hint)
    keys = (_PLAYBACK_KEYS if view.is_recording else _RUN_KEYS.format(of_devices)).split(",")
    last = line(_key("? help"), _key("q quit"), separator="  ")
    hints = plain(" RECORDING ", f"bold reverse {ACCENT}") if view.is_recording else _SAFE_KEY
    for key in keys:
        is_barred = view.welcome.is_real and not view.is_recording and key.split()[0] in _TIME_KEYS
        longer = line(hints, _key(key), separator="  ")
        if not is_barred and longer.cell_len + last.cell_len + 2 <= width:
            hints = longer
    return [fit(status, width), spread(hints, last, width)]


def _key(hint: str) -> Line:
    key, _, meaning = hint.partition(" ")
    return line((key, f"bold {ACCENT}"), (meaning, SOFT), separator=" ")


def _pace(view: View) -> Line:
    frame, reached = view.frame, view.measured_speed
    if frame.ending or view.trouble:
        return Line()
    pace = f"{frame.speed:g}x" if frame.speed else f"max {brief(reached, 2)}x" if reached else "max"
    if frame.speed and reached is not None and reached < _KEEPING_UP * frame.speed:
        return plain(f"{brief(reached, 2)}x of {pace}", WARN)
    return plain(f"PAUSED {pace}", f"bold {WARN}") if frame.paused else plain(pace)


def _state(view: View) -> Line:
    frame = view.frame
    if frame.ending:
        tone = BAD if not frame.ending.startswith("PASSED") else WARN if frame.concerns else GOOD
        return plain(f" {frame.ending} ", f"bold reverse {tone}")
    if view.trouble:
        return plain(" UNKNOWN ", f"bold reverse {SOFT}")
    word, colour = (" ARMED ", WARN) if frame.armed else (" DISARMED ", GOOD)
    return (
        plain(word.lower(), colour) if view.is_recording else plain(word, f"bold reverse {colour}")
    )


def _health(view: View) -> list[tuple[str, str]]:
    """One phrase for each thing that a small screen has no panel for; trouble comes first."""
    frame = view.frame
    failed = sum(verdict.passed is False for verdict in frame.requirements)
    down = sum(status.state != "up" for status in frame.links)
    total = sum(frame.outcomes.values())
    refused = total - frame.outcomes.get(CONFIRMED, 0)
    overruns = sum(frame.timing.get("overruns", {}).values())
    work = frame.timing.get("work_us")
    severities = [event.severity for event in view.events]
    troubles = [
        (failed, "failed requirement", f"bold {BAD}"),
        (down, "dead link", f"bold {BAD}"),
        (severities.count("error"), "error", f"bold {BAD}"),
        (len(frame.faults), "injected fault", WARN),
        (refused, "unconfirmed command", WARN),
        (severities.count("warning"), "warning", WARN),
        (overruns, "overrun", WARN),
    ]
    calm = [
        "no requirement failed" if frame.requirements and not failed else "",
        f"{len(frame.links) - down}/{len(frame.links)} links up" if frame.links else "",
        f"{total - refused} confirmed",
        f"work {work['p50'] / 1e3:.2f} ms" if work else "",
        f"last tick {frame.clock_s - frame.t_s:.0f} s ago" if frame.clock_s - frame.t_s > 2 else "",
    ]
    phrases = [(f"{n} {what}{'s' * (n > 1)}", style) for n, what, style in troubles if n]
    names = ", ".join(dict.fromkeys(concern.name for concern in frame.concerns))
    phrases[:0] = [(f"concerns: {names}", f"bold {WARN}")] * bool(names)
    return phrases + [(phrase, SOFT) for phrase in calm]
