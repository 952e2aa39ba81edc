"""`examples/six-u.toml`, which has every model of hardware, and what falls between those models."""

import math

import numpy as np
import pytest

from flatfleet.fsw.devices.wheels import WheelSpeedTargets
from flatfleet.fsw.maths.quaternions import rotate
from flatfleet.hil import Flight, load_scenario, read_table, replay, run
from support.small_missions import EXAMPLES

SIX_U = EXAMPLES / "six-u.toml"
BURN = [{"at_s": 10, "valve": 1, "pulse_s": 5}, {"at_s": 10, "valve": 8, "pulse_s": 5}]
# A cold tank's heater, two valves and the panel are all at work within half a minute.
BRIEF = {
    "duration_s": 30,
    "requirements": [],
    "record.truth_period_s": 10,
    "modules.tank_thermostat.target_k": 300,
    "modules.checkout.actions": [*BURN, {"at_s": 10, "panel_deg": 90}],
}
TABLES = ("truth", "TankRecord", "PowerRecord")


def truth_of(recording, from_s=0):
    tables = [read_table(recording, name) for name in TABLES]
    return [{key: list(table[key][table["t_s"] >= from_s]) for key in table} for table in tables]


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    out = tmp_path_factory.mktemp("six-u") / "sim.mcap"
    assert run(load_scenario(SIX_U, BRIEF), out=out).passed
    return out


def test_the_example_passes_strictly():
    result = run(load_scenario(SIX_U, {"strict": True, "duration_s": 900}))
    assert [verdict.passed for verdict in result.requirements] == [True] * 2
    assert result.passed


@pytest.mark.parametrize("bench", ["serial", "can"])
def test_every_bench_flies_the_same_truth(flown, bench, tmp_path):
    run(load_scenario(SIX_U, BRIEF), bench=bench, out=tmp_path / "run.mcap")
    assert truth_of(tmp_path / "run.mcap") == truth_of(flown)


def test_it_replays(flown):
    assert replay(flown).passed


def test_it_resumes_in_the_middle_of_a_burn(flown, tmp_path):
    with Flight(load_scenario(SIX_U, BRIEF)) as flight:
        flight.run_to(13)
        flight.save(tmp_path / "burn.ckpt")
    with Flight.resume(tmp_path / "burn.ckpt", out=tmp_path / "rest.mcap") as flight:
        flight.finish()
    assert truth_of(tmp_path / "rest.mcap", from_s=20) == truth_of(flown, from_s=20)


def test_recording_settings_change_no_measure():
    often = run(load_scenario(SIX_U, BRIEF | {"record.truth_period_s": 1}))
    assert often.metrics == run(load_scenario(SIX_U, BRIEF)).metrics


def unsteered(actions, **overrides):
    """Its hardware with an exact accelerometer, in thick air, and with only `checkout` to run."""
    settings = {
        "requirements": [],
        "modules": {"checkout": {"actions": actions}},
        "sensors": {"accelerometer": {}},
        "metrics": {},
        "fleet.release.tumble_deg_s": 0,
        "environment": {"atmosphere": {"model": "constant", "density_kg_m3": 1e-10}},
    }
    return Flight(load_scenario(SIX_U, settings | overrides))


def felt_m_s2(flight):
    felt = flight.table("SpecificForce", "sat1")
    return np.column_stack([felt[f"acceleration_body_m_s2.{axis}"] for axis in (1, 2, 3)])


def test_the_accelerometer_feels_air_ramps_leaks_and_a_falling_plenum():
    """It must read what parts the orbit from that of a twin in a vacuum, with tight valves."""
    pulses = [{"at_s": 1, "valve": 1, "pulse_s": 3}, {"at_s": 2, "valve": 6, "pulse_s": 0.3}]
    slow = {"fleet.valves.rise_s": 0.5, "fleet.valves.tail_off_s": 0.9, "fleet.pointing": "ideal"}
    with unsteered(pulses, **slow, **{"fleet.valves.leak_kg_s": [1e-6] + [0] * 7}) as flight:
        states = []
        for t_s in range(7):
            flight.run_to(t_s)
            states.append(flight.truth("sat1"))
        felt = felt_m_s2(flight)
    with unsteered([], environment={}, **{"fleet.valves.leak_kg_s": 0}) as twin:
        twin.run_to(5)
        gained_m_s = np.subtract(states[5].velocity_m_s, twin.truth("sat1").velocity_m_s)
    summed_m_s = sum(
        np.array(rotate(state.attitude, tuple(felt[second]))) / 2
        for second in range(5)
        for state in states[second : second + 2]
    )
    # The air alone gives 1.3e-4 m/s, and the leak 6e-5.
    assert summed_m_s == pytest.approx(gained_m_s, abs=1e-6)
    assert np.linalg.norm(gained_m_s) > 5e-3


def test_a_leak_drains_the_plenum_and_dwindles_with_it():
    with unsteered([], **{"fleet.valves.leak_kg_s": 1e-6}) as flight:
        flight.run_to(121)
        tank, truth = flight.table("TankRecord", "sat1"), flight.table("truth", "sat1")
    # As an ideal gas of 152 g/mol, its 100 cm3 hold 0.94 g. The real vapour is 5 % denser.
    held_kg = 1.05 * 150e3 * 1e-4 * 0.152 / (8.314 * 293.15)
    left = math.exp(-8e-6 * 120 / held_kg)
    assert tank["nozzle_pressure_pa"][2] == pytest.approx(150e3 * left, rel=0.04)
    assert 0.5 - truth["propellant_kg"][2] == pytest.approx(held_kg * (1 - left), rel=0.02)


def test_the_air_turns_the_panel_about_the_centre_of_mass_as_it_has_moved():
    tank_x_m, panel_x_m = -0.3, 0.02
    hardware = {
        "fleet.box_m": [1e-6] * 3,
        "fleet.power": {"battery_wh": 40},
        "fleet.inertia_kg_m2": [1, 1, 1],
        "fleet.residual_dipole_sigma_a_m2": 0,
        "fleet.wheels": {"max_torque_n_m": 1e-3, "max_speed_rad_s": 1, "spin_inertia_kg_m2": 1e-9},
        "fleet.panel.initial_angle_deg": 90,
        "fleet.panel.hinge_m": [panel_x_m + 0.2, 0, 0],
        "fleet.tank": {"propellant": "R-236fa", "volume_m3": 5e-4, "position_m": [tank_x_m, 0, 0]},
        "fleet.tank.wall_heat_capacity_j_k": 1e6,
        "fleet.valves": {"thrust_n": 20, "isp_s": 40},
    }
    venting = [{"at_s": 0, "valve": valve, "pulse_s": 4} for valve in (1, 2)]
    with unsteered(venting, **hardware) as flight:
        flight.run_to(5)
        before = flight.truth("sat1")
        flight.run_to(6)
        after = flight.truth("sat1")
        flight.run_to(7)
        force_n = after.mass_kg * felt_m_s2(flight)[5]
    used_kg = 12 - after.mass_kg
    centre_m = -tank_x_m * used_kg / after.mass_kg
    ball_m2 = 0.4 * (3 * 5e-4 / (4 * math.pi)) ** (2 / 3)
    inertia_kg_m2 = 1 - used_kg * (ball_m2 + tank_x_m**2) - after.mass_kg * centre_m**2
    assert centre_m > panel_x_m / 2
    assert after.rate_rad_s[2] - before.rate_rad_s[2] == pytest.approx(
        (panel_x_m - centre_m) * force_n[1] / inertia_kg_m2, rel=1e-3
    )


def demanded_j(flight):
    return 3600 * flight.table("PowerRecord", "sat1")["demanded_wh"]


def test_the_battery_feeds_a_speed_loop_against_friction():
    wheels = {
        "fleet.pointing": "ideal",
        "fleet.wheels.speed_time_constant_s": 1,
        "fleet.wheels.viscous_friction_n_m_s": 1e-6,
        "fleet.power": {"battery_wh": 40, "loads": {"wheels": {"efficiency": 0.6}}},
    }
    with unsteered([], **wheels) as flight:
        flight.send("sat1", WheelSpeedTargets((300.0, -300.0, 0.0)))
        flight.run_to(121)
        _, spun_up_j, later_j = demanded_j(flight)
    steady_w = 2 * (5e-5 + 1e-6 * 300) * 300 / 0.6
    assert later_j - spun_up_j == pytest.approx(60 * steady_w, rel=1e-6)
    # The spin-up takes under 10 s, in which friction costs less than it does later.
    stored_j = 2 * 8e-5 * 300**2 / 2 / 0.6
    assert stored_j + 50 * steady_w < spun_up_j < stored_j + 60 * steady_w


def test_the_battery_feeds_the_heater_the_valves_and_the_panel_together():
    parts = {
        "modules": {
            "checkout": {"actions": BRIEF["modules.checkout.actions"]},
            "tank_thermostat": {"target_k": 300},
        },
        "sensors": {"tank_gauge": {}},
    }
    with unsteered([], **parts) as flight:
        flight.run_to(61)
        used_j = demanded_j(flight)[1]
    idle_j, heater_j, valves_j, panel_j = 6.5 * 60, 5 * (60 - 0.05), 2 * 5, 2 * 90 / 5
    assert used_j == pytest.approx(idle_j + heater_j + valves_j + panel_j, rel=1e-6)
