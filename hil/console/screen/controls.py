"""What each key does. Keys are taken one at a time and in order, however fast they come."""

import functools
import time
from collections.abc import Callable

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.kind import shipped_kinds
from flatfleet.hil.console.playback import Playback
from flatfleet.hil.console.screen import bars, forms
from flatfleet.hil.console.screen.dialog import Dialog, Form, Question
from flatfleet.hil.console.screen.help import help_lines
from flatfleet.hil.console.screen.layout import PAGES, SELECTING_PAGES, draw_page, scroll_limit
from flatfleet.hil.console.screen.text import (
    ACCENT,
    BAD,
    GOOD,
    SOFT,
    WARN,
    Line,
    Lines,
    boxed,
    fit,
    line,
    plain,
    wrapped,
)
from flatfleet.hil.console.view import Source, View
from flatfleet.hil.devices.control import control_of, controls
from flatfleet.hil.devices.form import Field
from flatfleet.hil.operations import requests
from flatfleet.hil.text.formatting import parse_time_s

SAFE_KEY = " "
SMALLEST = (60, 18)

_SPEEDS = [factor * 10.0**power for power in range(-2, 7) for factor in (1, 2, 5)][:-2]
_NOTICE_S = 8.0
_DIALOG_WIDTH = 76
_MOVES = {"up": -1, "down": 1, "k": -1, "j": 1, "pageup": -10, "pagedown": 10}
_SEEKS = {"left": -0.01, "right": 0.01, "<": -0.1, ">": 0.1, "home": -1.0, "end": 1.0}
_FORMS: dict[str, Callable[[View, forms.Ask], Form]] = {
    **{control.key: functools.partial(forms.device, control) for control in controls()},
    "m": forms.mode,
    "f": forms.fault,
    "c": forms.clear,
}


class Controls:
    def __init__(
        self, source: Source, owns_run: bool = False, now_s: Callable[[], float] = time.monotonic
    ) -> None:
        self._source, self._owns_run, self._now_s = source, owns_run, now_s
        self.view: View | None = None
        self.dialog: Dialog | None = None
        self.is_done = False
        self.stops_run = False
        """The operator left by asking for the run to stop."""
        self._page = self._selected = self._scroll = 0
        self._notice, self._notice_s = Line(), 0.0

    def refresh(self) -> None:
        navigator = self._selected
        if self.view and not self.view.frame.fleet[navigator].navigation:
            states = enumerate(self.view.frame.fleet)
            navigator = next((index for index, state in states if state.navigation), navigator)
        self.view = self._source.refresh(navigator)
        if self.view:
            self.view.selected, self.view.scroll = self._selected, self._scroll
            self.view.navigator = navigator
        for answer in self._source.take_answers():
            self._tell(
                *((f"✓ {answer.text}", GOOD) if answer.done else (f"✗ Refused: {answer.text}", BAD))
            )
        if self._now_s() > self._notice_s + _NOTICE_S:
            self._notice = Line()

    def press(self, key: str) -> None:
        """`key` is a character, or a name such as `enter` or `up`."""
        if key == SAFE_KEY:
            self._ask(requests.MakeSafe())
            self.dialog = None
        elif self.dialog and key != "ctrl+c":
            if not self.dialog.press(key):
                self.dialog = None
        elif key in ("q", "ctrl+c", "ctrl+q"):
            self._quit()
        elif self.view:
            try:
                self._navigate(self.view, key)
                self._command(self.view, key)
            except InputError as error:
                self._tell(f"✗ {error}", BAD)

    def draw(self, width: int, height: int) -> Lines:
        view = self.view
        if view is None or width < SMALLEST[0] or height < SMALLEST[1]:
            why = (
                "Waiting for the run." if view is None else "Widen this to {}x{}.".format(*SMALLEST)
            )
            lines = [plain(why), plain("SPACE makes safe; q leaves.", SOFT), self._notice]
            return [fit(text, width) for text in lines]
        return [
            *bars.header(view, width),
            *draw_page(view, self._page, width, height - 4),
            *bars.footer(view, self._page, self._notice, width),
        ]

    def draw_dialog(self, width: int) -> Lines:
        if self.dialog is None:
            return []
        width = max(20, min(width, _DIALOG_WIDTH))
        body = self.dialog.draw(width - 4)
        return boxed(self.dialog.title, "", body, width, len(body) + 2, ACCENT)

    def _navigate(self, view: View, key: str) -> None:
        pages = {str(number + 1): number for number in range(len(PAGES))}
        pages |= {"tab": self._page + 1, "shift+tab": self._page - 1}
        if key in pages:
            self._page, self._scroll = pages[key] % len(PAGES), 0
        elif key in _MOVES and self._page in SELECTING_PAGES:
            self._selected = min(len(view.frame.fleet) - 1, max(0, self._selected + _MOVES[key]))
        elif key in _MOVES:
            self._scroll = min(scroll_limit(view, self._page), max(0, self._scroll + _MOVES[key]))
        elif key in ("?", "h", "f1"):
            self.dialog = Question("Keys", help_lines(view), {})
        elif isinstance(playback := self._source, Playback):
            if key in _SEEKS:
                playback.seek(playback.t_s + _SEEKS[key] * view.welcome.duration_s)
            elif key == "g":
                field = Field("time", "", "Mission time, such as 600, 90min or 30d.")
                self.dialog = Form(
                    "Go to",
                    lambda _: [field],
                    lambda v: playback.seek(parse_time_s(v["time"], "time")),
                )
        view.selected, view.scroll = self._selected, self._scroll

    def _command(self, view: View, key: str) -> None:
        if key == "p":
            self._change_time(view, requests.Pause(not view.frame.paused))
        elif key == ".":
            self._change_time(view, requests.Step())
        elif key in ("+", "=", "-"):
            self._change_time(view, requests.SetSpeed(_next_speed(view, is_up=key != "-")))
        elif key not in (*_FORMS, "a", "r", "x"):
            return
        elif view.is_recording or view.frame.ending:
            raise InputError("this is a recording" if view.is_recording else "the run is over")
        elif key in _FORMS:
            self.dialog = _FORMS[key](view, self._ask)
        elif key == "a" and view.frame.armed:
            raise InputError("the bench is armed already")
        elif key == "a":
            whose = "REAL devices" if view.welcome.is_real else "Devices"
            warning = f"{whose} may move at once: {_movers(view)}."
            self._confirm("Arm the bench?", warning, requests.Arm())
        elif key == "r":
            warning = "Faults that were found are forgotten, and isolated latches may open."
            self._confirm("Reset the health monitors?", warning, requests.ResetMonitors())
        else:
            warning = "Devices are made safe and the recording is closed."
            self._confirm("Stop the run?", warning, requests.StopRun())

    def _change_time(self, view: View, request: requests.TimeControl) -> None:
        self._ask(request)
        # The next key may come before the next frame, and should build on this one.
        if isinstance(request, requests.SetSpeed) and not view.welcome.is_real:
            view.frame.speed = request.speed

    def _confirm(self, title: str, warning: str, request: requests.AnyRequest) -> None:
        keys = line(("y", f"bold {ACCENT}"), " confirms; any other key cancels.")
        lines = [plain(piece, WARN) for piece in wrapped(warning, _DIALOG_WIDTH - 4)]
        actions = dict.fromkeys("yY", lambda: self._ask(request))
        self.dialog = Question(title, [*lines, Line(), keys], actions)

    def _quit(self) -> None:
        view = self.view
        if not self._owns_run or (view and (view.frame.ending or view.trouble.startswith("LOST"))):
            self.is_done = True
        elif self.dialog and self.dialog.title == "Leave the console":
            self._leave(stop=True)
        else:
            choices = {"q": "stop the run, with devices safe", "d": "detach, and let the run go on"}
            lines = [line((f"{key}  ", f"bold {ACCENT}"), what) for key, what in choices.items()]
            actions = dict.fromkeys(("q", "y", "enter"), lambda: self._leave(stop=True))
            actions["d"] = lambda: self._leave(stop=False)
            self.dialog = Question(
                "Leave the console", [*lines, plain("Any other key stays.", SOFT)], actions
            )

    def _leave(self, stop: bool) -> None:
        self.is_done, self.stops_run = True, stop
        if stop:
            self._ask(requests.StopRun())

    def _ask(self, request: requests.AnyRequest) -> None:
        self._source.ask(request)
        if not isinstance(self._source, Playback):
            self._tell("… sent; no answer yet", WARN)

    def _tell(self, text: str, colour: str) -> None:
        self._notice, self._notice_s = plain(text, f"bold {colour}"), self._now_s()


def _movers(view: View) -> str:
    """The kinds that have keys and the fleet's other devices, those that switch gas first."""
    keyed = [kind for kind in shipped_kinds() if control_of(kind.name).name]
    keyed.sort(key=lambda kind: (not kind.is_pulsed, not kind.is_switch, kind.is_safe_anywhere))
    others = dict.fromkeys(d.name for d in view.devices if not control_of(d.name).name)
    *names, last = [*(kind.role for kind in keyed), *others]
    return f"{', '.join(names)} and {last}"


def _next_speed(view: View, is_up: bool) -> float | None:
    speed = view.frame.speed
    if speed is None and is_up:
        return None
    speed = speed or view.measured_speed or _SPEEDS[-1]
    if is_up:
        fastest = _SPEEDS[-1] if view.welcome.is_paced else None
        return next((step for step in _SPEEDS if step > speed * 1.001), fastest)
    return next((step for step in reversed(_SPEEDS) if step < speed / 1.001), _SPEEDS[0])
