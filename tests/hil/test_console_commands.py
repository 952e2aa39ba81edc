"""Keys at the console, followed through the socket to what the devices did."""

import math
import re

import pytest

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.console.host import ConsoleHost
from flatfleet.hil.devices.latch import MoveLatch
from flatfleet.hil.devices.panel import MovePanel
from flatfleet.hil.devices.valves import PulseValve
from flatfleet.hil.devices.wheels import SpinWheel
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run, fly
from flatfleet.hil.operations import requests
from flatfleet.hil.operations.operator import Operator
from flatfleet.hil.operations.recorded_requests import recorded_operations
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.scenario.loading import load_scenario
from support.console import bench_scenario, private_sockets, seated
from support.core import table

FLOW_KG_S = 0.08 / (60 * 9.80665)


def used_kg(seat, index=0):
    return 0.5 - seat.run.world.state(index).propellant_kg


def latches_shown(seat):
    """The latch column of the fleet table, top to bottom."""
    return re.findall(r"sat\d .*[○●◐] +(OPEN|shut) ", seat.screen())


@pytest.mark.parametrize("bench", ["sim", "serial", "can"])
def test_the_safe_key_closes_an_open_valve_on_the_next_tick(bench, tmp_path):
    with seated(bench=bench, out=tmp_path / "run.mcap") as seat:
        seat.type("v", "2", "tab", "3", "enter")
        seat.fly_to(1.0)
        assert "○ ● ○ ○" in seat.screen()
        next_tick_s = seat.run.t_ns / 1e9
        seat.type(" ")
        assert "DISARMED" in seat.screen()
        seat.fly_to(5.0)
        assert [craft.mode for craft in seat.run.fleet] == ["SAFE", "SAFE"]
    opened, closed = table(tmp_path / "run.mcap", "ValveEdge")
    assert (closed["valve"], closed["open"]) == (2, False)
    assert closed["t_s"] == next_tick_s
    assert used_kg(seat) == pytest.approx(FLOW_KG_S * (closed["t_ns"] - opened["t_ns"]) / 1e9)
    assert closed["t_ns"] / 1e9 == pytest.approx(next_tick_s, abs=1e-3)


@pytest.mark.parametrize("before", ["", "?", "v", "v12", "f", "m", "x", "3", "4"])
def test_the_safe_key_works_from_every_screen(before):
    with seated() as seat:
        seat.type(before, " ")
        assert not seat.run.dispatcher.armed
        assert seat.controls.dialog is None


def test_arming_takes_a_confirmation_and_safe_still_forbids_thrust():
    with seated() as seat:
        seat.type(" ")
        seat.type("v", "enter")
        assert "Refused: the bench is disarmed" in seat.screen()
        seat.type("a", "enter")
        assert not seat.run.dispatcher.armed
        seat.type("a", "y")
        assert seat.run.dispatcher.armed
        seat.type("v", "enter")
        assert "Refused: sat1 is in SAFE" in seat.screen()
        seat.tick(5)
        assert used_kg(seat) == 0
        seat.type("m", "w", "enter")
        seat.tick(5)
        seat.type("v", "enter")
        seat.tick(5)
        assert used_kg(seat) == pytest.approx(0.1 * FLOW_KG_S)


def test_panel_and_wheel_commands_go_to_the_selected_spacecraft():
    with seated() as seat:
        seat.type("down", "d", "45", "enter", "w", "2", "tab", "0.001", "tab", "1.25", "enter")
        seat.fly_to(4.0)
        first, second = map(seat.run.world.state, (0, 1))
        assert math.degrees(second.panel_angle_rad) == pytest.approx(45, abs=1e-3)
        assert second.wheel_speeds_rad_s[1] == pytest.approx(0.001 * 1.25 / 5e-5, rel=1e-3)
        assert (first.panel_angle_rad, first.wheel_speeds_rad_s) == (0, (0, 0, 0))
        assert "45.0°" in seat.screen()


def test_arming_does_not_restart_a_wheel_that_the_safe_key_stopped():
    with seated() as seat:
        seat.type("w", "tab", "tab", "20", "enter")
        seat.fly_to(1.0)
        seat.type(" ", "a")
        speed_rad_s = seat.run.world.state(0).wheel_speeds_rad_s[0]
        seat.type("a", "y")
        seat.fly_to(4.0)
        assert seat.run.dispatcher.armed
        assert seat.run.world.state(0).wheel_speeds_rad_s[0] == pytest.approx(speed_rad_s)


def test_a_fault_is_injected_and_cleared():
    with seated() as seat:
        seat.type("f", "valve_stuck_o", "tab", "tab", "3", "enter")
        seat.tick(2)
        assert "○ ○ ● ○" in seat.screen()
        assert "1 injected fault" in seat.screen()
        seat.type("c", "enter")
        seat.tick(10)
        assert "○ ○ ● ○" not in seat.screen()
        assert len(seat.events("fault_cleared")) == 1
        seat.type("f", "enter")
        assert "Refused: fault.valve" in seat.screen()


@pytest.mark.slow
def test_a_stuck_valve_is_isolated_and_the_operator_recovers():
    changes = {"record.truth_period_s": 2}
    with seated(load_scenario("cluster", changes)) as seat:
        seat.fly_to(10)
        seat.type("f", "valve_stuck_o", "tab", "tab", "2", "enter")
        seat.fly_to(60)
        assert latches_shown(seat) == ["shut", "OPEN", "OPEN"]
        seat.type("c", "enter", "r", "y")
        seat.type("m", "e", "enter")
        seat.fly_to(100)
        assert latches_shown(seat) == ["OPEN", "OPEN", "OPEN"]


def test_a_form_keeps_text_that_is_no_number_to_itself():
    with seated() as seat:
        seat.type("v", "tab", "nan", "enter")
        assert "seconds: 'nan' is not a number" in seat.screen()
        seat.type("escape")
        assert seat.controls.dialog is None
        assert not seat.events("operator")


@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        (PulseValve("sat1", 5, 0.1), "no valve 5"),
        (PulseValve("sat1", 0, 0.1), "no valve 0"),
        (PulseValve("sat1", 1, 3.01), "from 0.01 to 3 s"),
        (PulseValve("sat1", 1, 0.005), "from 0.01 to 3 s"),
        (PulseValve("sat1", 1, math.nan), "from 0.01 to 3 s"),
        (PulseValve("sat9", 1, 0.1), "no spacecraft 'sat9'"),
        (MovePanel("sat1", 91), "from 0 to 90"),
        (MoveLatch("sat1", True), "no latch"),
        (SpinWheel("sat1", 4, 0.001, 1), "no wheel 4"),
        (SpinWheel("sat1", 1, -0.005, 1), "at most 0.004"),
        (SpinWheel("sat1", 1, 0.004, 8), "600 rad/s"),
        (requests.RequestMode("WROK"), "did you mean 'WORK'"),
        (requests.InjectFault({}), "no fault"),
        (requests.ClearFault(1), "no fault"),
        (requests.ResetMonitors(), "no health monitor"),
        (requests.Arm(), "armed already"),
    ],
)
def test_limits(asked, reason):
    with Run(bench_scenario(), Options()) as run:
        with pytest.raises(InputError, match=reason):
            Operator(run).carry_out(asked)
        run.advance(10**9)
    assert run.result.commands == {}


def test_the_reserve_counts_pulses_that_have_yet_to_flow():
    changes = {
        "modules.valve_logic.reserve_kg": 0.5 - 4 * FLOW_KG_S,
        "fleet.valves.thrust_bias_sigma_n": 0,
    }
    with Run(load_scenario("cluster", changes), Options()) as run:
        operator = Operator(run)
        operator.carry_out(PulseValve("sat1", 1, 3))
        with pytest.raises(InputError, match="in reserve"):
            operator.carry_out(PulseValve("sat1", 3, 1.1))
        run.advance(4 * 10**9)
        with pytest.raises(InputError, match="in reserve"):
            operator.carry_out(PulseValve("sat1", 3, 1.1))
        operator.carry_out(PulseValve("sat1", 3, 0.9))


def test_commands_are_recorded_and_repeat_to_the_same_truth(tmp_path):
    first, second = tmp_path / "first.mcap", tmp_path / "second.mcap"
    with seated(out=first) as seat:
        seat.type("v", "tab", "2", "enter", "w", "enter")
        seat.fly_to(1.5)
        seat.type("f", "valve_stuck_o", "tab", "tab", "3", "enter")
        seat.type(" ")
        seat.fly_to(4.0)
    assert [row["source"] for row in table(first, "commands")][:2] == ["operator", "operator"]
    assert table(first, "PulseValve")[0]["t_s"] == 0.2
    console_host = ConsoleHost()
    console_host.repeat(recorded_operations(Recording(first)))
    with private_sockets():
        fly(Run(bench_scenario(), Options(out=second), [console_host]), seat.run.t_ns / 1e9)
    assert table(second, "truth") == table(first, "truth")
    assert table(second, "truth")[-2]["propellant_kg"] < 0.5 - 3 * FLOW_KG_S
