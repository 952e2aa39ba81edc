"""A run under a script's or a test's control."""

import atexit
import contextlib
import math
import os
import shutil
import sys
import tempfile
import weakref
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.executive import ModuleError
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.messages.base import Command, Message, ModeRequest
from flatfleet.hil.checkpoints.resumed import ResumedRun, load_checkpoint, save_checkpoint
from flatfleet.hil.loop.options import Options
from flatfleet.hil.operations import requests
from flatfleet.hil.operations.script import ScriptedRun
from flatfleet.hil.recording.arrays import Table, read_table
from flatfleet.hil.results.result import LoggedEvent, Result
from flatfleet.hil.scenario.flags import run_command
from flatfleet.hil.scenario.loading import Scenario, load_scenario
from flatfleet.hil.testing.failure import FlightFailure, describe_failure
from flatfleet.hil.text.formatting import parse_time_s, printable
from flatfleet.sim.state import BodyState

Time = float | str
"""Seconds, or a number with a unit such as "90min"."""


class Flight:
    """A scenario, flown step by step. The bench opens on first use.

    `stop`, `finish`, an error in the loop, leaving a `with` block and the program's exit each make
    the bench safe.
    """

    _is_judged: bool
    """Its verdict has been handed over."""

    def __init__(
        self,
        scenario: str | os.PathLike[str] | Scenario,
        overrides: Mapping[str, Any] | None = None,
        *,
        seed: int | None = None,
        record: bool = True,
        **options: Any,
    ) -> None:
        """`options` are those of `run`. With no `out`, the recording is a temporary file."""
        overrides = dict(overrides or {}) | ({} if seed is None else {"seed": seed})
        if not isinstance(scenario, Scenario):
            scenario = load_scenario(scenario, overrides)
        elif overrides:
            raise InputError("give overrides and the seed to load_scenario, or a name here")
        self._prepare(ScriptedRun(scenario, self._options(record, options)))

    @classmethod
    def resume(
        cls,
        checkpoint: str | os.PathLike[str],
        *,
        allow_code: bool = False,
        record: bool = True,
        **options: Any,
    ) -> Self:
        """Go on from what `save` wrote. Own modules that it names load only with `allow_code`."""
        start, scenario = load_checkpoint(checkpoint, allow_code)
        flight = cls.__new__(cls)
        flight._prepare(ResumedRun(start, scenario, flight._options(record, options)))
        flight._is_repeatable = False
        return flight

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        """Raises `BenchFault` for a bench not known to be safe, unless `stop` has told of it."""
        self._close(error)
        if error is None and self._run.unsafe and not self._is_judged:
            self._is_judged = True
            raise BenchFault(self._run.unsafe)

    @property
    def t_s(self) -> float:
        return self._run.t_ns / NS_PER_S

    @property
    def metrics(self) -> dict[str, float]:
        """Every measure as of its last sample; after `stop` or `finish`, the final ones."""
        return {name: measure.value for name, measure in self._begun().judge.measures().items()}

    @property
    def result(self) -> Result | None:
        """None until the flight is over."""
        return getattr(self._run, "result", None)

    @property
    def recording(self) -> Path | None:
        """The file, complete up to now; None if nothing is recorded or has been flown."""
        recorder, out = self._run.journal.recorder, self._run.options.out
        if recorder is None or out is None:
            return None
        if not self._is_over:
            recorder.flush()
        return Path(out)

    def run_to(self, time: Time) -> None:
        """Fly to a mission time, or to the scenario's end if that is sooner."""
        t_ns = _to_ns(time)
        if t_ns < self._run.t_ns:
            raise InputError(f"cannot run to {t_ns / NS_PER_S:g} s: it is already {self.t_s:g} s")
        self._advance(t_ns)
        self._events_seen = len(self._run.journal.events)

    def run_for(self, span: Time) -> None:
        self._advance(self._run.t_ns + _to_ns(span))
        self._events_seen = len(self._run.journal.events)

    def run_until(
        self,
        event: str,
        spacecraft: str | None = None,
        *,
        detail: str | None = None,
        within: Time | None = None,
    ) -> LoggedEvent:
        """Fly to the next event of this name whose detail holds `detail`, and return it.

        Raises `FlightFailure` if none comes in time.
        """
        __tracebackhide__ = True
        log, start_s = self._live().journal.events, self.t_s
        found: list[LoggedEvent] = []
        if spacecraft is not None:
            self._run.index_of(spacecraft)

        def has_come() -> bool:
            while not found and self._events_seen < len(log):
                entry = log[self._events_seen]
                self._events_seen += 1
                if _matches(entry, event, spacecraft, None) and (detail or "") in entry.detail:
                    found.append(entry)
            return bool(found)

        if not has_come():
            self._advance(None if within is None else self._run.t_ns + _to_ns(within), has_come)
        if not found:
            wanted = f"'{event}'" + (f" with '{detail}'" if detail else "")
            wanted += f" on {spacecraft}" if spacecraft else ""
            names = {entry.name for entry in log}
            hint = "" if event in names else f"; of the events so far, {suggest(event, names)}"
            raise FlightFailure(f"no event {wanted} from {start_s:g} s to {self.t_s:g} s{hint}")
        return found[0]

    def send(self, spacecraft: str, message: Message, *, force: bool = False) -> None:
        """As the operator: a command to a device, or any other message to flight software.

        Thrust in SAFE or into the reserve is refused with an event, unless it is forced.
        """
        if not isinstance(message, Message):
            raise InputError(f"send takes a message such as ValvePulse(1, 0.1), not {message!r}")
        topics = self._run.fleet[self._run.index_of(spacecraft)].topics
        if not isinstance(message, Command) and type(message) not in topics:
            raise InputError(f"no module on {spacecraft} takes a {type(message).__name__}")
        self._live().ask(requests.Send(spacecraft, type(message).__name__, message, force))
        self._is_repeatable = False

    def request_mode(self, spacecraft: str, mode: str) -> None:
        self.send(spacecraft, ModeRequest(self._run.t_ns, mode))

    def inject(self, kind: str, spacecraft: str | None = None, **keys: Any) -> int:
        """Add a fault with the keys of a `[[faults]]` table. Returns its number, for `clear`."""
        injection = self._live().faults.inject(kind, spacecraft, **keys)
        table = injection.fault.model_dump(mode="json", exclude_defaults=True)
        self._note_fault(requests.InjectFault({"kind": injection.kind, **table}))
        return injection.number

    def clear(self, fault: int | str | None = None) -> None:
        """End a fault by its number, those of a name or kind, or all."""
        for injection in self._live().faults.clear(fault):
            self._note_fault(requests.ClearFault(injection.number))

    def mode(self, spacecraft: str) -> str:
        return self._run.fleet[self._run.index_of(spacecraft)].mode

    def truth(self, spacecraft: str) -> BodyState:
        """The true state now."""
        run = self._begun()
        return run.world.state(run.index_of(spacecraft))

    def events(
        self, name: str | None = None, spacecraft: str | None = None, *, severity: str | None = None
    ) -> list[LoggedEvent]:
        """The events so far that match all that is given."""
        if spacecraft is not None:
            self._run.index_of(spacecraft)
        return [e for e in self._run.journal.events if _matches(e, name, spacecraft, severity)]

    def table(self, table: str | type[Message], spacecraft: str | None = None) -> Table:
        """`truth`, `commands`, `events`, `ticks` or a message class, so far, as arrays."""
        self._begun()
        recording = self.recording
        if recording is None:
            raise InputError("there is no table to read: nothing is recorded")
        return read_table(recording, table, spacecraft)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, replacing any file there but a recording. The flight can go on."""
        save_checkpoint(self._live(), path)

    def stop(self, *, check: bool = True) -> Result:
        """End here. With `check`, raise `FlightFailure` if a requirement has already failed."""
        __tracebackhide__ = True
        self._begun()
        self._close(None)
        result, self._is_judged = self.result, True
        if result is None:
            raise InputError("this flight never started")
        if check and not result.passed:
            raise FlightFailure(describe_failure(result)) from self._run.error
        return result

    def finish(self, *, check: bool = True) -> Result:
        """Fly to the end. With `check`, raise `FlightFailure` unless every requirement is met."""
        __tracebackhide__ = True
        if not self._is_over:
            self._live()
            with contextlib.suppress(*(() if check else (BenchFault, ModuleError))):
                self._advance(None)
        return self.stop(check=check)

    def command(self) -> str | None:
        """The `flatfleet run` command that does the same, if flags can say all that was done."""
        run, options = self._run, self._run.options
        if not self._is_repeatable:
            return None
        overrides = dict(self.scenario.overrides)
        faults = run.faults.injections
        if self._changed_faults:
            overrides["faults"] = [
                fault.table(self.scenario.settings.duration_s) for fault in faults
            ]
        flags = [] if options.bench == "sim" else ["--bench", options.bench]
        flags += [] if options.speed is None else ["--speed", str(options.speed)]
        flags += ["--from", repr(options.from_s)] if options.from_s else []
        flags += ["--arm"] if options.arm else []
        flags += ["--strict"] if options.strict else []
        if self.t_s and (self.result is None or self.result.ending == "stopped"):
            flags += ["--until", repr(self.t_s)]
        return run_command(self.scenario.source, overrides, flags)

    def _note_fault(self, request: requests.InjectFault | requests.ClearFault) -> None:
        self._run.note_fault(request)
        self._changed_faults = True

    def _options(self, record: bool, options: dict[str, Any]) -> Options:
        if not record and options.get("out") is not None:
            raise InputError("out and record=False exclude each other")
        if record and options.get("out") is None:
            folder = tempfile.mkdtemp(prefix="flatfleet-")
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            options["out"] = Path(folder, "flight.mcap")
        return Options(**options)

    def _prepare(self, run: ScriptedRun) -> None:
        self._run, self.scenario = run, run.scenario
        self._open: contextlib.ExitStack | None = None
        self._is_over = self._changed_faults = self._is_judged = False
        self._events_seen = 0
        self._is_repeatable = None not in run.scenario.overrides.values()

    def _begun(self) -> ScriptedRun:
        return self._run if self._is_over else self._live()

    def _live(self) -> ScriptedRun:
        if self._is_over:
            raise InputError(f"this flight ended at {self.t_s:g} s")
        if self._open is None:
            self._is_over = True  # Unless the bench opens.
            self._open = contextlib.ExitStack()
            self._open.enter_context(self._run)
            atexit.register(self._close_at_exit)
            self._is_over = False
            self._events_seen = len(self._run.journal.events)
        return self._run

    def _advance(self, until_ns: int | None, stop: Callable[[], bool] | None = None) -> None:
        run = self._live()
        try:
            run.advance(until_ns, stop)
        except BaseException as error:
            self._close(error)
            raise
        if run.t_ns == until_ns:
            run.note_stop()

    def _close_at_exit(self) -> None:
        self._close(None)
        for line in self._run.unsafe.splitlines():
            print(f"flatfleet: {printable(line)}", file=sys.stderr)

    def _close(self, error: BaseException | None) -> None:
        self._is_over = True
        if self._open is not None:
            atexit.unregister(self._close_at_exit)
            self._open.__exit__(type(error) if error else None, error, None)


def _matches(
    event: LoggedEvent, name: str | None, spacecraft: str | None, severity: str | None
) -> bool:
    wanted = ((name, event.name), (spacecraft, event.spacecraft), (severity, event.severity))
    return all(value in (None, actual) for value, actual in wanted)


def _to_ns(time: Time) -> int:
    seconds = parse_time_s(time, "time") if isinstance(time, str) else time
    if not (math.isfinite(seconds) and seconds >= 0):
        raise InputError(f"time: should be zero or more seconds, not {time}")
    return to_ns(seconds)
