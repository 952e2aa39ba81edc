"""The list of keys."""

from flatfleet.hil.console.screen.text import ACCENT, BAD, SOFT, Lines, fit, line, plain

_LEFT = (
    ("a", "arm, after a confirmation"),
    ("m", "request a mode"),
    ("v", "pulse a valve"),
    ("l", "open or shut the latch"),
    ("d", "move the drag panel"),
    ("w", "spin a wheel"),
    ("f", "inject a fault"),
    ("c", "clear a fault"),
    ("r", "reset the health monitors"),
    ("x", "stop the run"),
    ("q", "leave the console"),
)
_RIGHT = (
    ("1-5 Tab", "change page"),
    ("↑ ↓", "select or scroll"),
    ("PgUp PgDn", "the same, by ten"),
    ("p", "pause or resume"),
    (".", "step one tick"),
    ("+ -", "faster, slower"),
    ("", "In a recording:"),
    ("← →", "seek by 1 %"),
    ("< >", "seek by 10 %"),
    ("Home End", "seek to either end"),
    ("g", "go to a time"),
)


def help_lines() -> Lines:
    safe = line(
        ("SPACE", f"bold reverse {BAD}"), " makes every device safe and disarms, from any screen."
    )
    rows = [
        line(
            (f"{key:<3}", f"bold {ACCENT}"),
            fit(plain(what), 30),
            (f"{other:<11}", f"bold {ACCENT}"),
            why,
        )
        for (key, what), (other, why) in zip(_LEFT, _RIGHT, strict=True)
    ]
    notes = (
        "Commands go to the selected spacecraft (▶); * marks yours in the list.",
        "Time cannot be changed while real devices are attached.",
    )
    return [safe, line(), *rows, line(), *(plain(note, SOFT) for note in notes)]
