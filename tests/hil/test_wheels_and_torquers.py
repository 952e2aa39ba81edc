"""Wheels and torquers as built, from a scenario's keys."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flatfleet.fsw import InputError
from flatfleet.fsw.maths.orbits import lvlh_axes
from flatfleet.fsw.messages import (
    AttitudeEstimate,
    MagneticField,
    TorquerDipole,
    WheelSpeeds,
    WheelSpeedTargets,
    WheelTargetsSet,
    WheelTorques,
)
from flatfleet.hil import ModuleHarness, load_scenario, run
from flatfleet.hil.devices.control import Control, SetDevice
from support.bench_files import serial, slcan, write_bench
from support.small_missions import watched
from support.worlds import craft, make_world, state_at

SAT = "spacecraft.sat1."
BY_HAND = dict.fromkeys(
    f"modules.{name}" for name in ("wheel_allocation", "momentum_manager", "fault_manager")
)
SPEED_MODE = BY_HAND | {SAT + "wheels.speed_time_constant_s": 1}
TARGETS = WheelSpeedTargets((40.0, -40.0, 40.0, -40.0))
LOSSES = {"friction_n_m": 5e-5, "static_friction_n_m": 8e-5, "lag_s": 0.1, "dead_time_s": 0.02}
RODS = {SAT + "max_dipole_a_m2": [0.2, 0.4, 0]}


@pytest.fixture
def fly(flatfleet, tmp_path):
    return lambda overrides, **options: flatfleet.load(watched(tmp_path), overrides, **options)


def test_wheels_hold_a_speed_and_no_monitor_takes_them_for_dead(fly):
    flight = fly(SPEED_MODE | {"metrics.devices": {}}, bench="sim")
    flight.send("sat1", WheelTorques((2e-4, -2e-4, 2e-4, -2e-4)))
    flight.run_for(2)
    flight.send("sat1", TARGETS)
    flight.run_for(30)
    assert flight.truth("sat1").wheel_speeds_rad_s == pytest.approx(TARGETS.speeds_rad_s, abs=1e-3)
    assert flight.table(WheelTargetsSet)["speeds_rad_s"].tolist() == [list(TARGETS.speeds_rad_s)]
    assert not flight.events("wheel_dead")
    assert flight.metrics["devices.wheel_error_percent"] < 1e-3


def test_a_checkpoint_holds_the_speed_mode_and_a_faulty_rod(fly, flatfleet, tmp_path):
    keys = {f"{SAT}wheels.{key}": value for key, value in LOSSES.items()}
    flight = fly(SPEED_MODE | keys, bench="sim", record=False)
    flight.send("sat1", TARGETS)
    flight.inject("torquer_stuck", torquer=2)
    flight.run_to(2)
    flight.save(tmp_path / "early.ckpt")
    resumed = flatfleet.resume(tmp_path / "early.ckpt")
    for each in (flight, resumed):
        each.run_to(5)
    assert resumed.truth("sat1") == flight.truth("sat1")


def test_a_board_reset_ends_the_speed_mode_and_the_wheels_coast(fly):
    flight = fly(SPEED_MODE | {SAT + "wheels.friction_n_m": 5e-5}, bench="sim")
    flight.send("sat1", TARGETS)
    flight.run_for(20)
    flight.inject("board_reset")
    flight.run_for(10)
    assert flight.truth("sat1").wheel_speeds_rad_s == pytest.approx([30, -30, 30, -30], abs=0.01)


@pytest.mark.parametrize(
    ("overrides", "bench", "speeds"),
    [
        (BY_HAND, "sim", TARGETS.speeds_rad_s),
        (BY_HAND, "serial", TARGETS.speeds_rad_s),
        (SPEED_MODE, "sim", (1.0, 2.0, 3.0)),
        (SPEED_MODE, "sim", (1.0, 2.0, 3.0, math.nan)),
        (SPEED_MODE, "sim", (1.0, 2.0, 3.0, "fast")),
    ],
)
def test_speeds_that_the_wheels_cannot_take_are_invalid(fly, overrides, bench, speeds):
    flight = fly(overrides, bench=bench, record=False)
    flight.send("sat1", WheelSpeedTargets(speeds))
    flight.run_for(2)
    assert flight.stop(check=False).commands["invalid"] == 1


@pytest.mark.parametrize("bench", ["serial", "can", "flatfleet", "dbc"])
def test_the_speed_mode_is_refused_on_boards_and_drivers(tmp_path, bench):
    device = {"role": "wheels", "driver": bench}
    if bench == "flatfleet":
        bench = str(write_bench(tmp_path, serial(tmp_path / "port"), device))
    elif bench == "dbc":
        device |= {"dbc": "wheels.dbc", "command": [f"Torque.T{n}" for n in range(4)]}
        bench = str(write_bench(tmp_path, slcan(tmp_path / "port"), device))
    with pytest.raises(InputError, match=r"sat1: wheels\.speed_time_constant_s .* only torques"):
        run(load_scenario(watched(tmp_path), SPEED_MODE), bench=bench)


def test_friction_and_lag_give_the_same_truth_on_every_bench_and_stay_out_of_the_design(
    fly, tmp_path
):
    keys = {f"{SAT}wheels.{key}": value for key, value in LOSSES.items()}
    keys |= {"modules.wheel_monitor": None}
    keys |= {SAT + "attitude": [0, 0, 0, 1], SAT + "residual_dipole_sigma_a_m2": 0.02}
    ends = []
    for bench in ("sim", "serial", "can"):
        flight = fly(keys, bench=bench, record=False)
        flight.run_to(20)
        ends.append(flight.truth("sat1"))
    assert ends[0] == ends[1] == ends[2]
    design = load_scenario(watched(tmp_path), keys).fleet[0].model_dump_json()
    assert not any(word in design for word in ("friction", "lag_s", "dead_time", "residual"))


@pytest.mark.parametrize("friction_n_m", [0, 5e-5])
def test_friction_leaves_a_pointing_error_where_there_is_no_integral_term(flatfleet, friction_n_m):
    """With `cluster`'s inertia and gains, F / (I bandwidth^2) is 1.6 degrees about x."""
    inertia_kg_m2 = [0.04, 0.08, 0.10]
    wheels = {"max_torque_n_m": 0.007, "max_speed_rad_s": 650, "spin_inertia_kg_m2": 8e-5}
    overrides = {
        "duration_s": 360,
        "fleet.attitude": None,
        "fleet.inertia_kg_m2": inertia_kg_m2,
        "fleet.wheels": wheels | {"friction_n_m": friction_n_m, "initial_speeds_rad_s": [100] * 3},
        "modules.attitude_feedback": {"bandwidth_rad_s": 0.21, "damping": 0.8},
    }
    flight = flatfleet.load("attitude-hold", overrides, record=False)
    flight.run_to(300)
    truth = flight.truth("sat1")
    wanted = Rotation.from_matrix(np.transpose(lvlh_axes(truth.position_m, truth.velocity_m_s)))
    error_deg = (wanted.inv() * Rotation.from_quat(truth.attitude)).as_rotvec(degrees=True)
    print(f"pointing with {friction_n_m:g} N m: {error_deg.round(3)} degrees")
    expected_deg = np.degrees(np.divide(friction_n_m / 0.21**2, inertia_kg_m2))
    assert error_deg == pytest.approx(expected_deg, abs=0.03)
    assert flight.finish(check=False).exit_status == (1 if friction_n_m else 0)


def seen_dipole_a_m2(flight):
    """At 10 cm along x, a dipole's field is 1e-4 T for each A m2 times (2, -1, -1)."""
    before_s = flight.t_s
    flight.run_for(3)
    table = flight.table(MagneticField)
    assert table["t_ns"][-1] > before_s * 1e9
    return (table["field_body_t"][-1] - table["field_body_t"][0]) / [2e-4, -1e-4, -1e-4]


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"kind": "torquer_dead", "torquer": 1}, [0, -0.3, 0]),
        ({"kind": "torquer_reversed", "torquer": 2}, [0.2, 0.3, 0]),
        ({"kind": "torquer_stuck", "torquer": 2}, [0.2, 0.4, 0]),
        ({"kind": "torquer_stuck", "torquer": 1, "fraction": -0.5}, [-0.1, -0.3, 0]),
    ],
)
def test_the_magnetometer_sees_each_rod_within_its_limit_and_with_its_fault(fly, fault, expected):
    sensor = {"sensors.magnetometer": {"period_s": 1, "from_torquers_m": [0.1, 0, 0]}}
    flight = fly(BY_HAND | RODS | sensor)
    flight.send("sat1", TorquerDipole((5.0, -0.3, 5.0)))
    assert seen_dipole_a_m2(flight) == pytest.approx([0.2, -0.3, 0], abs=0.01)
    flight.inject(**fault)
    assert seen_dipole_a_m2(flight) == pytest.approx(expected, abs=0.01)
    flight.clear()
    assert seen_dipole_a_m2(flight) == pytest.approx([0.2, -0.3, 0], abs=0.01)


def test_a_magnetometer_that_sits_askew_sees_the_rods_in_its_own_axes(fly):
    sensor = {"period_s": 1, "from_torquers_m": [0.1, 0, 0], "mounting_error_deg": [0, 0, 180]}
    flight = fly(BY_HAND | RODS | {"sensors.magnetometer": sensor})
    flight.send("sat1", TorquerDipole((0.2, -0.3, 0.0)))
    assert seen_dipole_a_m2(flight) == pytest.approx([-0.2, 0.3, 0], abs=0.01)


def spun_up(seed=0, **keys):
    body = {"inertia_kg_m2": [1, 1, 1], "attitude": [0.5, 0.5, 0.5, 0.5]}
    world = make_world(craft(**body, **keys), seed=seed)
    to_body = Rotation.from_quat(body["attitude"]).inv()
    state_at(world, 1)
    field_t = to_body.apply(world.truth.magnetic_field_gcrf_t(0))
    return np.array(state_at(world, 2).rate_rad_s) / 2, field_t


def test_a_residual_dipole_is_turned_by_the_field_with_or_without_torquers():
    torque_n_m, field_t = spun_up(residual_dipole_a_m2=[0.04, -0.02, 0.03])
    assert torque_n_m == pytest.approx(np.cross([0.04, -0.02, 0.03], field_t), rel=1e-4)


def test_a_drawn_residual_dipole_follows_the_seed_and_has_its_sigma():
    draws = [spun_up(seed, residual_dipole_sigma_a_m2=0.02) for seed in (*range(40), 0)]
    assert list(draws[0][0]) == list(draws[-1][0]) != list(draws[1][0])
    # Only the two components across the field make a torque.
    variance = np.mean([torque @ torque / (field @ field) for torque, field in draws]) / 2
    assert math.sqrt(variance) == pytest.approx(0.02, rel=0.25)


def test_unloading_keeps_its_direction_within_each_rod_that_there_is(tmp_path):
    design = load_scenario(watched(tmp_path), RODS).fleet[0].model_dump()
    harness = ModuleHarness("momentum_manager", vehicle=design)
    estimate = AttitudeEstimate(0, (0.0, 0.0, 0.0, 1.0), (0.0, 0.0, 0.0))
    # The momentum is along z, so h x B is along (-2, 1, 0).
    said = harness.step(WheelSpeeds(0, (500.0,) * 4), estimate, MagneticField(0, (1e-5, 2e-5, 0.0)))
    assert said[-1].dipole_body_a_m2 == pytest.approx((-0.2, 0.1, 0))


def test_an_operator_is_held_to_each_rod_s_own_limit(tmp_path):
    vehicle = load_scenario(watched(tmp_path), RODS).fleet[0]
    plan = Control().plan(SetDevice("sat1", "torquers", (0.2, 0.4, 0.0)), vehicle, None)
    assert plan.command == TorquerDipole((0.2, 0.4, 0.0))
    with pytest.raises(InputError, match=r"from -0\.2 to 0\.2"):
        Control().plan(SetDevice("sat1", "torquers", (0.3, 0.0, 0.0)), vehicle, None)


@pytest.mark.parametrize(
    ("overrides", "complaint"),
    [
        ({SAT + "max_dipole_a_m2": [1, 2]}, "max_dipole_a_m2"),
        ({SAT + "max_dipole_a_m2": [1, -2, 1]}, "max_dipole_a_m2"),
        ({SAT + "max_dipole_a_m2": -1}, "max_dipole_a_m2"),
        ({SAT + "residual_dipole_sigma_a_m2": -1}, "residual_dipole_sigma_a_m2"),
        ({"sensors.magnetometer.from_torquers_m": [0, 0, 0]}, "from_torquers_m"),
        (RODS | {"faults": [{"kind": "torquer_dead", "torquer": 3}]}, "sat1 has no torquer 3"),
        ({"faults": [{"kind": "torquer_stuck", "torquer": 4}]}, "sat1 has no torquer 4"),
    ],
)
def test_impossible_torquers_are_refused_by_name(tmp_path, overrides, complaint):
    with pytest.raises(InputError, match=complaint) as refusal:
        run(load_scenario(watched(tmp_path), overrides))
    assert "\n" not in str(refusal.value)
