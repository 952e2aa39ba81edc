"""The console's end of the link to a run."""

import collections
import socket
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.analysis.geometry import distance_range_m, relative_lvlh_m
from flatfleet.hil.analysis.scales import keep_extremes
from flatfleet.hil.console.frames import FORMAT, Answer, Ask, Frame, Poll, Welcome
from flatfleet.hil.console.sockets import Connection
from flatfleet.hil.console.view import LAMP_GLOW_S, View
from flatfleet.hil.operations.requests import AnyRequest, MakeSafe, StopRun
from flatfleet.hil.results.result import LoggedEvent

STALE_AFTER_S = 2.0

_POLL_PERIOD_S = 0.19
_MOST_FRAME_BYTES = 64 << 20
_MOST_TRAIL = 4000
_MOST_RANGES = 8000
_MOST_EVENTS = 5000
_PACE_FRAMES = 15


class LiveRun:
    def __init__(self, path: Path, now_s: Callable[[], float] = time.monotonic) -> None:
        """Raises `InputError` if nothing listens there."""
        link = socket.socket(socket.AF_UNIX)
        link.settimeout(STALE_AFTER_S)
        try:
            link.connect(str(path))
        except OSError as error:
            link.close()
            raise InputError(f"cannot attach to {path}: {error.strerror or error}") from None
        self._link = Connection(link, Welcome | Frame | Answer, _MOST_FRAME_BYTES)
        self._now_s = now_s
        self.welcome: Welcome | None = None
        self.frame: Frame | None = None
        self._answers: list[Answer] = []
        self._events: list[LoggedEvent] = []
        self._relative_m, self._ranges = np.empty((0, 0, 3)), np.empty((0, 3))
        self._arrivals: collections.deque[tuple[float, Frame]] = collections.deque(
            maxlen=_PACE_FRAMES
        )
        self._is_polling = False
        self._polled_s = -_POLL_PERIOD_S

    @property
    def is_running(self) -> bool:
        return self._link.is_open and not (self.frame and self.frame.ending)

    def refresh(self, navigator: int) -> View | None:
        """Raises `InputError` if the run speaks another format."""
        for message in self._link.receive():
            if isinstance(message, Frame):
                self._take(message)
            elif isinstance(message, Answer):
                self._answers.append(message)
            elif message.format == FORMAT:
                self.welcome = message
            else:
                raise InputError("that run is of another version of flatfleet")
        if not self._is_polling and self._now_s() >= self._polled_s + _POLL_PERIOD_S:
            self._is_polling, self._polled_s = True, self._now_s()
            self._link.send(Poll(navigator))
        if self.welcome is None or self.frame is None:
            return None
        frame = self.frame
        glowing = [f.t_s for at_s, f in self._arrivals if at_s <= self._now_s() - LAMP_GLOW_S]
        return View(
            self.welcome,
            frame,
            self._events,
            self._relative_m,
            self._ranges,
            np.reshape(frame.navigation if frame.navigation_of == navigator else [], (-1, 3)),
            glow_from_s=glowing[-1] if glowing else self._arrivals[0][1].t_s,
            trouble=self._trouble(),
            measured_speed=self._measured_speed(),
        )

    def ask(self, request: AnyRequest) -> None:
        if not self.is_running:
            self._answers.append(Answer(False, "the run is over"))
        elif self._trouble() and not isinstance(request, MakeSafe | StopRun):
            self._answers.append(Answer(False, "the run is not answering"))
        else:
            self._link.send(Ask(request, time.monotonic_ns()))
            self._polled_s -= _POLL_PERIOD_S

    def take_answers(self) -> list[Answer]:
        answers, self._answers = self._answers, []
        return answers

    def close(self) -> None:
        self._link.socket.close()

    def _take(self, frame: Frame) -> None:
        self.frame, self._is_polling = frame, False
        self._arrivals.append((self._now_s(), frame))
        if frame.events:
            self._events = (self._events + frame.events)[-_MOST_EVENTS:]
        count = len(frame.fleet)
        if not frame.samples or count < 2:
            return
        rows = np.frombuffer(frame.samples).reshape(-1, 1 + 6 * count)
        orbits = rows[:, 1:].reshape(-1, count, 6)
        trail_m = [self._relative_m.reshape(-1, count, 3), relative_lvlh_m(orbits)]
        self._relative_m = np.concatenate(trail_m)[-_MOST_TRAIL:]
        ranges = np.vstack([self._ranges, np.column_stack([rows[:, 0], distance_range_m(orbits)])])
        if len(ranges) > _MOST_RANGES:
            ranges = ranges[keep_extremes(_MOST_RANGES // 8, ranges[:, 1], ranges[:, 2])]
        self._ranges = ranges

    def _trouble(self) -> str:
        if self.frame is None or self.frame.ending:
            return ""
        if not self._link.is_open:
            return "LOST: the run has gone, and the state of its devices is unknown"
        age_s = self._now_s() - self._arrivals[-1][0]
        return f"STALE: no word from the run for {age_s:.0f} s" if age_s > STALE_AFTER_S else ""

    def _measured_speed(self) -> float | None:
        (first_s, first), (last_s, last) = self._arrivals[0], self._arrivals[-1]
        is_steady = all(f.speed == last.speed and not f.paused for _, f in self._arrivals)
        if not is_steady or last_s - first_s < 1:
            return None
        return (last.clock_s - first.clock_s) / (last_s - first_s)
