"""Faults, console, report and operator go through the kinds of device, and list none."""

import ast
import math
import re
from pathlib import Path

import numpy as np
import pytest

from flatfleet import hil
from flatfleet.fsw.devices.kind import shipped_kinds
from flatfleet.fsw.devices.own_actuator import ActuatorDriven, OwnActuatorKind
from flatfleet.fsw.devices.thruster import ThrusterForce
from flatfleet.fsw.messages.base import Command
from flatfleet.hil import InputError
from flatfleet.hil.console.host import ConsoleHost
from flatfleet.hil.console.last_reports import LastReports
from flatfleet.hil.console.playback import Playback
from flatfleet.hil.console.screen.controls import Controls
from flatfleet.hil.devices import display
from flatfleet.hil.devices.control import SetDevice, control_of, controls
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run, fly
from flatfleet.hil.operations.operator import Operator
from flatfleet.hil.operations.recorded_requests import recorded_operations
from flatfleet.hil.operations.requests import Arm, MakeSafe, Send
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.recording.records import BENCH
from flatfleet.hil.recording.tables import rows
from flatfleet.hil.report.run_report import run_report
from tests.support.console import ODD_NAME, bench_scenario, private_sockets, seated

HIL = Path(hil.__file__).parent
FILELESS = {"max_dipole_a_m2": 0.3, "thruster": {"max_force_n": 0.1, "isp_s": 200}}


class Heat(Command, frozen=True):
    power_w: float
    fan: bool


def played_back(path, t_s):
    playback = Playback(Recording(path), lambda: 0.0)
    playback.seek(t_s)
    console = Controls(playback)
    console.refresh()
    return "\n".join(line.plain for line in console.draw(240, 50))


@pytest.mark.parametrize(
    "folder", ["console", "report", "analysis", "faults", "operations", "recording"]
)
def test_no_file_of_a_kind_is_imported(folder):
    names = {kind.__module__.rpartition(".")[2] for kind in shipped_kinds()} | {"own_actuator"}
    barred = {f"flatfleet.{layer}.devices.{n}" for layer in ("fsw", "sim", "hil") for n in names}
    messages = {m.__name__ for kind in shipped_kinds() for m in (*kind.commands, kind.report)}
    files = list((HIL / folder).rglob("*.py"))
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module, given = getattr(node, "module", ""), {alias.name for alias in node.names}
                assert not {module, *given, *(f"{module}.{name}" for name in given)} & barred, file
                assert not given & messages, file


def test_no_two_commands_of_the_console_share_a_key():
    keys = [control.key for control in controls()] + list("mfcarxpqhgjk.+-=<>?12345 ")
    assert len(keys) == len(set(keys))


def test_a_kind_without_a_file_is_commanded_shown_reported_and_repeated(tmp_path):
    first, second = tmp_path / "first.mcap", tmp_path / "second.mcap"
    scenario = bench_scenario(fleet={"max_dipole_a_m2": 0.3})
    with seated(scenario, out=first) as seat:
        assert "no report" in seat.screen(240)
        seat.type("o", "tab", "tab", "-0.25", "tab", "tab", "2", "enter")
        seat.fly_to(1)
        assert "torquers, A m2" in seat.screen(240)
        assert " 0 -0.25 0 " in seat.screen(240).split("Next mode")[1].splitlines()[2]
        seat.type("3")
        assert re.search(r"sat1 +torquers, A m2 +00:00:00.\d +0 -0.25 0 ", seat.screen(80, 24))
        seat.fly_to(4)
    on, off = rows(Recording(first), "TorquersDriven")
    assert (on["dipole_body_a_m2.2"], off["dipole_body_a_m2.2"]) == (-0.25, 0)
    assert off["t_ns"] - on["t_ns"] == 2e9
    assert " 0 -0.25 0 " in played_back(first, 1).splitlines()[4]
    assert " 0 0 0 " in played_back(first, 4).splitlines()[4]
    assert "Torquers, as reported" in run_report(Recording(first))
    host = ConsoleHost()
    host.repeat(recorded_operations(Recording(first)))
    with private_sockets():
        fly(Run(scenario, Options(out=second), [host]), 4)
    again = rows(Recording(second), "TorquersDriven")
    assert [row["t_ns"] for row in again] == [on["t_ns"], off["t_ns"]]


@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        (SetDevice("sat1", "torqers", (0, 0, 0)), "did you mean 'torquers'"),
        (SetDevice("sat1", "torquers", (0, 0)), "takes 3 numbers"),
        (SetDevice("sat1", "torquers", (0, 0.31, 0)), "from -0.3 to 0.3 A m2"),
        (SetDevice("sat1", "thruster", (math.inf, 0, 0), 1), "finite"),
        (SetDevice("sat1", "thruster", (0.1, 0, 0)), "needs a duration"),
        (SetDevice("sat1", "thruster", (0.1, 0, 0), 601), "0.001 to 600 s"),
        (SetDevice("sat1", "thruster", (0.1, 0, 0), math.nan), "0.001 to 600 s"),
        (SetDevice("sat1", "wheels", (0.004, 0, 0)), "SpinWheel"),
    ],
)
def test_the_general_request_is_checked(asked, reason):
    with Run(bench_scenario(fleet=FILELESS), Options()) as run:
        with pytest.raises(InputError, match=reason):
            Operator(run).carry_out(asked)
        run.advance(10**9)
        assert not run.dispatcher.outcomes


def test_in_safe_only_what_may_thrust_is_refused():
    with Run(bench_scenario(fleet=FILELESS), Options()) as run:
        operator = Operator(run)
        operator.carry_out(MakeSafe())
        with pytest.raises(InputError, match="disarmed"):
            operator.carry_out(SetDevice("sat1", "torquers", (0.1, 0, 0)))
        run.advance(10**9)
        operator.carry_out(Arm())
        for asked in (
            SetDevice("sat1", "thruster", (0.01, 0, 0), 1),
            Send("sat1", "ThrusterForce", ThrusterForce((0.01, 0, 0))),
        ):
            with pytest.raises(InputError, match="nothing may thrust"):
                operator.carry_out(asked)
        operator.carry_out(SetDevice("sat1", "thruster", (0, 0, 0)))
        operator.carry_out(SetDevice("sat1", "torquers", (0.1, 0, 0)))
        run.advance(2 * 10**9)
        assert run.dispatcher.outcomes == {"confirmed": 2}
        assert run.world.state(0).delta_v_m_s == 0


def test_users_actuators_are_told_apart_and_taken_to_thrust():
    heater = OwnActuatorKind("heater", Heat(0.0, False), (0, 5), "W")
    lamp = OwnActuatorKind("lamp", Heat(0.0, False), (0, 5), "W")
    vehicle = bench_scenario().fleet[0].design([heater, lamp])
    plan = control_of("heater").plan(SetDevice("sat1", "heater", (2, 1), 3), vehicle, None)
    assert plan.command == Heat(2.0, True)
    assert heater.thrusts(plan.command)
    assert not heater.thrusts(Heat(0, False))
    last = LastReports(vehicle)
    last.hear(heater.report_of(10**9, (2.0, 1.0)))
    last.hear(lamp.report_of(2 * 10**9, (4.0, 0.0)))
    assert last.numbers() == {"heater": {0: (1, (2, 1))}, "lamp": {0: (2, (4, 0))}}


def test_a_recording_shows_a_users_actuator_without_its_code(tmp_path):
    path = tmp_path / "run.mcap"
    with Run(bench_scenario(), Options(out=path)) as run:
        run.advance(10**9)
        run.journal.add(run.t_ns, "sat2", BENCH, ActuatorDriven(run.t_ns, ODD_NAME, (2.5,)))
        run.advance(3 * 10**9)
    heading, first, second = played_back(path, 2).splitlines()[3:6]
    assert ODD_NAME in heading
    assert (" 2.5 " in first, " 2.5 " in second) == (False, True)
    assert "[red]&lt;b&gt;=1+1, as reported" in run_report(Recording(path))


def test_a_display_of_truth_alone_needs_no_device(tmp_path, monkeypatch):
    class MassDisplay(display.Display):
        name, truth_fields = "mass", ("mass_kg",)

        @classmethod
        def is_shown_without_device(cls, vehicle):
            return vehicle.name == "sat2"

        def cell(self, present):
            return [(f"{present.truth['mass_kg'][0]:.2f} kg", "plain")]

        def lanes(self, past):
            edges = np.column_stack([past.times_s, past.truth["mass_kg"] > 7])
            return [display.Lane("Weight", "mass", edges, on_word="heavy")]

    monkeypatch.setitem(display._display_classes(), "mass", MassDisplay)
    path = tmp_path / "run.mcap"
    with seated(out=path) as seat:
        assert seat.screen(240).count("8.00 kg") == 1
        seat.run.advance(3 * 10**9)
    assert played_back(path, 2).count("8.00 kg") == 1
    assert "heavy 3 s" in run_report(Recording(path))
