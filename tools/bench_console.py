"""What a console costs the loop, and how soon its safe key closes a valve.

Usage: bench_console.py [--rounds N]
The console is the real program on a 160x50 pseudo-terminal. Its states take turns within one
run, so that all of them meet the same load.
"""

import argparse
import contextlib
import fcntl
import os
import pty
import random
import signal
import struct
import subprocess
import sys
import tempfile
import termios
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from flatfleet.hil import load_scenario
from flatfleet.hil.console.host import ConsoleHost
from flatfleet.hil.console.sockets import FOLDER_VARIABLE, running_runs
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.recording.tables import rows

FLATFLEET = [sys.executable, "-m", "flatfleet.hil.cli.main"]
PHASE_S = 1.0


class Terminal:
    """A console attached to the one run that is going."""

    def __init__(self) -> None:
        self._end, device = pty.openpty()
        fcntl.ioctl(device, termios.TIOCSWINSZ, struct.pack("HHHH", 50, 160, 0, 0))
        streams = {"stdin": device, "stdout": device, "stderr": device}
        environment = os.environ | {"TERM": "xterm-256color"}
        self.process = subprocess.Popen([*FLATFLEET, "console"], env=environment, **streams)
        os.close(device)
        self._has_drawn = threading.Event()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        if not self._has_drawn.wait(120):
            self.kill()
            sys.exit("the console drew nothing")

    def type(self, keys: str) -> None:
        os.write(self._end, keys.encode())

    def cpu_s(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        self._reader.join()
        os.close(self._end)

    def _read(self) -> None:
        with contextlib.suppress(OSError):
            while data := os.read(self._end, 1 << 16):
                if b"ARMED" in data:
                    self._has_drawn.set()


@contextlib.contextmanager
def running(out: Path, *arguments: str) -> Iterator[None]:
    command = [*FLATFLEET, "run", *arguments, "--bench=serial", "--speed=1", f"--out={out}"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            while not running_runs() and process.poll() is None:
                time.sleep(0.1)
            yield
        finally:
            process.terminate()


def work_per_tick(out: Path, rounds: int) -> None:
    spans: dict[str, list[tuple[int, int]]] = {}
    shares = []

    def phase(name: str) -> None:
        start_ns = time.monotonic_ns()
        time.sleep(PHASE_S)
        spans.setdefault(name, []).append((start_ns, time.monotonic_ns()))

    with running(out, "attitude-hold", "--set=flight.tick_s=0.01"):
        Terminal().kill()
        for _ in range(rounds):
            time.sleep(0.5)
            phase("no console")
            terminal = Terminal()
            try:
                cpu_s = terminal.cpu_s()
                phase("attached")
                shares.append((terminal.cpu_s() - cpu_s) / PHASE_S)
                terminal.process.send_signal(signal.SIGSTOP)
                phase("frozen")
            finally:
                terminal.kill()
            phase("just killed")
    ticks = np.array([(row["woke_ns"], row["done_ns"]) for row in rows(Recording(out), "ticks")])
    woke_ns, work_us = ticks[:, 0], np.diff(ticks)[:, 0] / 1e3
    print("Median work per tick: three spacecraft at 100 Hz on emulated serial, recording")
    alone_us = 0.0
    for name, times_ns in spans.items():
        parts = [work_us[(start < woke_ns) & (woke_ns < end)] for start, end in times_ns]
        median_us, medians_us = np.median(np.concatenate(parts)), list(map(np.median, parts))
        alone_us = alone_us or median_us
        print(
            f"  {name:12} {median_us:6.1f} us  {100 * (median_us / alone_us - 1):+5.1f} %"
            f"  (rounds: {min(medians_us):.0f} to {max(medians_us):.0f} us)"
        )
    print(f"  The console itself takes {100 * np.mean(shares):.0f} % of a core")


def safe_key(out: Path, presses: int) -> None:
    pressed_ns = []
    with running(
        out, "valve-checkout", "--set=modules.checkout.actions=[]", "--set=duration_s=9e3"
    ):
        terminal = Terminal()
        try:
            for _ in range(presses):
                terminal.type("v\t3\r")
                time.sleep(0.7 + 0.2 * random.random())
                pressed_ns.append(time.monotonic_ns())
                terminal.type(" ")
                time.sleep(0.5)
                terminal.type("ay")
                time.sleep(0.5)
        finally:
            terminal.kill()
    recording = Recording(out)
    first = next(rows(recording, "ticks"))
    pressed = np.array(pressed_ns) - first["due_ns"]
    obeyed_ns = [round(row["t_s"] * 1e9) for row in rows(recording, "MakeSafe")]
    edges = list(rows(recording, "ValveEdge"))
    edges_ns = np.array([edge["t_ns"] for edge in edges])
    # On a busy host a pulse may not have begun, or the last "arm" not been seen, by a press.
    delays_ms = [
        (edges_ns[at] - t_ns) / 1e6
        for t_ns, at in zip(pressed, np.searchsorted(edges_ns, pressed), strict=True)
        if at and edges[at - 1]["open"]
    ]
    print(f"The space bar, with ticks 100 ms apart: {len(obeyed_ns)} of {presses} presses obeyed")
    print(
        f"  to the board's closing edge, for the {len(delays_ms)} that met an open valve: "
        f"median {np.median(delays_ms):.1f} ms, worst {max(delays_ms):.1f} ms"
    )


def unattached_lockstep() -> None:
    console_host, calls = ConsoleHost(), 200_000
    with Run(load_scenario("attitude-hold"), Options(), [console_host]) as run:
        began_s = time.process_time()
        for _ in range(calls):
            console_host.on_tick(run)
            console_host.next_tick_ns(0)
        each_us = 1e6 * (time.process_time() - began_s) / calls
    print(f"Being attachable costs a lockstep tick {each_us:.2f} us of CPU")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=20)
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        os.environ[FOLDER_VARIABLE] = folder
        work_per_tick(Path(folder, "work.mcap"), rounds)
        safe_key(Path(folder, "safe.mcap"), rounds)
        unattached_lockstep()


if __name__ == "__main__":
    main()
