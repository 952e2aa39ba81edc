"""A recording, read once into arrays that can be plotted or looked up by time."""

import collections
import math
from array import array
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

from flatfleet.drivers.rig.contract import LinkStatus
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import parse_table
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.quaternions import spin, turn_between
from flatfleet.fsw.maths.vectors import Array, norm
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.control import AttitudeTarget, NavigationBounds
from flatfleet.fsw.messages.modes import ModeStatus
from flatfleet.hil.analysis.device_history import DeviceHistory
from flatfleet.hil.analysis.limits import distance_limits
from flatfleet.hil.analysis.verdict import verdict_word
from flatfleet.hil.operations.requests import SetSpeed
from flatfleet.hil.recording.reader import Channel, Record, Recording
from flatfleet.hil.recording.records import (
    BENCH,
    HARDWARE,
    INPUT,
    CommandRecord,
    TickRecord,
    TruthRecord,
)
from flatfleet.hil.results.result import Concern, LoggedEvent, Verdict
from flatfleet.hil.scenario.settings import Settings

_TRUTH_COLUMNS = 9


class _Outcome(msgspec.Struct):
    """The part of a stored result that displays rely on."""

    passed: bool
    ending: str
    fault: str
    requirements: list[dict[str, Any]]
    metrics: dict[str, float | None]
    timing: dict[str, Any]
    concerns: list[dict[str, Any]] = []


class History:
    """Truth arrays go by sample, then by spacecraft. Lists go by spacecraft, then by time."""

    def __init__(self, recording: Recording, keep_commands: bool = False) -> None:
        """Raises `InputError`."""
        self.header = recording.header
        try:
            self.settings = parse_table(Settings, recording.header.scenario)
        except InputError as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"{recording.path}: its scenario cannot be read: {cause}") from None
        self.names = [spacecraft.name for spacecraft in self.settings.spacecraft]
        self.events: list[LoggedEvent] = []
        self.modes = [[(0.0, self.settings.flight.initial_mode)] for _ in self.names]
        self.blindings: list[dict[str, list[tuple[float, str]]]] = [{} for _ in self.names]
        """For each sensor that was ever blinded, each change of the cause, which is "" for none."""
        self.mode_statuses: list[list[tuple[float, ModeStatus]]] = [[] for _ in self.names]
        self.links: dict[tuple[str, str, str], list[tuple[float, LinkStatus]]] = {}
        self.outcomes: collections.Counter[tuple[str, str]] = collections.Counter()
        """By device and outcome."""
        self.settled_s: dict[str, list[float]] = {}
        """When each command had its outcome, by outcome; only with `keep_commands`."""
        self.commands: list[Record] = []
        """In the order that they were settled; only with `keep_commands`."""
        self._keeps_commands = keep_commands
        self._indices = {name: index for index, name in enumerate(self.names)}
        self.fleet = [spacecraft.design() for spacecraft in self.settings.spacecraft]
        self._devices = [DeviceHistory(vehicle) for vehicle in self.fleet]
        self._pulses = {
            command.__name__: (command, device)
            for command, device in self.fleet[0].device_for.items()
            if device.is_pulsed
        }
        self._truth = [array("d") for _ in self.names]
        self._bounds = [array("d") for _ in self.names]
        self._targets: list[tuple[Record, int] | None] = [None] * len(self.names)
        self._decode_target = msgspec.json.Decoder(AttitudeTarget).decode
        self._ticks, self._latencies = array("d"), array("d")
        self._speed = self.header.speed or 1.0
        self._read(recording)
        self._take_truth(recording)
        self._take_result(recording)
        self.devices = [craft.devices for craft in self._devices]
        self.pasts = [list(craft.pasts(self.times_s, self.end_s)) for craft in self._devices]
        """By spacecraft, each device's display and what that has to show."""
        self.ticks = np.reshape(self._ticks, (-1, 4))
        """Paced ticks: time, wake-up latency and work in ms, and 1 for an overrun."""
        self.latencies = np.reshape(self._latencies, (-1, 3))
        """Commands: time, then round trip and decision to action in ms, or NaN."""
        self.navigation = [self._against_truth(index) for index in range(len(self.names))]
        """Rows of time, GCRF position error and its sigma, at the times that truth was recorded."""
        entries = sorted((entry for modes in self.modes for entry in modes), reverse=True)
        self.limits = distance_limits(self.settings, {mode: t_s for t_s, mode in entries})

    def _read(self, recording: Recording) -> None:
        takers: dict[type, Callable[[Record, int, Any], None]] = {
            TruthRecord: self._add_truth,
            Event: self._add_event,
            ModeStatus: self._add_status,
            NavigationBounds: self._add_bounds,
            CommandRecord: self._add_command,
            LinkStatus: self._add_link,
        }
        if self.header.speed is not None:
            takers |= {TickRecord: self._add_tick, SetSpeed: self._change_speed}
        readers: dict[str, Any] = {
            t.__name__: (msgspec.json.Decoder(t).decode, take) for t, take in takers.items()
        }

        def wanted(channel: Channel) -> bool:
            index = self._indices.get(channel.spacecraft)
            if index is not None and self._devices[index].shows(channel):
                return True
            is_known = channel.type_name in readers or channel.type_name == "AttitudeTarget"
            return is_known and channel.source != INPUT

        for record in recording.records(wanted):
            index = self._indices.get(record.channel.spacecraft, 0)
            if reader := readers.get(record.channel.type_name):
                try:
                    reader[1](record, index, reader[0](record.data))
                except msgspec.DecodeError:
                    continue  # A NaN is stored as null.
            elif record.channel.source == BENCH:
                self._devices[index].add_report(record)
            elif record.channel.source == HARDWARE:
                self._devices[index].add_hardware(record)
            else:
                # Targets far outnumber truth samples, so only those that meet one are decoded.
                last = self._targets[index]
                self._targets[index] = record, record.t_ns - last[0].t_ns if last else NS_PER_S

    def _add_truth(self, record: Record, index: int, truth: TruthRecord) -> None:
        self._devices[index].add_truth(truth)
        error_deg = math.nan
        if last := self._targets[index]:
            # A change of mode can switch a module off, and leave a target that nothing follows.
            is_of_this_mode = last[0].t_ns / NS_PER_S >= self.modes[index][-1][0]
            if is_of_this_mode or record.t_ns - last[0].t_ns <= 2 * last[1]:
                target = self._decode_target(last[0].data)
                ahead_s = (record.t_ns - target.t_ns) / NS_PER_S
                wanted = spin(target.attitude, target.rate_body_rad_s, ahead_s)
                attitude = (truth.qx, truth.qy, truth.qz, truth.qw)
                error_deg = math.degrees(norm(turn_between(attitude, wanted)))
        orbit = msgspec.structs.astuple(truth)[:6]
        self._truth[index].extend((record.t_ns / NS_PER_S, *orbit, truth.propellant_kg, error_deg))

    def _add_event(self, record: Record, index: int, event: Event) -> None:
        t_s, name = record.t_ns / NS_PER_S, record.channel.spacecraft
        self.events.append(LoggedEvent(t_s, name, event.severity, event.name, event.detail))
        if event.name == "mode" and event.detail != self.modes[index][-1][1]:
            self.modes[index].append((t_s, event.detail))
        elif event.name in ("sensor_blinded", "sensor_clear") and record.channel.source == BENCH:
            sensor, _, cause = event.detail.partition(": ")
            self.blindings[index].setdefault(sensor, [(0.0, "")]).append((t_s, cause))

    def _add_status(self, record: Record, index: int, status: ModeStatus) -> None:
        self.mode_statuses[index].append((record.t_ns / NS_PER_S, status))

    def _add_bounds(self, _: Record, __: int, bounds: NavigationBounds) -> None:
        if bounds.spacecraft in self._indices:
            place = (bounds.t_ns / NS_PER_S, self._indices.get(bounds.relative_to, -1))
            row = (*place, *bounds.position_gcrf_m, *bounds.sigma_gcrf_m)
            self._bounds[self._indices[bounds.spacecraft]].extend(row)

    def _add_command(self, record: Record, _: int, command: CommandRecord) -> None:
        self.outcomes[command.device.rstrip("0123456789"), command.outcome] += 1
        sent_ns, acked_ns, actuated_ns = command.sent_ns, command.acked_ns, command.actuated_ns
        trip_ns = math.nan if sent_ns is None or acked_ns is None else acked_ns - sent_ns
        action_ns = math.nan if actuated_ns is None else actuated_ns - command.decided_ns
        if command.command in self._pulses and actuated_ns is not None:
            # Time that a pulse was told to wait is no latency.
            kind, device = self._pulses[command.command]
            delay_s = device.delay_s(msgspec.convert(command.arguments, kind, strict=False))
            is_paced = command.t_ns >= self.header.from_s * NS_PER_S
            action_ns -= delay_s * NS_PER_S / (self._speed if is_paced else 1.0)
        self._latencies.extend((record.t_ns / NS_PER_S, trip_ns / 1e6, action_ns / 1e6))
        if self._keeps_commands:
            self.commands.append(record)
            self.settled_s.setdefault(command.outcome, []).append(record.t_ns / NS_PER_S)

    def _change_speed(self, _: Record, __: int, change: SetSpeed) -> None:
        self._speed = change.speed or self._speed

    def _add_link(self, record: Record, _: int, status: LinkStatus) -> None:
        key = (status.spacecraft, status.link, status.driver)
        self.links.setdefault(key, []).append((record.t_ns / NS_PER_S, status))

    def _add_tick(self, record: Record, _: int, tick: TickRecord) -> None:
        if tick.done_ns > tick.due_ns:
            spans_ms = ((tick.woke_ns - tick.due_ns) / 1e6, (tick.done_ns - tick.woke_ns) / 1e6)
            self._ticks.extend((record.t_ns / NS_PER_S, *spans_ms, bool(tick.overrun)))

    def _take_truth(self, recording: Recording) -> None:
        count = min(map(len, self._truth)) // _TRUTH_COLUMNS
        if not count:
            raise InputError(f"{recording.path}: is cut short before its first truth sample")
        tables = (np.reshape(values, (-1, _TRUTH_COLUMNS))[:count] for values in self._truth)
        truth = np.stack(list(tables), axis=1)
        self._truth.clear()
        self.times_s, self.orbits = truth[:, 0, 0].copy(), truth[..., 1:7]
        self.propellant_kg, self.pointing_deg = truth[..., 7], truth[..., 8]
        self.end_s = max(float(self.times_s[-1]), self.events[-1].t_s if self.events else 0.0)

    def _take_result(self, recording: Recording) -> None:
        self.outcome: _Outcome | None = None
        self.requirements = [
            Verdict(r.name, r.metric, None, r.min, r.max, None, None)
            for r in self.settings.requirements
        ]
        self.concerns: list[Concern] = []
        self.verdict = "CUT SHORT"
        if recording.result is None:
            return
        try:
            self.outcome = msgspec.convert(recording.result, _Outcome)
            rows = [[row[key] for key in Verdict._fields] for row in self.outcome.requirements]
            self.requirements = msgspec.convert(rows, list[Verdict])
            rows = [[row[key] for key in Concern._fields] for row in self.outcome.concerns]
            self.concerns = msgspec.convert(rows, list[Concern])
        except (msgspec.ValidationError, KeyError):
            raise InputError(f"{recording.path}: its result is damaged") from None
        self.verdict = verdict_word(self.outcome.ending, self.outcome.passed, self.concerns)

    def _against_truth(self, index: int) -> Array:
        rows = np.reshape(self._bounds[index], (-1, 8))
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        at = np.minimum(np.searchsorted(self.times_s, rows[:, 0]), len(self.times_s) - 1)
        meets = self.times_s[at] == rows[:, 0]
        rows, at = rows[meets], at[meets]
        origin = rows[:, 1].astype(int)
        true_m = self.orbits[at, index, :3] - self.orbits[at, origin, :3] * (origin >= 0)[:, None]
        return np.column_stack([rows[:, 0], rows[:, 2:5] - true_m, rows[:, 5:]])
