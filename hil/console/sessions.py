"""The three ways to open the console. Each returns the exit status."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import IO

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.console.live import LiveRun
from flatfleet.hil.console.playback import Playback
from flatfleet.hil.console.screen.controls import Controls
from flatfleet.hil.console.sockets import AWAIT_VARIABLE, running_runs, socket_folder
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.results.result import EXIT_BENCH_FAULT
from flatfleet.hil.text.formatting import printable

_LOOK_PERIOD_S = 0.05
_STOPPING_S = 15.0


def require_terminal() -> None:
    streams = (sys.stdin, sys.stdout, sys.stderr)
    if not all(s and s.isatty() for s in streams) or os.environ.get("TERM") == "dumb":
        raise InputError("the console needs a terminal; over SSH, use ssh -t")


def play_back(path: Path) -> int:
    recording = Recording(path)
    require_terminal()
    _show(Controls(Playback(recording)))
    return 0


def attach(pid: int | None) -> int:
    runs = [run for run in running_runs() if pid in (None, run.pid)]
    if not runs:
        which = "no run" if pid is None else f"no run with the process id {pid}"
        raise InputError(f"{which} to attach to; give a scenario to start, or a recording to play")
    if len(runs) > 1:
        choices = ", ".join(f"{run.pid} ({run.scenario})" for run in runs)
        raise InputError(f"{len(runs)} runs are going; choose with --pid: {choices}")
    require_terminal()
    with contextlib.closing(LiveRun(runs[0].path)) as live:
        _show(Controls(live))
        _say_if_running(live, runs[0].pid)
    return 0


def start(run_arguments: list[str]) -> int:
    """The run is a `flatfleet run` in a session of its own, so it outlives this terminal."""
    require_terminal()
    socket_folder()
    with tempfile.TemporaryFile() as output:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", "flatfleet.hil.cli.main", "run", *run_arguments],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
            env=os.environ | {AWAIT_VARIABLE: "1"},
        )
        try:
            path = _await_socket(child)
            live = LiveRun(path) if path else None
        except BaseException:
            child.terminate()
            raise
        if live:
            with contextlib.closing(live):
                _show(controls := Controls(live, owns_run=True))
                if not controls.stops_run and _say_if_running(live, child.pid):
                    return 0
        return _finish(child, output)


def _await_socket(child: subprocess.Popen[bytes]) -> Path | None:
    while child.poll() is None:
        if path := next(socket_folder().glob(f"{child.pid}-*.sock"), None):
            return path
        time.sleep(_LOOK_PERIOD_S)
    return None


def _finish(child: subprocess.Popen[bytes], output: IO[bytes]) -> int:
    try:
        status = child.wait(_STOPPING_S)
    except subprocess.TimeoutExpired:
        # A signal also breaks the run out of a module that hangs.
        child.terminate()
        status = child.wait()
    output.seek(0)
    for text in output.read().decode(errors="replace").splitlines():
        print(printable(text), file=sys.stderr if text.startswith("flatfleet: ") else sys.stdout)
    if status < 0:
        print(f"flatfleet: the run was killed by signal {-status}", file=sys.stderr)
    return EXIT_BENCH_FAULT if status < 0 else status


def _say_if_running(live: LiveRun, pid: int) -> bool:
    if live.is_running:
        frame = live.frame
        state = "" if frame is None else ", armed" if frame.armed else ", disarmed"
        state += " and paused" if frame and frame.paused else ""
        with contextlib.suppress(OSError):
            print(f"The run goes on{state}. To return to it: flatfleet console --pid {pid}")
    return live.is_running


def _show(controls: Controls) -> None:
    from flatfleet.hil.console.screen.app import ConsoleApp

    app = ConsoleApp(controls)
    if error := app.run(mouse=False):
        raise error
