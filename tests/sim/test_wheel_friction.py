"""Wheels with friction, a lag and a speed mode, against Basilisk and closed forms."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.spatial.transform import Rotation

from flatfleet.fsw import InputError
from flatfleet.fsw.devices.wheels import WheelsDriven, WheelTargetsSet
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.sim.devices.wheels import WheelModel
from support.orbit_cases import REFERENCE
from support.worlds import craft, make_world, state_at

BASILISK = json.loads((REFERENCE / "wheel_friction.json").read_text())
SPIN, TOP, MOST, COULOMB = 8e-5, 650, 0.004, 5e-5
INERTIA = [0.04, 0.08, 0.1]
# What a motor on the x axis works against, as the body recoils.
REDUCED = SPIN * (1 - SPIN / INERTIA[0])


def table(body=None, **wheels):
    design = {"max_torque_n_m": MOST, "max_speed_rad_s": TOP, "spin_inertia_kg_m2": SPIN}
    body = {"inertia_kg_m2": INERTIA, "attitude": [0, 0, 0, 1]} | (body or {})
    return craft(wheels=design | wheels, **body)


def world_with(body=None, **wheels):
    return make_world(table(body, **wheels))


def drive(world, t_s, torque_n_m):
    world.apply(0, WheelsDriven(to_ns(t_s), (torque_n_m, 0.0, 0.0)))


def hold(world, t_s, speed_rad_s):
    world.apply(0, WheelTargetsSet(to_ns(t_s), (speed_rad_s, 0.0, 0.0)))


def speed_at(world, t_s):
    return state_at(world, t_s).wheel_speeds_rad_s[0]


def apart_rad(first, second):
    return (Rotation.from_quat(first).inv() * Rotation.from_quat(second)).magnitude()


# Basilisk holds the friction's sign through each of its 0.5 ms steps, and chatters about rest.
# Each reversal can so cost it 2 * 5e-5 / 8e-5 * 0.0005 = 6e-4 rad/s of a wheel's speed.
@pytest.mark.parametrize("name", BASILISK["cases"])
def test_friction_agrees_with_basilisk(name):
    case, worst = BASILISK["cases"][name], np.zeros(3)
    wheels = BASILISK["wheels"] | {"initial_speeds_rad_s": case["speeds_rad_s"]}
    world = world_with(BASILISK["craft"], **wheels)
    world.apply(0, WheelsDriven(0, tuple(case["torques_n_m"])))
    for t_s, *row in case["rows"]:
        state = state_at(world, t_s)
        rate, speeds = math.dist(state.rate_rad_s, row[4:7]), state.wheel_speeds_rad_s
        differences = apart_rad(state.attitude, row[:4]), rate, math.dist(speeds, row[7:])
        worst = np.maximum(worst, differences)
    print(f"{name}: {worst[0]:.1e} rad, {worst[1]:.1e} rad/s; wheels {worst[2]:.1e} rad/s")
    assert (worst < [5e-5, 2e-6, 1e-3]).all()


def test_a_wheel_runs_down_by_the_closed_form_and_then_rests_exactly():
    viscous = 1e-6
    world = world_with(
        friction_n_m=COULOMB, viscous_friction_n_m_s=viscous, initial_speeds_rad_s=[100, 0, 0]
    )
    floor, time_s = COULOMB / viscous, REDUCED / viscous
    stop_s = time_s * math.log(1 + 100 / floor)
    for t_s in (10, 50, stop_s - 0.001):
        expected = (100 + floor) * math.exp(-t_s / time_s) - floor
        assert speed_at(world, t_s) == pytest.approx(expected, abs=1e-6)
    assert speed_at(world, stop_s + 0.001) == 0
    rested = state_at(world, 1000)
    assert rested.wheel_speeds_rad_s == (0, 0, 0)
    assert rested.rate_rad_s == pytest.approx((100 * SPIN / INERTIA[0], 0, 0), abs=1e-12)


def test_a_wheel_at_rest_needs_the_static_friction_and_then_feels_the_coulomb():
    world = world_with(friction_n_m=COULOMB, static_friction_n_m=1e-4)
    drive(world, 0, 0.99e-4)
    assert (speed_at(world, 100), world.state(0).rate_rad_s) == (0, (0, 0, 0))
    drive(world, 100, -1.01e-4)
    assert speed_at(world, 110) == pytest.approx(-10 * 0.51e-4 / REDUCED)


def test_stuck_wheels_turn_with_the_body_as_if_it_were_rigid():
    tumble = {"rate_rad_s": [0.1, -0.2, 0.15]}
    rigid = make_world(craft(inertia_kg_m2=INERTIA, attitude=[0, 0, 0, 1], **tumble))
    stuck = state_at(world_with(tumble, count=4, friction_n_m=COULOMB), 200)
    assert stuck.wheel_speeds_rad_s == (0, 0, 0, 0)
    assert stuck.rate_rad_s == pytest.approx(state_at(rigid, 200).rate_rad_s, abs=1e-8)


def test_a_motor_holds_its_top_speed_against_friction_and_leaves_it_when_it_is_off():
    world = world_with(friction_n_m=COULOMB)
    drive(world, 0, MOST)
    assert speed_at(world, 20) == speed_at(world, 200) == pytest.approx(TOP, rel=1e-6)
    drive(world, 200, 0)
    assert speed_at(world, 210) == pytest.approx(TOP - 10 * COULOMB / REDUCED, rel=1e-6)


@pytest.mark.parametrize("lag_s", [1e-6, 0.02, 2])
def test_a_step_of_torque_follows_the_dead_time_and_the_lag(lag_s):
    world, rate = world_with(lag_s=lag_s, dead_time_s=1), 1e-4 / REDUCED
    drive(world, 0, 1e-4)
    assert speed_at(world, 1) == 0
    for t_s in (0.01, 0.5, 3, 10):
        ramp_s = t_s + lag_s * math.expm1(-t_s / lag_s)
        assert speed_at(world, 1 + t_s) == pytest.approx(rate * ramp_s, rel=1e-9)
        angle_rad = rate * (t_s**2 / 2 - lag_s * ramp_s) * SPIN / INERTIA[0]
        turned_rad = apart_rad((0, 0, 0, 1), world.state(0).attitude)
        assert turned_rad == pytest.approx(angle_rad, abs=1e-8)


def test_a_lagging_motor_frees_its_wheel_when_it_reaches_the_static_friction():
    world = world_with(lag_s=2, friction_n_m=COULOMB, static_friction_n_m=1e-4)
    drive(world, 0, 2e-4)
    free_s = 2 * math.log(2)
    impulse = (2e-4 - COULOMB) * (5 - free_s) - 2e-4 * 2 * (0.5 - math.exp(-2.5))
    assert speed_at(world, 5) == pytest.approx(impulse / REDUCED, rel=1e-6)


@pytest.mark.parametrize("excess", [-1e-12, 0, 1e-15, 1e-12, 1e-8, 1e-6])
def test_a_torque_that_creeps_up_to_the_friction_does_not_stall_the_run(excess):
    world = world_with({"rate_rad_s": [1e-3, 2e-3, 0]}, lag_s=2, friction_n_m=COULOMB)
    drive(world, 0, COULOMB * (1 + excess))
    assert abs(speed_at(world, 2000)) < 0.01


def test_a_wheel_that_only_the_body_s_recoil_holds_back_sticks_and_does_not_chatter():
    """Its motor is just above the static friction, but must also speed it up with the body."""
    world = world_with(
        axes_body=[[1, 0, 0], [1, 1, 0], [0, 0, 1]],
        friction_n_m=COULOMB,
        initial_speeds_rad_s=[0.01, 0, 0],
    )
    world.apply(0, WheelsDriven(0, (1.001 * COULOMB, -1e-3, 0.0)))
    assert [speed_at(world, t_s) for t_s in (2, 5, 20)] == [0, 0, 0]


def test_a_late_report_is_made_good_through_the_lag():
    prompt, late = world_with(lag_s=0.1), world_with(lag_s=0.1)
    late.advance(to_ns(0.05))
    for world in (prompt, late):
        drive(world, 0, 1e-3)
    assert speed_at(late, 1) == pytest.approx(speed_at(prompt, 1), rel=1e-9)


def test_the_speed_loop_runs_at_full_torque_and_then_closes_exponentially():
    world = world_with({"pointing": "ideal"}, speed_time_constant_s=1)
    hold(world, 0, 300)
    assert speed_at(world, 4) == pytest.approx(4 * MOST / SPIN)
    # The motor leaves its limit at the sample that finds the wheel 50 rad/s short.
    for t_s in (5, 5.5, 7, 12):
        assert speed_at(world, t_s) == pytest.approx(300 - 50 * math.exp(5 - t_s), rel=1e-9)


def test_the_speed_loop_with_a_lag_is_of_second_order():
    """lag w'' + w' + (w - target) / tau = 0, but for the loop's sampling."""
    world = world_with({"pointing": "ideal"}, speed_time_constant_s=1, lag_s=0.5, dead_time_s=1)
    hold(world, 0, 10)
    times_s = np.arange(0, 10, 0.25)
    expected = 10 * (1 - np.exp(-times_s) * (np.cos(times_s) + np.sin(times_s)))
    worst = max(abs([speed_at(world, 1 + t_s) for t_s in times_s] - expected))
    print(f"second order: {worst / 10:.1%} of the step")
    assert worst < 0.3


def test_a_held_speed_has_no_error_from_friction_and_a_torque_ends_it():
    world = world_with(speed_time_constant_s=0.5, friction_n_m=COULOMB, lag_s=0.05)
    hold(world, 0, -20)
    assert speed_at(world, 30) == pytest.approx(-20, abs=1e-9)
    hold(world, 30, 0)
    assert speed_at(world, 40) == 0
    hold(world, 40, 1e6)
    assert speed_at(world, 80) == pytest.approx(TOP, rel=1e-6)
    drive(world, 80, 0)
    assert speed_at(world, 90) == pytest.approx(TOP - 9.95 * COULOMB / REDUCED, abs=0.01)


def test_a_dead_wheel_runs_down_in_speed_mode():
    world = world_with(speed_time_constant_s=1, friction_n_m=COULOMB, lag_s=0.1)
    hold(world, 0, 20)
    world.advance(to_ns(30))
    world.model(0, WheelModel).scale(1, 0)
    assert speed_at(world, 40) == pytest.approx(20 - 10 * COULOMB / REDUCED)


def fours(most):
    return st.tuples(*[st.floats(-most, most) | st.just(0.0)] * 4)


LOSSES = st.fixed_dictionaries(
    {
        "friction_n_m": st.floats(0, 1e-4),
        "static_friction_n_m": st.floats(1e-4, 2e-4),
        "viscous_friction_n_m_s": st.floats(0, 1e-6),
        "lag_s": st.just(0) | st.floats(0, 2),
        "dead_time_s": st.floats(0, 1),
        "initial_speeds_rad_s": fours(5) | fours(50),
    }
)
ORDERS = st.lists(
    st.tuples(st.just(WheelsDriven), fours(3e-4)) | st.tuples(st.just(WheelTargetsSet), fours(50)),
    max_size=6,
)


def ordered(losses, orders):
    wheels = {"count": 4, "max_speed_rad_s": 50, "speed_time_constant_s": 1} | losses
    world = world_with({"rate_rad_s": [0.01, -0.02, 0.015]}, **wheels)
    for number, (kind, values) in enumerate(orders):
        world.apply(0, kind(to_ns(10 * number), values))
    return world


def momentum_gcrf(state):
    axes = np.array([[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]) / math.sqrt(3)
    in_body = np.multiply(INERTIA, state.rate_rad_s) + SPIN * axes.T @ state.wheel_speeds_rad_s
    return Rotation.from_quat(state.attitude).apply(in_body)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(LOSSES, ORDERS)
def test_angular_momentum_is_conserved_and_ticks_do_not_matter(losses, orders):
    world, ticked = ordered(losses, orders), ordered(losses, orders)
    before = momentum_gcrf(world.state(0))
    for t_s in np.arange(0.37, 70, 0.37):
        ticked.advance(to_ns(t_s))
    end, ticked_end = state_at(world, 70), state_at(ticked, 70)
    assert math.dist(momentum_gcrf(end), before) < 1e-6 * SPIN * 50
    assert end.wheel_speeds_rad_s == pytest.approx(ticked_end.wheel_speeds_rad_s, abs=1e-3)
    assert apart_rad(end.attitude, ticked_end.attitude) < 1e-5


def test_a_snapshot_holds_the_lag_the_speed_loop_and_what_is_in_the_dead_time():
    losses = {"friction_n_m": COULOMB, "lag_s": 1, "dead_time_s": 0.5}
    orders = [(WheelTargetsSet, (9.0, -9.0, 0.0, 3.0)), (WheelTargetsSet, (-1.0, 5.0, 2.0, 0.0))]
    world, resumed = ordered(losses, orders), ordered(losses, [])
    world.advance(to_ns(10.25))
    saved = json.loads(json.dumps(world.save()))
    resumed.restore(saved)
    assert state_at(resumed, 13) == state_at(world, 13)
    saved["bodies"][0]["kernel"]["motors"][-1] = 0
    with pytest.raises(ValueError, match="motors is damaged"):
        ordered(losses, []).restore(saved)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"friction_n_m": -1e-5}, "wheels.friction_n_m"),
        ({"friction_n_m": MOST}, "friction_n_m is not below max_torque_n_m"),
        ({"static_friction_n_m": 1}, "static_friction_n_m is not below max_torque_n_m"),
        ({"friction_n_m": 2e-5, "static_friction_n_m": 1e-5}, "static_friction_n_m is below"),
        ({"viscous_friction_n_m_s": 1e-3}, "viscous_friction_n_m_s would stop"),
        ({"lag_s": -1}, "wheels.lag_s"),
        ({"dead_time_s": 500}, "wheels.dead_time_s"),
        ({"speed_time_constant_s": 0}, "wheels.speed_time_constant_s"),
    ],
)
def test_impossible_wheels_are_refused_by_name(keys, complaint):
    with pytest.raises(InputError, match=complaint) as refusal:
        world_with(**keys)
    assert "\n" not in str(refusal.value)
