"""The four examples, against closed forms; and the actuator behind its driver, on a pty."""

import ast
import importlib
import os
import signal
import subprocess
import sys
import threading
import tomllib

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from flatfleet.drivers.conformance import StandIn
from flatfleet.hil import Flight, load_scenario, run
from support.bench_files import PATIENT, serial, write_bench
from support.own_parts import declare
from support.small_missions import EXAMPLES, python_module

DRIVER = EXAMPLES / "resistojet_driver"
EARTH_RADIUS_M, GM_M3_S2 = 6378137.0, 3.986004418e14
# The almanac's low-precision Sun at 2024-01-20 17:30 UTC, less precession since 2000.
_LONGITUDE = np.radians(299.81)
SUN = np.array([np.cos(_LONGITUDE), *np.sin(_LONGITUDE) * np.array([0.91748, 0.39777])])
EVERY_10_S = {"record.truth_period_s": 10}


def positions_m(flight, name):
    truth = flight.table("truth", name)
    return np.column_stack([truth[f"{axis}_m"] for axis in "xyz"])


def is_lit(position_m):
    """By a cylindrical shadow."""
    return (position_m @ SUN > 0) | (
        np.linalg.norm(np.cross(position_m, SUN), axis=1) > EARTH_RADIUS_M
    )


@pytest.mark.parametrize("name", ["sensor", "actuator", "force", "metric"])
def test_each_is_short_and_uses_public_names_only(name):
    loaded = load_scenario(EXAMPLES / f"own-{name}.toml")
    (home,) = {part.kind.__module__ for part in loaded.parts if not part.is_shipped}
    source = (EXAMPLES / f"{home}.py").read_text()
    assert len(source.splitlines()) < 40
    imports = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom)]
    for node in (node for node in imports if node.module.startswith("flatfleet")):
        assert {a.name for a in node.names} <= set(importlib.import_module(node.module).__all__)


def test_the_photodiode_follows_the_cosine_of_the_suns_zenith_angle():
    with Flight(EXAMPLES / "own-sensor.toml", EVERY_10_S) as flight:
        flight.finish()
        current_a = flight.table("DiodeCurrent")["current_a"]
        position_m = positions_m(flight, "sat1")[:-1]
    cosine = position_m @ SUN / np.linalg.norm(position_m, axis=1)
    assert current_a[30:] == pytest.approx(1e-3 * np.maximum(cosine, 0)[30:], abs=1e-5)


def test_the_resistojet_gives_its_impulse():
    metrics = run(EXAMPLES / "own-actuator.toml", strict=True).metrics
    assert metrics["propellant.total_kg"] == pytest.approx(0.8 * 0.02 * 100 / 1000)
    assert metrics["propellant.max_delta_v_m_s"] == pytest.approx(1.6 / 50, rel=1e-4)


def test_outgassing_moves_the_spacecraft_as_hills_equations_say():
    flown = []
    for keys in ({}, {"effects.outgassing": None}):
        held = {
            "fleet.attitude": None
        }  # It starts in the orbit frame, so the force is along-track.
        with Flight(EXAMPLES / "own-force.toml", EVERY_10_S | held | keys) as flight:
            flight.finish()
            flown.append(positions_m(flight, "sat2"))
    lit, rate = is_lit(flown[0]), np.sqrt(GM_M3_S2 / np.linalg.norm(flown[0][0]) ** 3)

    def hill(t_s, state):
        x, _, vx, vy = state
        push = 1e-4 / 50 * np.exp(-t_s / 86400) * lit[round(t_s / 10)]
        return vx, vy, 3 * rate**2 * x + 2 * rate * vy, push - 2 * rate * vx

    expected_m = np.hypot(*solve_ivp(hill, (0, 5800), [0] * 4, max_step=5).y[:2, -1])
    assert np.linalg.norm(flown[0][-1] - flown[1][-1]) == pytest.approx(expected_m, rel=0.02)
    assert run(EXAMPLES / "own-force.toml", strict=True).passed


def test_the_night_is_as_long_as_the_earths_shadow():
    with Flight(EXAMPLES / "own-metric.toml", EVERY_10_S) as flight:
        metrics = flight.finish().metrics
        dark = ~is_lit(positions_m(flight, "sat1"))
    runs = "".join("x" if each else " " for each in dark).split()
    assert metrics["night.longest_s"] == pytest.approx(10 * max(map(len, runs)), abs=10)
    assert 0 < metrics["night.max_torque_n_m"] <= 0.02


class Controller:
    """The device's end of the example's protocol."""

    def __init__(self):
        self.throttle, self._is_setting, self.has_fired = 0, False, threading.Event()

    def respond(self, data):
        answer = b""
        for byte in data:
            if self._is_setting:
                self.throttle, self._is_setting = byte, False
            elif byte == ord("T"):
                self._is_setting = True
            elif byte == ord("?"):
                answer += bytes([self.throttle])
        if self.throttle == 200:
            self.has_fired.set()
        return answer


FAILS_ONCE_IT_FIRES = """
class Mine(Module[Parameters]):
    def step(self, t_ns: int, driven: ActuatorDriven) -> Iterator[Event]:
        assert not driven.values[0], "it fires"
        yield from ()
"""


@pytest.mark.parametrize(("ending", "status"), [("end", 0), ("error", 1), ("SIGTERM", 130)])
def test_the_resistojet_is_driven_on_a_pty_and_left_off(tmp_path, ending, status):
    points = tomllib.loads((DRIVER / "pyproject.toml").read_text())["project"]["entry-points"]
    declare(tmp_path, "flatfleet_resistojet", *next(iter(points.items())))
    keys = {"modules.burn.from_s": 0, "flight.command_expiry_s": 10, "requirements": []}
    keys |= {"duration_s": 3 if ending == "end" else 100}
    keys |= python_module(tmp_path, FAILS_ONCE_IT_FIRES) if ending == "error" else {}
    controller = Controller()
    with StandIn(controller.respond) as port:
        device = {"role": "resistojet", "driver": "resistojet", "allow_not_fail_safe": True}
        bench = write_bench(tmp_path, serial(port.port), device, **PATIENT)
        command = [sys.executable, "-m", "flatfleet.hil.cli.main", "run", "own-actuator.toml"]
        command += ["--bench", bench, "--arm", "--no-record", "--priority=0", "--pdb"]
        command += [f"--set={key}={value}" for key, value in keys.items()]
        environment = os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{DRIVER}"}
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, cwd=EXAMPLES, env=environment, **pipes) as process:
            try:
                while not controller.has_fired.wait(0.1):
                    assert process.poll() is None, process.stderr.read()
                if ending == "SIGTERM":
                    process.send_signal(signal.SIGTERM)
                if ending == "error":
                    assert any(line.startswith("-> assert not") for line in process.stderr)
                    assert controller.throttle == 0, "the debugger opened on a live bench"
                complaints = process.communicate(timeout=60)[1]
            finally:
                process.kill()
    assert (process.returncode, controller.throttle) == (status, 0), complaints


@pytest.mark.parametrize("may_thrust", [True, False])
def test_in_safe_an_actuator_is_refused_only_if_it_may_thrust(monkeypatch, may_thrust):
    (part,) = load_scenario(EXAMPLES / "own-actuator.toml").actuators
    monkeypatch.setattr(part.kind, "may_thrust", may_thrust)
    with Flight(EXAMPLES / "own-actuator.toml", {"flight.initial_mode": "SAFE"}) as flight:
        flight.send("sat1", type(part.kind.safe_command)(0.5))
        flight.run_to(2)
        assert len(flight.events("operator_refused")) == may_thrust
        flight.stop(check=False)
