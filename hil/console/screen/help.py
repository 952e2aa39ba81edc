"""The list of keys."""

import itertools

from flatfleet.hil.console.screen.text import ACCENT, BAD, SOFT, Lines, fit, line, plain
from flatfleet.hil.console.view import View

_BEFORE_DEVICES = (("a", "arm, after a confirmation"), ("m", "request a mode"))
_AFTER_DEVICES = (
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


def help_lines(view: View) -> Lines:
    left = (*_BEFORE_DEVICES, *((c.key, c.help) for c in view.controls), *_AFTER_DEVICES)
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
        for (key, what), (other, why) in itertools.zip_longest(left, _RIGHT, fillvalue=("", ""))
    ]
    notes = (
        "Commands go to the selected spacecraft (▶); * marks yours in the list.",
        "Time cannot be changed while real devices are attached.",
    )
    return [safe, line(), *rows, line(), *(plain(note, SOFT) for note in notes)]
