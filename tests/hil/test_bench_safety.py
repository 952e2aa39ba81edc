"""However a run dies, a valve that is open on `flatfleet emulate` closes, and the recording opens.

With `-s`, each test prints how long the closing took.
"""

import json
import resource
import signal
import time

import pytest

from flatfleet.drivers.conformance import StandIn
from support.bench_files import serial, write_bench
from support.emulator import emulated, started, wait_for

SCENARIO = """
format = 1
epoch = 2024-01-20T17:30:00Z
duration_s = 600
record.truth_period_s = 0.1
flight = { tick_s = 0.1, command_expiry_s = 10 }
modules.checkout.actions = [{ at_s = 1, valve = 1, pulse_s = 500 }]
modules.fuse.use = "fuse.py:Fuse"

[[spacecraft]]
name = "sat1"
mass_kg = 8
propellant_kg = 0.5
position_m = [7e6, 0, 0]
velocity_m_s = [0, 7546, 0]
valves = { thrust_n = 0.08, isp_s = 60, max_on_s = 500 }
"""
FUSE = """
from collections.abc import Iterator
from pathlib import Path

from flatfleet.fsw import Module, Parameters
from flatfleet.fsw.messages.base import Event


class Fuse(Module[Parameters]):
    def step(self, t_ns: int) -> Iterator[Event]:
        if Path("blow").exists():
            raise ZeroDivisionError
        return []
"""
WATCHDOG_S = 0.5
# For the emulator to be given the processor, on a machine that is running other tests.
SCHEDULING_S = 2.0


def sending(number):
    return lambda run, board: run.send_signal(number)


def raise_in_a_module(run, board):
    (board.port.parent / "blow").touch()


def fill_the_disk(run, board):
    size = (board.port.parent / "run.mcap").stat().st_size
    resource.prlimit(run.pid, resource.RLIMIT_FSIZE, (size + 10, size + 10))


def pull_the_cable(run, board):
    board.process.send_signal(signal.SIGUSR1)


ENDINGS = {
    "SIGKILL": (sending(signal.SIGKILL), -signal.SIGKILL),
    "SIGSTOP": (sending(signal.SIGSTOP), None),
    "SIGTERM": (sending(signal.SIGTERM), 130),
    "Ctrl-C": (sending(signal.SIGINT), 130),
    "exception": (raise_in_a_module, 1),
    "full disk": (fill_the_disk, 3),
    "pulled cable": (pull_the_cable, 3),
}
QUICK = {("serial", "SIGKILL"), ("serial", "Ctrl-C")}
CASES = [
    pytest.param(kind, name, marks=() if (kind, name) in QUICK else pytest.mark.slow)
    for kind in ("serial", "can")
    for name in ENDINGS
]


@pytest.mark.parametrize(("kind", "ending"), CASES)
def test_the_valve_closes_and_the_recording_opens(tmp_path, kind, ending):
    (tmp_path / "long.toml").write_text(SCENARIO)
    (tmp_path / "fuse.py").write_text(FUSE)
    strike, status = ENDINGS[ending]
    with emulated(tmp_path, kind) as board:
        options = "--bench", write_bench(tmp_path, board.link, {}), "--arm", "--out", "run.mcap"
        with started("run", "long.toml", *options, cwd=tmp_path) as run:
            wait_for(lambda: board.edges() or run.poll() is not None)
            assert run.poll() is None, run.stderr.read()
            size = (tmp_path / "run.mcap").stat().st_size
            wait_for(lambda: (tmp_path / "run.mcap").stat().st_size > size)
            assert len(board.edges()) == 1
            struck_s = time.monotonic()
            strike(run, board)
            wait_for(lambda: len(board.edges()) == 2)
            if status is not None:
                errors = run.communicate(timeout=60)[1]
                assert run.returncode == status, errors
                assert "Traceback" not in errors
        closed_s, *edge = board.edges()[1]
    print(f"{kind}, {ending}: closed after {closed_s - struck_s:.3f} s")
    assert edge == [1, 1, 0]
    assert closed_s - struck_s < WATCHDOG_S + SCHEDULING_S
    with started("export", "run.mcap", "truth", cwd=tmp_path) as export:
        assert len(export.stdout.readlines()) > 5
        assert export.wait() == 0


def test_a_valve_stuck_in_the_emulator_spends_gas_and_changes_the_orbit(tmp_path):
    with emulated(tmp_path, "serial", "--stuck-open", 3) as board:
        options = "--bench", write_bench(tmp_path, board.link, {}), "--arm", "--no-record"
        with started("run", "valve-checkout", *options, "--until", 0.9, "--json") as run:
            result = json.load(run.stdout)
    # No pulse is due before 1 s. The valve passes 0.08 N / (60 s x 9.80665 m/s2).
    assert result["metrics"]["propellant.total_kg"] == pytest.approx(0.9 * 1.36e-4, rel=0.1)
    assert result["metrics"]["propellant.max_delta_v_m_s"] > 0.008


def test_ctrl_c_ends_the_wait_for_a_device_that_never_answers(tmp_path):
    heard = []
    with StandIn(lambda data: heard.append(data) or b"") as port:
        bench = write_bench(tmp_path, serial(port.port), {}, give_up_s=600)
        with started("run", "valve-checkout", "--bench", bench, "--arm", "--no-record") as run:
            wait_for(lambda: heard)
            run.send_signal(signal.SIGINT)
            assert run.wait(90) == 130
            assert "Traceback" not in run.stderr.read()
