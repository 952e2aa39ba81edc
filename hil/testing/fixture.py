"""What the pytest fixtures give: flights on the chosen bench, and evidence when a test fails."""

import contextlib
import hashlib
import os
import re
import shlex
import shutil
import signal
import threading
from collections.abc import Mapping
from pathlib import Path
from types import FrameType
from typing import Any, Self

import pytest

from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.executive import ModuleError
from flatfleet.hil.analysis.verdict import verdict_word
from flatfleet.hil.faults.injector import UnsupportedFault
from flatfleet.hil.loop.options import EMULATED_BENCHES
from flatfleet.hil.results.result import Concern
from flatfleet.hil.scenario.document import shipped_names
from flatfleet.hil.scenario.flags import overrides_from, parse_speed
from flatfleet.hil.testing.failure import FlightFailure
from flatfleet.hil.testing.flight import Flight
from flatfleet.hil.text.formatting import describe_concern, describe_event, printable, unused_path
from flatfleet.hil.user_code.loading import names_own_code
from flatfleet.hil.user_code.post_mortem import frames_of_part

_LONGEST_STEM = 120


class FlightFixture:
    """`load` and `resume` are its public methods."""

    def __init__(self, config: pytest.Config, node_id: str, folder: Path) -> None:
        self._option = config.option
        self._start_folder = config.invocation_params.dir
        self._node_id, self._folder = node_id, folder
        self._bench: str = config.option.flatfleet_bench
        self._flights: list[Flight] = []
        self._undo = contextlib.ExitStack()

    def __enter__(self) -> Self:
        is_real = self._bench not in EMULATED_BENCHES
        if is_real and threading.current_thread() is threading.main_thread():
            # A cancelled CI job must unwind as Ctrl-C does, so that the bench is made safe.
            for number in (signal.SIGTERM, signal.SIGHUP):
                if signal.getsignal(number) == signal.SIG_DFL:
                    signal.signal(number, signal.default_int_handler)
                    self._undo.callback(signal.signal, number, signal.SIG_DFL)
        return self

    def __exit__(self, *_: Any) -> None:
        self._undo.close()
        self._flights.clear()

    def load(
        self,
        scenario: str | os.PathLike[str],
        overrides: Mapping[str, Any] | None = None,
        *,
        seed: int | None = None,
        **options: Any,
    ) -> Flight:
        """A `Flight` on the bench that pytest was given. A file may lie beside the test."""
        __tracebackhide__ = True
        if os.fspath(scenario) not in shipped_names():
            scenario = self._beside_test(scenario)
        common = overrides_from(self._option.flatfleet_set, self._option.flatfleet_seed)
        overrides = common | dict(overrides or {})
        return self._own(Flight(scenario, overrides, seed=seed, **self._on_bench(options)))

    def resume(self, checkpoint: str | os.PathLike[str], **options: Any) -> Flight:
        """As `Flight.resume`, on the bench that pytest was given."""
        __tracebackhide__ = True
        return self._own(Flight.resume(self._beside_test(checkpoint), **self._on_bench(options)))

    def annotate(
        self,
        item: pytest.Item,
        call: pytest.CallInfo[None],
        report: pytest.TestReport,
        is_shared: bool,
    ) -> None:
        """Add to a test's report. The bench is made safe first, ahead of any debugger."""
        if not is_shared:
            self._close_flights(report)
        if call.excinfo and isinstance(call.excinfo.value, UnsupportedFault):
            report.outcome = "skipped"
            report.longrepr = (str(item.path), item.location[1] or 0, str(call.excinfo.value))
            return
        self._weigh_concerns(report)
        lines = []
        for number, flight in enumerate(self._flights, start=1):
            is_kept = report.failed or self._option.flatfleet_keep
            kept = self._keep(flight, number) if is_kept else None
            item.user_properties += _properties(flight, kept)
            lines += _evidence(flight, kept)
        if report.failed and lines:
            text = "\n".join(map(printable, [*lines, f"Repeat     {self._pytest_command(item)}"]))
            if hasattr(report.longrepr, "addsection"):
                report.longrepr.addsection("flatfleet", text)  # type: ignore[union-attr]
            else:
                report.sections.append(("flatfleet", text))

    def _close_flights(self, report: pytest.TestReport) -> None:
        try:
            self._undo.close()
        except BenchFault as error:
            _fail(report, str(error).splitlines())

    def _weigh_concerns(self, report: pytest.TestReport) -> None:
        """A test need not call `finish` or `stop` for its flights' concerns to count."""
        concerns: list[Concern] = []
        for flight in self._flights:
            if result := flight.result:
                concerns += result.concerns
                failing = [c for c in result.concerns if result.strict and not c.expected]
                if failing and report.passed and not flight._is_judged:
                    _fail(report, [f"concern {describe_concern(c)}" for c in failing])
        if concerns and report.passed:
            vars(report).update(
                flatfleet_verdict=verdict_word("completed", True, concerns),
                flatfleet_concerns=[printable(describe_concern(c)) for c in concerns],
            )

    def _own(self, flight: Flight) -> Flight:
        self._flights.append(self._undo.enter_context(flight))
        return flight

    def _beside_test(self, file: str | os.PathLike[str]) -> str | os.PathLike[str]:
        return self._shown(self._folder / file) if (self._folder / file).is_file() else file

    def _on_bench(self, options: dict[str, Any]) -> dict[str, Any]:
        if "bench" not in options:
            is_file = self._bench not in EMULATED_BENCHES
            bench = self._shown(self._start_folder / self._bench) if is_file else self._bench
            options = {"bench": bench, "speed": parse_speed(self._option.flatfleet_speed)} | options
        options = {"strict": self._option.flatfleet_strict} | options
        # Only the command line arms, whichever bench a test names.
        return options | {"arm": self._option.flatfleet_arm}

    def _keep(self, flight: Flight, number: int) -> str | None:
        source = flight.recording
        if source is None:
            return None
        name = re.sub(r"[^\w.-]+", "-", self._node_id.rpartition("/")[2]).strip("-.")
        # Different tests can have one name once it is made safe for a file.
        mark = hashlib.sha256(f"{self._node_id} {number}".encode()).hexdigest()[:6]
        folder = self._start_folder / self._option.flatfleet_out
        stem = f"{name.encode()[:_LONGEST_STEM].decode(errors='ignore')}-{mark}"
        target = unused_path(folder, stem, ".mcap")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with open(source, "rb") as original, target.open("xb") as copy:
                shutil.copyfileobj(original, copy)
        except OSError as error:
            return f"not kept: {target}: {error.strerror}"
        return self._shown(target)

    def _pytest_command(self, item: pytest.Item) -> str:
        option = self._option
        words = ["pytest", f"{self._shown(item.path)}::{item.nodeid.partition('::')[2]}"]
        words += [] if self._bench == "sim" else [f"--flatfleet-bench={self._bench}"]
        words += ["--flatfleet-arm"] if option.flatfleet_arm else []
        words += ["--flatfleet-strict"] if option.flatfleet_strict else []
        for name, value in (("speed", option.flatfleet_speed), ("seed", option.flatfleet_seed)):
            words += [] if value is None else [f"--flatfleet-{name}={value}"]
        return shlex.join([*words, *(f"--flatfleet-set={text}" for text in option.flatfleet_set)])

    def _shown(self, path: Path) -> str:
        """Relative where that is safe, so that a printed command also works in another checkout."""
        start = self._start_folder
        is_near = Path.cwd() == start and path.is_relative_to(start)
        return str(path.relative_to(start) if is_near else path)


def hide_our_frames(raised: pytest.ExceptionInfo[BaseException], config: pytest.Config) -> None:
    """Where the message says it all, the failure points at the test's own line.

    With --pdb it goes on from there into the part that raised, so that the debugger opens in it.
    """
    is_ours = raised.errisinstance((InputError, BenchFault, ModuleError))
    is_debugged = config.getoption("usepdb", False) and (is_ours or raised.type is FlightFailure)
    part = frames_of_part(raised.value) if is_debugged else None
    if part is None and (config.option.fulltrace or not is_ours):
        return
    entry = raised.tb
    while (inner := entry.tb_next) and not _is_ours(inner.tb_frame):
        entry = inner
    entry.tb_next = part


def _fail(report: pytest.TestReport, lines: list[str]) -> None:
    text = "\n".join(map(printable, lines))
    if report.failed:
        report.sections.append(("flatfleet", text))
    else:
        report.outcome, report.longrepr = "failed", text
        vars(report).pop("wasxfail", None)


def _is_ours(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith("flatfleet.")


def _properties(flight: Flight, kept: str | None) -> list[tuple[str, object]]:
    result = flight.result
    if result is None:
        return []
    facts: dict[str, object] = {"scenario": result.scenario, "bench": result.bench}
    facts |= {"seed": result.seed} | ({"recording": kept} if kept else {})
    facts |= {verdict.metric: verdict.value for verdict in result.requirements}
    if result.concerns:
        facts["concerns"] = ", ".join(dict.fromkeys(concern.name for concern in result.concerns))
    return [(f"flatfleet.{name}", value) for name, value in facts.items()]


def _evidence(flight: Flight, kept: str | None) -> list[str]:
    seed = flight.scenario.settings.seed
    lines = [f"Flight     {flight.scenario.name}, seed {seed}, at {flight.t_s:.10g} s"]
    notable = [event for event in flight.events() if event.severity != "info"]
    for event in notable[:5]:
        lines.append(f"{event.severity.capitalize():<10} {describe_event(event)}")
    if kept:
        lines.append(f"Recording  {kept}")
    if kept and kept.endswith(".mcap"):
        flags = ["--allow-code"] if names_own_code(flight.scenario.settings.modules) else []
        lines.append(f"Replay     {shlex.join(['flatfleet', 'replay', kept, *flags])}")
    if command := flight.command():
        lines.append(f"Run        {command}")
    return lines
