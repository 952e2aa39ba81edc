"""The monitors and the fault manager in closed loop, on one small spacecraft."""

import numpy as np
import pytest

from flatfleet.fsw import Context, InputError
from flatfleet.fsw.health.wheel_monitor import WheelMonitor, WheelMonitorParameters
from flatfleet.fsw.messages import (
    ResetHealth,
    SetLatch,
    TorquerDipole,
    ValvePulse,
    WheelsDriven,
    WheelSpeeds,
)
from flatfleet.hil import load_scenario
from support.small_missions import pulses, watched

BURN = pulses(1, range(10, 300, 4), 3.9)
TILTED = {"spacecraft.sat1.attitude": [0.5, 0.5, 0.5, 0.5]}


@pytest.fixture
def fly(flatfleet, tmp_path):
    return lambda overrides=None, record=False: flatfleet.load(
        watched(tmp_path), overrides, record=record
    )


def alarms(flight):
    return [event.name for event in flight.events() if event.severity != "info"]


@pytest.mark.parametrize("bias_n", [-0.04, 0.04])
def test_a_valve_half_off_its_rating_and_a_long_slew_raise_no_alarm(fly, bias_n):
    flight = fly(BURN | TILTED | {"spacecraft.sat1.valves.thrust_bias_n": bias_n})
    assert flight.finish().metrics["propellant.total_kg"] > 0.015
    assert alarms(flight) == []


@pytest.mark.parametrize(
    "fault",
    [
        {
            "kind": "sensor_outlier",
            "sensor": "mass_gauge",
            "offset": 0.1,
            "duration_s": 5,
            "probability": 1,
        },
        {
            "kind": "sensor_outlier",
            "sensor": "mass_gauge",
            "offset": -0.1,
            "duration_s": 5,
            "probability": 1,
        },
        {"kind": "sensor_bias", "sensor": "mass_gauge", "offset": -0.01},
        {"kind": "sensor_freeze", "sensor": "mass_gauge"},
        {"kind": "sensor_freeze", "sensor": "wheel_tachometer", "at_s": 3, "duration_s": 60},
        {"kind": "sensor_bias", "sensor": "gnss", "field": "velocity_gcrf_m_s", "offset": 3},
        {"kind": "link_disconnect", "duration_s": 4.9},
        {"kind": "link_loss", "probability": 0.5},
        {"kind": "board_reset"},
    ],
)
def test_trouble_elsewhere_is_not_blamed_on_an_actuator(fly, fault):
    flight = fly(BURN | TILTED | {"faults": [{"at_s": 100} | fault]})
    flight.run_to(400)
    assert not {"degraded", "safe_mode"} & set(alarms(flight))


def test_a_manual_pulse_is_not_a_stuck_valve(fly):
    flight = fly()
    flight.run_to(5.5)
    flight.send("sat1", ValvePulse(2, 20))
    flight.run_to(60)
    assert alarms(flight) == []
    assert flight.truth("sat1").impulse_n_s == pytest.approx(0.08 * 20, rel=1e-3)


def test_a_valve_that_sticks_open_in_a_burn_is_found_while_pulses_go_on(fly):
    flight = fly(BURN)
    flight.inject("valve_stuck_open", valve=1, at_s=20)
    assert flight.run_until("valve_stuck_open").t_s < 35


def test_a_leak_is_found_by_its_push_where_there_is_no_gauge(fly):
    flight = fly({"modules.mass_monitor": None})
    flight.inject("valve_leak", valve=3, fraction=0.4)
    assert flight.run_until("unexpected_acceleration").t_s == 240
    flight.run_for(2)
    mass_kg = flight.truth("sat1").mass_kg
    flight.run_for(60)
    assert (flight.mode("sat1"), flight.truth("sat1").mass_kg) == ("SAFE", mass_kg)


def test_without_a_latch_a_leak_can_only_be_made_safe(fly):
    flight = fly({"spacecraft.sat1.valves.latch": False})
    flight.inject("valve_leak", valve=3, fraction=0.4)
    flight.run_until("safe_mode", within=60)
    assert "isolated" not in alarms(flight)


def test_the_latch_is_closed_again_if_the_order_is_lost(fly):
    flight = fly()
    flight.inject("valve_stuck_open", valve=1, at_s=10.5)
    flight.inject("link_disconnect", at_s=15.9, duration_s=0.4)
    flight.run_to(20)
    assert flight.events("isolated")[0].t_s == 16
    assert flight.truth("sat1").impulse_n_s == pytest.approx(0.08 * (18.05 - 10.505), rel=1e-3)


def test_the_latch_reopens_after_a_board_reset_but_not_against_the_operator(fly):
    flight = fly(pulses(1, [20, 40], 1.005))
    flight.inject("board_reset", at_s=10)
    flight.run_to(30)
    flight.send("sat1", SetLatch(open=False))
    flight.run_to(50)
    assert flight.truth("sat1").impulse_n_s == pytest.approx(0.08, rel=1e-3)


def test_safe_holds_until_the_operator_resets_the_findings(fly):
    table = {
        "modes": ["NOMINAL"],
        "transitions": [{"from": "SAFE", "to": "NOMINAL", "on_request": True}],
    }
    flight = fly(pulses(2, [50], 1.005) | {"modules.mode_manager": table})
    flight.inject("valve_stuck_open", valve=1, at_s=5, duration_s=15)
    flight.run_to(25)
    flight.request_mode("sat1", "NOMINAL")
    flight.run_for(5)
    assert flight.mode("sat1") == "SAFE"
    flight.send("sat1", ResetHealth(0))
    flight.request_mode("sat1", "NOMINAL")
    flight.run_to(45)
    impulse_n_s = flight.truth("sat1").impulse_n_s
    flight.run_to(60)
    assert flight.mode("sat1") == "NOMINAL"
    assert flight.truth("sat1").impulse_n_s - impulse_n_s == pytest.approx(0.08, rel=1e-3)


@pytest.mark.parametrize(("count", "mode"), [(4, "NOMINAL"), (3, "SAFE")])
def test_a_dead_wheel_is_left_out_if_three_axes_remain(fly, count, mode):
    flight = fly(TILTED | {"spacecraft.sat1.wheels.count": count})
    flight.inject("wheel_dead", wheel=2)
    assert "wheel 2" in flight.run_until("wheel_dead", within=30).detail
    flight.run_to(200)
    assert flight.mode("sat1") == mode
    assert count == 3 or flight.stop().metrics["pointing.final_error_deg"] < 0.05


def test_too_few_valves_mean_safe(fly):
    flight = fly(BURN | {"modules.fault_manager.min_valves": 4})
    flight.inject("valve_stuck_shut", valve=1)
    assert flight.run_until("safe_mode", within=30).detail == "only 3 valves work"


def test_a_sensor_that_comes_back_is_trusted_again(fly):
    flight = fly()
    flight.inject("sensor_dropout", sensor="gnss", at_s=15, duration_s=60)
    assert flight.run_until("sensor_stale").t_s == 41
    assert flight.run_until("sensor_restored").t_s == 80
    assert flight.mode("sat1") == "NOMINAL"


def test_torquers_unload_the_wheels_while_pointing_holds(fly):
    full = {"spacecraft.sat1.wheels.initial_speeds_rad_s": [250] * 4, "duration_s": 4000}
    flight = fly(full | {"flight.tick_s": 2, "metrics.pointing.from_s": 100}, record=True)
    flight.run_until("momentum_unloaded")
    flight.run_for(20)
    assert max(np.abs(flight.truth("sat1").wheel_speeds_rad_s)) < 60
    dipoles_a_m2 = flight.table(TorquerDipole)["dipole_body_a_m2"]
    assert np.abs(dipoles_a_m2).max() == pytest.approx(1)
    assert not dipoles_a_m2[-1].any()
    assert flight.stop().metrics["pointing.max_error_deg"] < 2


def test_without_torquers_high_momentum_is_only_reported(fly):
    full = {"spacecraft.sat1.wheels.initial_speeds_rad_s": [250] * 4}
    flight = fly(full | {"spacecraft.sat1.max_dipole_a_m2": 0})
    assert "needs torquers" in flight.run_until("momentum_high", within=10).detail


def test_reports_from_after_the_present_tick_wait_for_their_time(tmp_path):
    """A paced loop that has fallen behind its board is given them."""
    context = Context(load_scenario(watched(tmp_path)).fleet, 0)
    monitor, second_ns = WheelMonitor(WheelMonitorParameters(), context), 10**9
    later = [WheelsDriven(60 * second_ns, (0.001,) * 4)]
    for t_s in range(10):
        speeds = WheelSpeeds(t_s * second_ns, (1e-3 * t_s,) * 4)
        assert list(monitor.step(t_s * second_ns, speeds, [] if t_s else later, [])) == []


def test_a_window_too_long_for_any_acceleration_to_be_judged_is_refused(tmp_path):
    with pytest.raises(InputError, match="window_s"):
        load_scenario(watched(tmp_path), {"modules.acceleration_monitor.window_s": 600})
