"""Keeps the little that a console needs to join a run at any time, and builds its frames."""

import collections
import itertools
import math
import time

import numpy as np

from flatfleet.fsw.devices.kind import Actuation
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.messages.base import Message, Mode
from flatfleet.fsw.messages.control import NavigationBounds
from flatfleet.fsw.messages.modes import ModeStatus, NextMode
from flatfleet.hil.analysis.limits import distance_limits
from flatfleet.hil.console.attached_run import AttachedRun
from flatfleet.hil.console.describe import command_line
from flatfleet.hil.console.frames import CommandLine, CraftState, Frame
from flatfleet.hil.console.last_reports import LastReports
from flatfleet.hil.console.run_speed import RunSpeed
from flatfleet.hil.console.server import Caller
from flatfleet.hil.devices.display import truth_of
from flatfleet.hil.loop.dispatch import command_record
from flatfleet.hil.results.result import LoggedEvent, Verdict
from flatfleet.sim.truth import Truth

_TOPICS: tuple[type[Message], ...] = (ModeStatus, NavigationBounds, Mode)
_KEPT_STATES = 3000
"""Of orbit history, over the whole fleet: about as much as a socket takes in one write."""
_KEPT_TICKS = 256
_KEPT_EVENTS = 500
_KEPT_ESTIMATES = 200
_SHOWN_COMMANDS = 40
# Judging can be slow for a large fleet, so it gets this share of the wall clock at most.
_JUDGING_SHARE = 0.005


class FrameBuilder:
    def __init__(self, run: AttachedRun) -> None:
        self._run = run
        fleet = run.scenario.fleet
        self._indices = {name: index for index, name in enumerate(run.names)}
        self._devices = [LastReports(vehicle) for vehicle in fleet]
        self._next_modes: list[tuple[NextMode, ...]] = [()] * len(fleet)
        self._entered_s = {run.scenario.settings.flight.initial_mode: 0.0}
        self._estimates: list[collections.deque[tuple[float, float, float]]] = [
            collections.deque(maxlen=_KEPT_ESTIMATES) for _ in fleet
        ]
        self._samples: collections.deque[tuple[int, Array]] = collections.deque(
            maxlen=max(2, _KEPT_STATES // len(fleet))
        )
        self._period_ns = to_ns(run.scenario.settings.record.truth_period_s)
        # An estimate is of some tick just past, and is held against the truth of that very tick.
        self._recent: dict[int, Array] = {}
        self._keeps_recent = False
        self.next_ns = 0
        """The next tick at which `sample` has work."""
        self._verdicts: list[Verdict] = []
        self._judge_after_s = 0.0
        reports = {topic for craft in self._devices for topic in craft.topics}
        for topic in (*_TOPICS, *reports):
            run.judge.listen(topic, self)

    def sample(self) -> None:
        t_ns, orbits = self._run.t_ns, self._run.world.orbits()
        if t_ns % self._period_ns == 0:
            self._samples.append((t_ns, orbits))
        if self._keeps_recent:
            self._recent[t_ns] = orbits
            if len(self._recent) > 2 * _KEPT_TICKS:
                self._recent = dict(itertools.islice(self._recent.items(), _KEPT_TICKS, None))
        else:
            self.next_ns = t_ns - t_ns % self._period_ns + self._period_ns

    def hear(self, t_ns: int, index: int, message: Message, truth: Truth) -> None:
        match message:
            case Actuation():
                self._devices[index].hear(message)
            case NavigationBounds():
                self._hold_against_truth(message)
            case ModeStatus():
                self._next_modes[index] = message.next_modes
            case Mode():
                self._entered_s.setdefault(message.name, t_ns / NS_PER_S)

    def frame(self, caller: Caller, run_speed: RunSpeed, ending: str = "") -> Frame:
        run, pacer = self._run, self._run.pacer
        clock_ns = max(run.t_ns, pacer.mission_now_ns()) if pacer and not ending else run.t_ns
        craft = caller.poll.craft % len(run.names) if caller.poll else 0
        return Frame(
            t_s=run.t_ns / NS_PER_S,
            clock_s=clock_ns / NS_PER_S,
            speed=run_speed.speed,
            paused=run_speed.paused,
            armed=run.is_armed and not ending,
            fleet=[self._state(index) for index in range(len(run.names))],
            commands=self._commands(),
            outcomes=dict(run.dispatcher.outcomes),
            links=[] if ending else run.bench.status(),
            timing=run.timing.summary(),
            requirements=run.result.requirements if ending else self._requirements(),
            limits=distance_limits(run.scenario.settings, self._entered_s),
            faults=[(fault.number, fault.full_label) for fault in run.faults.active],
            ending=ending,
            concerns=run.result.concerns if ending else [],
            events=self._new_events(caller),
            samples=self._new_samples(caller),
            navigation=list(self._estimates[craft]),
            navigation_of=craft,
        )

    def _hold_against_truth(self, bounds: NavigationBounds) -> None:
        if not self._keeps_recent:
            self._keeps_recent, self.next_ns = True, 0
            self._recent[self._run.t_ns] = self._run.world.orbits()
        orbits, index = self._recent.get(bounds.t_ns), self._indices.get(bounds.spacecraft)
        if orbits is None or index is None:
            return
        position_m = orbits[index, :3]
        if bounds.relative_to in self._indices:
            position_m = position_m - orbits[self._indices[bounds.relative_to], :3]
        error_m = math.dist(bounds.position_gcrf_m, position_m.tolist())
        bound_m = 3 * math.hypot(*bounds.sigma_gcrf_m)
        self._estimates[index].append((bounds.t_ns / NS_PER_S, error_m, bound_m))

    def _state(self, index: int) -> CraftState:
        truth, estimates = self._run.world.state(index), self._estimates[index]
        hardware = self._run.world.device_records(index)
        return CraftState(
            self._run.fleet[index].mode,
            truth.propellant_kg,
            truth_of(self._devices[index].displays.values(), truth, hardware),
            self._devices[index].numbers(),
            self._next_modes[index],
            estimates[-1] if estimates else None,
            dict(self._run.fleet[index].blinded),
        )

    def _commands(self) -> list[CommandLine]:
        dispatcher, names = self._run.dispatcher, self._run.names
        settled = {
            receipt.id: (opened, receipt)
            for kept in (dispatcher.notable, dispatcher.recent)
            for opened, receipt in list(kept)[-_SHOWN_COMMANDS:]
        }
        return [
            command_line(names[opened[0]], command_record(opened, receipt))
            for _, (opened, receipt) in sorted(settled.items())
        ]

    def _requirements(self) -> list[Verdict]:
        began_s = time.monotonic()
        if began_s >= self._judge_after_s:
            self._verdicts = self._run.judge.verdicts_so_far()
            self._judge_after_s = began_s + max(1.0, (time.monotonic() - began_s) / _JUDGING_SHARE)
        return self._verdicts

    def _new_events(self, caller: Caller) -> list[LoggedEvent]:
        events = self._run.journal.events
        first = max(caller.events_sent, len(events) - _KEPT_EVENTS)
        caller.events_sent = len(events)
        return list(events[first:])

    def _new_samples(self, caller: Caller) -> bytes:
        run, since_ns = self._run, caller.sampled_ns
        samples = list(itertools.takewhile(lambda s: s[0] > since_ns, reversed(self._samples)))[
            ::-1
        ]
        if run.t_ns > (samples[-1][0] if samples else since_ns):
            samples.append((run.t_ns, run.world.orbits()))
        if not samples:
            return b""
        caller.sampled_ns = run.t_ns
        times_ns, orbits = zip(*samples, strict=True)
        rows = np.array(orbits).reshape(len(samples), -1)
        return np.column_stack([np.array(times_ns) / NS_PER_S, rows]).tobytes()
