"""A run at the terminal: signals, the progress bar, and the report at the end."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.hil.cli._debugger import debug
from flatfleet.hil.cli._output import complain, stdout_kept_for_json
from flatfleet.hil.cli._summary import print_summary
from flatfleet.hil.console.host import ConsoleHost
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run, fly
from flatfleet.hil.observing.observer import Observer
from flatfleet.hil.operations.recorded_requests import recorded_operations
from flatfleet.hil.recording.encoding import encode_what_fits
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.scenario.loading import Scenario
from flatfleet.hil.text.formatting import format_time, printable

_REFRESH_S = 0.5
# The loop notices a stop within a tick. If a module hangs instead, it is broken out of after this.
_GRACE_S = 2.0


def fly_and_report(
    scenario: Scenario,
    options: Options,
    until_s: float | None,
    json: bool,
    repeat: Path | None = None,
    build: Callable[[Scenario, Options, Sequence[Observer[Run]]], Run] = Run,
    pdb: bool = False,
) -> int:
    """Returns the exit status. `repeat` is a recording whose operator's commands are sent again."""
    console_host = ConsoleHost()
    if repeat:
        console_host.repeat(recorded_operations(Recording(repeat)))
    run = build(scenario, options, [console_host])
    with (
        stdout_kept_for_json(json),
        _stop_on_signals(run),
        _progress(run, console_host, until_s),
        contextlib.closing(console_host),
    ):
        result = fly(run, until_s)
    if console_host.trouble:
        complain(console_host.trouble)
    if json:
        print(encode_what_fits(result.to_json()).decode())
    else:
        print_summary(result, Console(highlight=False))
    if result.fault:
        complain(result.fault)
    if pdb and result.fault:
        if run.unsafe:
            complain("--pdb: not opened, since the bench is not known to be safe")
        else:
            debug(run.error)
    return result.exit_status


@contextlib.contextmanager
def _stop_on_signals(run: Run) -> Iterator[None]:
    def ask(*_: Any) -> None:
        if not run.interrupted:
            run.interrupted = True
            signal.setitimer(signal.ITIMER_REAL, _GRACE_S)

    def insist(*_: Any) -> None:
        if run.may_be_cut_short:
            raise KeyboardInterrupt

    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    handlers = {
        s: ask for s in stops if s != signal.SIGHUP or signal.getsignal(s) != signal.SIG_IGN
    }
    before = {s: signal.signal(s, h) for s, h in (handlers | {signal.SIGALRM: insist}).items()}
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        for number, handler in before.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def _progress(run: Run, console_host: ConsoleHost, until_s: float | None) -> Iterator[None]:
    """Drawn by a thread that only looks at the run, so a slow terminal cannot hold the loop up."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield
        return
    progress = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.fields[state]}", markup=False),
        TimeRemainingColumn(),
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )
    total_s = min(run.end_ns / NS_PER_S, until_s or float("inf"))
    title = printable(f"{run.scenario.name} on {run.options.bench}")
    task = progress.add_task(title, total=total_s, state="")
    done = threading.Event()

    def draw() -> None:
        while not done.wait(_REFRESH_S):
            t_s = run.t_ns / NS_PER_S
            state = printable(f"{format_time(round(t_s))} {run.fleet[0].mode}{console_host.remark}")
            progress.update(task, completed=t_s, state=state, refresh=True)

    thread = threading.Thread(target=draw, name="progress", daemon=True)
    with progress:
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
