"""A recording played back as if it were a run, with seek."""

import bisect
import re
import time
from collections.abc import Callable, Sequence
from typing import Any

import msgspec
import numpy as np

from flatfleet.fsw.devices.kind import Values
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import Array
from flatfleet.hil.analysis.geometry import distance_range_m, relative_lvlh_m
from flatfleet.hil.analysis.history import History
from flatfleet.hil.analysis.scales import round_ticks
from flatfleet.hil.console.describe import command_line, design_of
from flatfleet.hil.console.frames import FORMAT, Answer, CraftState, Frame, Welcome
from flatfleet.hil.console.view import LAMP_GLOW_S, View
from flatfleet.hil.devices.display import Past
from flatfleet.hil.faults.kinds import KINDS
from flatfleet.hil.loop.options import EMULATED_BENCHES
from flatfleet.hil.operations.requests import AnyRequest, Pause, SetSpeed, Step
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.recording.records import CommandRecord

_PLAYING_TIME_S = 120
_TRAIL = 1000
_SHOWN_COMMANDS = 60
_ARMING = {"armed": True, "disarmed": False}


def _count_until(entries: Sequence[Sequence[Any]] | Array, t_s: float) -> int:
    return bisect.bisect_right(entries, t_s, key=lambda entry: entry[0])


def _latest(entries: Sequence[Sequence[Any]] | Array, t_s: float) -> Any:
    count = _count_until(entries, t_s)
    return entries[count - 1] if count else None


def _last_reports(past: Past, t_s: float) -> dict[int, tuple[float, Values]]:
    rows = {output: _latest(reports, t_s) for output, reports in past.reports.items()}
    return {n: (float(r[0]), tuple(r[1:].tolist())) for n, r in rows.items() if r is not None}


def _is_momentary(label: str) -> bool:
    """`label` is an injection's: its kind and its keys, after any name."""
    return any(
        kind.is_momentary and re.search(rf"(^|: ){name}( \w+=\S+)*$", label)
        for name, kind in KINDS.items()
    )


class Playback:
    def __init__(self, recording: Recording, now_s: Callable[[], float] = time.monotonic) -> None:
        """Raises `InputError`."""
        self._history = history = History(recording, keep_commands=True)
        header = history.header
        self.welcome = Welcome(
            FORMAT,
            header.name,
            header.bench,
            is_real=header.bench not in EMULATED_BENCHES,
            is_paced=True,
            duration_s=history.end_s,
            truth_period_s=history.settings.record.truth_period_s,
            fleet=list(map(design_of, history.fleet, history.devices)),
        )
        self._relative_m = relative_lvlh_m(history.orbits)
        self._ranges = np.column_stack([history.times_s, distance_range_m(history.orbits)])
        self._navigation = [
            np.column_stack(
                [r[:, 0], np.hypot.reduce(r[:, 1:4], 1), 3 * np.hypot.reduce(r[:, 4:], 1)]
            )
            for r in history.navigation
        ]
        self._arming = [(e.t_s, _ARMING[e.name]) for e in history.events if e.name in _ARMING]
        self._faults = [e for e in history.events if e.name in ("fault_injected", "fault_cleared")]
        self._decode_command = msgspec.json.Decoder(CommandRecord).decode
        self._answers: list[Answer] = []
        self._now_s = now_s
        self._speed = round_ticks(0.0, 2 * max(1.0, history.end_s / _PLAYING_TIME_S), 2)[1]
        self._paused = False
        self.seek(0.0)

    @property
    def t_s(self) -> float:
        t_s, wall_s = self._origin
        played_s = 0.0 if self._paused else (self._now_s() - wall_s) * self._speed
        return min(self._history.end_s, t_s + played_s)

    def seek(self, t_s: float) -> None:
        self._origin = (min(self._history.end_s, max(0.0, t_s)), self._now_s())

    def ask(self, request: AnyRequest) -> None:
        self.seek(self.t_s)
        match request:
            case Pause(paused):
                self._paused = paused
            case SetSpeed(speed):
                self._speed = speed or self._speed
            case Step():
                later_s = self._history.times_s[self._history.times_s > self.t_s]
                self._paused = True
                self.seek(float(later_s[0]) if len(later_s) else self._history.end_s)
            case _:
                self._answers.append(Answer(False, "this is a recording, not a run"))

    def take_answers(self) -> list[Answer]:
        answers, self._answers = self._answers, []
        return answers

    def refresh(self, navigator: int) -> View:
        history, t_s = self._history, self.t_s
        count = max(1, int(np.searchsorted(history.times_s, t_s, side="right")))
        settled = bisect.bisect_right(history.commands, t_s, key=lambda r: r.t_ns / NS_PER_S)
        commands = history.commands[max(0, settled - _SHOWN_COMMANDS) : settled]
        arming, is_over = _latest(self._arming, t_s), t_s >= history.end_s
        links = (_latest(statuses, t_s) for statuses in history.links.values())
        frame = Frame(
            t_s=t_s,
            clock_s=t_s,
            speed=self._speed,
            paused=self._paused,
            armed=(arming is None or arming[1]) and not is_over,
            fleet=[self._state(index, count - 1, t_s) for index in range(len(history.names))],
            commands=[
                command_line(r.channel.spacecraft, self._decode_command(r.data)) for r in commands
            ],
            outcomes={
                outcome: n
                for outcome, times_s in history.settled_s.items()
                if (n := bisect.bisect_right(times_s, t_s))
            },
            links=[entry[1] for entry in links if entry],
            timing=history.outcome.timing if history.outcome else {},
            requirements=history.requirements,
            limits=history.limits,
            faults=self._active_faults(t_s),
            ending=history.verdict if is_over else "",
            concerns=history.concerns if is_over else [],
        )
        navigation = self._navigation[navigator]
        return View(
            self.welcome,
            frame,
            history.events[: _count_until(history.events, t_s)],
            self._relative_m[max(0, count - _TRAIL) : count],
            self._ranges[: count * (len(history.names) > 1)],
            navigation[: np.searchsorted(navigation[:, 0], t_s, side="right")],
            glow_from_s=t_s - (0.0 if self._paused or is_over else LAMP_GLOW_S * self._speed),
            is_recording=True,
        )

    def _state(self, index: int, sample: int, t_s: float) -> CraftState:
        history, pasts = self._history, self._history.pasts[index]
        status, navigation = _latest(history.mode_statuses[index], t_s), self._navigation[index]
        known = int(np.searchsorted(navigation[:, 0], t_s, side="right"))
        return CraftState(
            _latest(history.modes[index], t_s)[1],
            float(history.propellant_kg[sample, index]),
            {k: tuple(v[sample].tolist()) for _, past in pasts for k, v in past.truth.items()},
            {display.name: _last_reports(past, t_s) for display, past in pasts},
            status[1].next_modes if status else (),
            tuple(navigation[known - 1].tolist()) if known else None,
            {name: _latest(causes, t_s)[1] for name, causes in history.blindings[index].items()},
        )

    def _active_faults(self, t_s: float) -> list[tuple[int, str]]:
        active: list[str] = []
        for event in self._faults[: _count_until(self._faults, t_s)]:
            label = f"{event.spacecraft} {event.detail}".strip()
            if event.name == "fault_cleared" and label in active:
                active.remove(label)
            elif event.name == "fault_injected" and not _is_momentary(event.detail):
                active.append(label)
        return list(enumerate(active, start=1))
