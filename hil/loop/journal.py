"""Where a run's messages go: the recording, the observers and the list of events."""

import importlib.metadata
import platform
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.messages.base import Event, Message
from flatfleet.hil.loop.options import Options
from flatfleet.hil.observing.observer import Observer
from flatfleet.hil.recording.container import Entry
from flatfleet.hil.recording.records import FORMAT, HARDWARE, TRUTH, Header
from flatfleet.hil.recording.truth import truth_record
from flatfleet.hil.recording.writer import Recorder
from flatfleet.hil.results.result import LoggedEvent
from flatfleet.hil.scenario.loading import Scenario
from flatfleet.sim.world import World

EntryTaker = Callable[[Entry], None]

MAX_EVENTS = 100_000
_PACKAGES = ("flatfleet", "numpy", "scipy", "clarabel", "pyerfa", "astropy-iers-data", "pymsis")


class Journal:
    def __init__(self, observers: Sequence[Observer[Any]]) -> None:
        self.recorder: Recorder | None = None
        self.events: list[LoggedEvent] = []
        self._kinds: set[tuple[str, str]] = set()
        self._observers = observers
        self._hearers: list[Callable[[int, str, str, Message], None]] = [
            observer.on_message
            for observer in observers
            if type(observer).on_message is not Observer.on_message
        ]
        self.enter: EntryTaker | None = self._tell if self._hearers else None
        """None while nobody would hear, so that the loop need not even build the entries."""
        self.enter_telemetry: EntryTaker | None = self.enter

    def start_recording(self, scenario: Scenario, options: Options, pole_gcrf: Vec3) -> None:
        assert options.out is not None
        versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
        header = Header(
            format=FORMAT,
            name=scenario.name,
            source=scenario.source,
            overrides=dict(scenario.overrides),
            scenario=scenario.document,
            epoch_unix_ns=round(scenario.settings.epoch.timestamp() * 1e6) * 1000,
            pole_gcrf=pole_gcrf,
            bench=options.bench,
            speed=options.pace,
            from_s=options.from_s,
            versions=versions
            | {"python": platform.python_version(), "machine": platform.machine()},
        )
        self.recorder = Recorder(Path(options.out), header, options.force)
        self.enter = self.recorder.add
        if self._hearers:
            self.enter = self._record_and_tell
        if scenario.settings.record.telemetry:
            self.enter_telemetry = self.enter

    def add(
        self, t_ns: int, spacecraft: str, source: str, message: Message, serial: int = 0
    ) -> None:
        if self.enter:
            self.enter((t_ns, spacecraft, source, message, serial))

    def note_event(self, t_ns: int, spacecraft: str, event: Event) -> None:
        what = (event.severity, str(event.name), str(event.detail))
        if len(self.events) < MAX_EVENTS or self._is_new_trouble(*what[:2]):
            self.events.append(LoggedEvent(t_ns / NS_PER_S, spacecraft, *what))
        for observer in self._observers:
            observer.on_event(t_ns, spacecraft, event)

    def add_truth(self, t_ns: int, names: Sequence[str], world: World) -> None:
        for index, name in enumerate(names if self.enter else ()):
            self.add(t_ns, name, TRUTH, truth_record(world.state(index)))
            for record in world.device_records(index):
                self.add(t_ns, name, HARDWARE, record)

    def _is_new_trouble(self, severity: str, name: str) -> bool:
        """A flood of one event must not hide another from the verdict."""
        if not self._kinds:
            self._kinds = {(event.severity, event.name) for event in self.events}
        if severity == "info" or (severity, name) in self._kinds:
            return False
        self._kinds.add((severity, name))
        return len(self.events) < 2 * MAX_EVENTS

    def _tell(self, entry: Entry) -> None:
        t_ns, spacecraft, source, message, _ = entry
        for hear in self._hearers:
            hear(t_ns, spacecraft, source, message)

    def _record_and_tell(self, entry: Entry) -> None:
        assert self.recorder
        self.recorder.add(entry)
        self._tell(entry)
