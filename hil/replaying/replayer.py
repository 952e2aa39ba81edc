"""Replays a whole recording."""

import importlib.metadata
import math
import os
import platform
import re
from collections.abc import Mapping
from typing import Any

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.executive import ModuleError
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.messages.base import Message
from flatfleet.hil.recording.reader import DamagedRecording, Record, Recording
from flatfleet.hil.recording.records import Header
from flatfleet.hil.replaying.comparison import Comparer
from flatfleet.hil.replaying.outcome import Difference, Replay
from flatfleet.hil.replaying.software import Decoder, ReplayedSoftware, Scope
from flatfleet.hil.replaying.ticks import Exchange, Tick, read_ticks
from flatfleet.hil.scenario.assembly import build_executive
from flatfleet.hil.scenario.document import apply_overrides
from flatfleet.hil.scenario.loading import Scenario, scenario_from_document
from flatfleet.hil.user_code.loading import names_own_code

PLATFORM_TOLERANCE = 1e-6
"""The default where the processor, Python or a numerical library is not the recording's."""

_FLIGHT_TABLES = ("modules", "flight", "spacecraft", "fleet", "epoch")
_OUTSIDE_TABLES = ("sensors", "metrics", "actuators", "effects", "requirements", "faults")
_LIBRARIES = ("numpy", "scipy", "clarabel")
_PRUNE_EVERY = 4096
# An error is the same one after an edit has moved its line.
_PLACE = re.compile(r" \([^()]*, line \d+\)$")
# Of a part that a replay does not run.
_OUTSIDE_ERROR = re.compile(r"(^|: )(sensors|metrics|actuators|effects)\..* at [\d.e+-]+ s: ")


def replay(
    recording: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    allow_code: bool = False,
    tolerance: float | None = None,
    commands_only: bool = False,
    planners: bool = True,
) -> Replay:
    """Step flight software through a recording's inputs, up to the first output that differs.

    The keywords match the flags of `flatfleet replay`. Raises `InputError`.
    """
    if tolerance is not None and not (math.isfinite(tolerance) and 0 <= tolerance < 1):
        raise InputError("--tolerance: should be a fraction, from 0 to below 1")
    source = Recording(recording)
    scenario = _scenario(source, overrides or {}, allow_code)
    changes = _platform_changes(source.header)
    outcome = Replay(tolerance or 0.0, notes=[f"it was recorded with {c}" for c in changes])
    if changes and tolerance is None:
        # An iterative solver turns a rounding into a difference as large as its own tolerance.
        outcome.tolerance, planners = PLATFORM_TOLERANCE, False
        outcome.notes.append(f"so the tolerance is {PLATFORM_TOLERANCE:g}, and no job is solved")
    scope = Scope(scenario.settings.record.telemetry, commands_only, planners and not commands_only)
    try:
        _Replayer(source, scenario, scope, outcome, allow_code).run()
    except (KeyError, TypeError, ValueError) as error:
        cause = error if isinstance(error, InputError) else f"is damaged: {error!r:.200}"
        raise InputError(f"{source.path}: {cause}") from error
    if outcome.difference and not outcome.tolerance and _is_rounding(outcome.difference):
        hint = f"--tolerance {PLATFORM_TOLERANCE:g} --no-planners"
        outcome.notes.append(f"so small a difference may be another processor's rounding: {hint}")
    return outcome


def _is_rounding(difference: Difference) -> bool:
    old, new = difference.recorded, difference.replayed
    return isinstance(old, float) and isinstance(new, float) and math.isclose(old, new)


def _scenario(source: Recording, overrides: Mapping[str, Any], allow_code: bool) -> Scenario:
    """The recorded scenario's flight software. Nothing else of it is loaded."""
    header = source.header
    spread: dict[str, Any] = {}
    document = {key: value for key, value in header.scenario.items() if key not in _OUTSIDE_TABLES}
    for key, value in overrides.items():
        table, _, rest = key.partition(".")
        if table not in _FLIGHT_TABLES:
            known = ", ".join(_FLIGHT_TABLES)
            raise InputError(f"--set {key}: a replay's inputs are fixed; it can change {known}")
        # The recording holds [fleet] already copied into each spacecraft.
        numbers = range(1, len(document.get("spacecraft", ())) + 1)
        spread |= (
            {f"spacecraft.{n}.{rest}": value for n in numbers} if table == "fleet" else {key: value}
        )
    modules = apply_overrides(document, spread).get("modules", {})
    is_sound = isinstance(modules, dict) and all(isinstance(t, dict) for t in modules.values())
    own = names_own_code(modules) if is_sound else []
    # Naming a module's code in an override is asking for it.
    is_asked = bool(own) and all(spread.get(f"modules.{name}.use") for name in own)
    origin = header.source if allow_code else str(source.path)
    return scenario_from_document(document, header.name, origin, spread, allow_code or is_asked)


def _platform_changes(header: Header) -> list[str]:
    now = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    now |= {"python": platform.python_version(), "machine": platform.machine()}
    then = header.versions
    return [f"{key} {then.get(key)}, not {now[key]}" for key in now if then.get(key) != now[key]]


class _Replayer:
    def __init__(
        self, source: Recording, scenario: Scenario, scope: Scope, outcome: Replay, allow_code: bool
    ) -> None:
        self._allow_code = allow_code
        self._source, self._scenario, self._outcome = source, scenario, outcome
        self._comparer = Comparer(outcome.tolerance)
        pole = source.header.pole_gcrf
        self._computers = [
            ReplayedSoftware(
                craft.name, build_executive(scenario, i, pole), scope, self._comparer, outcome
            )
            for i, craft in enumerate(scenario.fleet)
        ]
        self._decoder = Decoder(
            {n: t for c in self._computers for n, t in c.decoder.topics.items()}
        )
        self._sent: dict[int, tuple[int, Message | None]] = {}
        self._prune_at = _PRUNE_EVERY
        self._met_recorded_error = False
        link = scenario.settings.crosslink
        self._longest_delay_ns = to_ns(link.delay_s + link.jitter_s) + 1

    def run(self) -> None:
        outcome, source = self._outcome, self._source
        try:
            self._compare_ticks()
        except DamagedRecording as damage:
            outcome.fault = str(damage)
        outcome.largest_difference = self._comparer.largest_difference
        outcome.truncated = outcome.passed and (source.truncated or not source.result)
        if outcome.truncated:
            outcome.notes.append(f"the recording is cut short; replayed up to {outcome.t_s:.15g} s")
        if outcome.passed and not (outcome.messages or outcome.jobs or self._met_recorded_error):
            outcome.fault = "nothing was compared, so nothing is known of the flight software"

    def _compare_ticks(self) -> None:
        outcome = self._outcome
        for tick in read_ticks(self._source):
            if tick.resumed:
                self._resume(tick.t_ns, tick.resumed)
            if tick.is_whole:
                outcome.difference = self._new_ticks(tick.t_ns) or self._step(tick, "")
                outcome.ticks += 1
            elif fault := self._recorded_module_error():
                # A tick that no reading came in has left no record of its time but the result's.
                tick.t_ns = to_ns((self._source.result or {})["t_s"])
                outcome.difference = self._step(tick, fault)
            if outcome.difference:
                break

    def _recorded_module_error(self) -> str:
        result = self._source.result or {}
        fault = str(result["fault"]) if result.get("ending") == "module_error" else ""
        return "" if _OUTSIDE_ERROR.search(fault) else fault

    def _new_ticks(self, before_ns: int) -> Difference | None:
        """Changed rates can ask for ticks that the recorded run never had."""
        while (t_ns := min(computer.next_ns for computer in self._computers)) < before_ns:
            if difference := self._step(Tick(t_ns), ""):
                return difference
        return None

    def _step(self, tick: Tick, recorded_fault: str) -> Difference | None:
        t_ns = tick.t_ns
        self._outcome.t_s = t_s = t_ns / NS_PER_S
        for computer in self._computers:
            exchange = tick.exchanges.get(computer.name)
            if exchange is None and (computer.next_ns > t_ns or not computer.executive.slots):
                computer.next_ns = computer.executive.next_tick_ns(t_ns)
                continue
            has_failed = recorded_fault.startswith(f"{computer.name}: ")
            try:
                difference = computer.step(t_ns, exchange or Exchange(), self._sent)
            except ModuleError as error:
                if has_failed and _PLACE.sub("", recorded_fault).endswith(
                    _PLACE.sub("", str(error))
                ):
                    self._outcome.notes.append(f"as recorded, it ends in an error: {error}")
                    self._met_recorded_error = True
                    return None
                before = recorded_fault if has_failed else "no error"
                return Difference(
                    t_s, computer.name, _module_in(error), "error", "", before, str(error)
                )
            if has_failed:
                break
            # No output of a tick in which a module failed is recorded.
            if difference and not recorded_fault:
                return difference
            self._keep_sent(t_ns, exchange.outputs if exchange else [])
        if not recorded_fault:
            return None
        module = _module_in(recorded_fault)
        return Difference(t_s, computer.name, module, "error", "", recorded_fault, "no error")

    def _keep_sent(self, t_ns: int, records: list[Record]) -> None:
        for record in records:
            if record.serial:
                self._sent[record.serial] = (t_ns, self._decoder.decode(record))
        if len(self._sent) > self._prune_at:
            # What had arrived by a spacecraft's last step was delivered in it.
            stepped_ns = min(c.stepped_ns for c in self._computers if c.executive.slots)
            oldest_ns = stepped_ns - self._longest_delay_ns
            self._sent = {key: item for key, item in self._sent.items() if item[0] >= oldest_ns}
            self._prune_at = 2 * len(self._sent) + _PRUNE_EVERY

    def _resume(self, t_ns: int, records: list[Record]) -> None:
        from flatfleet.hil.checkpoints.recorded_start import begin_as_recorded

        if self._scenario.overrides:
            raise InputError(
                "--set: it begins from a checkpoint, which fixes the modules' settings"
            )
        self._keep_sent(t_ns, records[1:])
        executives = [computer.executive for computer in self._computers]
        jobs, was_flown = begin_as_recorded(
            records[0], self._scenario, executives, self._source.header.scenario, self._load
        )
        for computer, pending in zip(self._computers, jobs, strict=True):
            computer.next_ns = computer.executive.next_tick_ns(t_ns - 1)
            for due_ns, job in pending:
                slots = computer.executive.slots
                computer.expect(
                    due_ns, next(s.name for s in slots if type(job) in s.wiring.outputs), job
                )
        note = f"it begins from a checkpoint at {t_ns / NS_PER_S:.15g} s"
        again = ", whose state another build recorded, so the scenario was flown again to there"
        self._outcome.notes.append(note + again * was_flown)

    def _load(self, document: dict[str, Any]) -> Scenario:
        header, origin = self._source.header, self._scenario.source
        return scenario_from_document(document, header.name, origin, None, self._allow_code)


def _module_in(error: object) -> str:
    named = re.search(r"module '(.*?)' at ", str(error))
    return named[1] if named else "executive"
