"""Valves, thruster, wheels and panel against the rocket equation and the momentum balance."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.attitude import AttitudeImposed
from flatfleet.fsw.devices.latch import LatchEdge
from flatfleet.fsw.devices.panel import PanelDriven
from flatfleet.fsw.devices.thruster import ThrusterDriven
from flatfleet.fsw.devices.valves import ValveEdge
from flatfleet.fsw.devices.wheels import WheelsDriven
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.maths.quaternions import IDENTITY, turn_between
from flatfleet.sim.devices.panel import PanelModel
from flatfleet.sim.devices.valves import ValveModel
from flatfleet.sim.devices.wheels import WheelModel
from support.worlds import VALVES, WHEELS, craft, make_world, pulse, state_at

EXHAUST_M_S = 60 * 9.80665
WHEELED = craft(wheels=WHEELS, inertia_kg_m2=[4, 5, 3], attitude=IDENTITY)


def valved(seed=0, **keys):
    """A spacecraft with valves, fixed in GCRF, and a twin that coasts."""
    return make_world(craft(valves=VALVES | keys, attitude=IDENTITY), craft(), seed=seed)


def gained_m_s(world):
    orbits = world.orbits()
    return orbits[0, 3:] - orbits[1, 3:]


@pytest.mark.parametrize("valve", range(1, 7))
def test_a_pulse_inside_a_step_obeys_the_rocket_equation(valve):
    world = valved(pairs=3)
    pulse(world, valve, 0.1234567, 0.5)
    state = state_at(world, 1)
    speed_m_s = EXHAUST_M_S * math.log(50 / (50 - 0.5 / EXHAUST_M_S))
    expected = np.eye(3)[(valve - 1) // 2] * speed_m_s * (1 if valve % 2 else -1)
    np.testing.assert_allclose(gained_m_s(world), expected, atol=1e-8)
    assert state.delta_v_m_s == pytest.approx(speed_m_s, rel=1e-9)
    assert state.propellant_kg == pytest.approx(2 - 0.5 / EXHAUST_M_S, abs=1e-14)


def test_opposed_valves_spend_gas_and_move_nothing():
    world = valved()
    pulse(world, 1, 0, 2), pulse(world, 2, 0, 2)
    state = state_at(world, 5)
    assert (state.impulse_n_s, state.delta_v_m_s) == (4, 0)


def test_flow_follows_the_coil_by_each_delay():
    world = valved(opening_delay_s=0.02, closing_delay_s=0.005)
    pulse(world, 1, 1, 0.1)
    impulses = [state_at(world, t_s).impulse_n_s for t_s in (1.02, 1.1, 2)]
    assert impulses == pytest.approx([0, 0.08, 0.085])


@pytest.mark.parametrize(("delay_s", "impulse_n_s"), [(0, 0.01), (0.05, 0)])
def test_a_short_pulse_lasts_the_minimum_unless_the_valve_never_opens(delay_s, impulse_n_s):
    world = valved(min_pulse_s=0.01, opening_delay_s=delay_s)
    pulse(world, 1, 1, 0.002)
    assert state_at(world, 2).impulse_n_s == pytest.approx(impulse_n_s)


def test_repeated_edges_change_nothing():
    world = valved()
    for t_s, is_open in enumerate([False, True, True, False, False]):
        world.apply(0, ValveEdge(to_ns(t_s), 1, is_open))
    assert state_at(world, 9).impulse_n_s == pytest.approx(2)


@settings(max_examples=25, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 4), st.floats(0.01, 0.9), st.floats(0, 2)), max_size=8))
def test_late_reports_deliver_the_same_as_timely_ones(pulses):
    timely, late = (make_world(craft(valves=VALVES)) for _ in range(2))
    for slot, (valve, duration_s, lateness_s) in enumerate(pulses):
        pulse(timely, valve, 3 * slot, duration_s)
        for t_s, is_open in ((3 * slot, True), (3 * slot + duration_s, False)):
            late.advance(to_ns(t_s + lateness_s))
            late.apply(0, ValveEdge(to_ns(t_s), valve, is_open))
    expected, found = state_at(timely, 30), state_at(late, 30)
    assert found.mass_kg == pytest.approx(expected.mass_kg, abs=1e-12)
    assert math.dist(found.velocity_m_s, expected.velocity_m_s) < 1e-5
    assert math.dist(found.position_m, expected.position_m) < 3e-4


def test_many_pulses_can_wait_in_any_order():
    world = valved()
    for valve in (1, 3):
        for second in range(200):
            pulse(world, valve, second, 0.25)
    assert state_at(world, 300).impulse_n_s == pytest.approx(100)


@pytest.mark.parametrize("reported_s", [0, 60])
def test_an_empty_tank_is_one_event_and_ends_the_thrust(reported_s):
    world = make_world(craft(valves=VALVES, propellant_kg=0.01))
    world.advance(to_ns(reported_s))
    pulse(world, 3, 1, 20), pulse(world, 3, 70, 5)
    assert [event.name for _, event in world.advance(to_ns(100))] == ["tank_empty"]
    assert world.state(0).propellant_kg == 0
    assert world.state(0).delta_v_m_s == pytest.approx(EXHAUST_M_S * math.log(50 / 49.99))
    assert world.advance(to_ns(200)) == []


def test_the_latch_starts_closed_and_stops_a_leak():
    world = valved(latch=True)
    world.model(0, ValveModel).leak(2, 0.1)
    pulse(world, 1, 0, 1)
    world.apply(0, LatchEdge(to_ns(2), True))
    world.apply(0, LatchEdge(to_ns(5), False))
    assert state_at(world, 10).impulse_n_s == pytest.approx(0.3)


def test_a_fault_acts_on_a_valve_that_is_already_open():
    world = valved(thrust_bias_n=[0.2, 0, 0, 0])
    pulse(world, 1, 0, 2)
    world.advance(to_ns(1))
    world.model(0, ValveModel).scale(1, 0.5)
    assert state_at(world, 3).mass_kg == pytest.approx(50 - 1.8 / EXHAUST_M_S, abs=1e-13)


def one_second_each(seed, **errors):
    """The force of valves 1 and 3."""
    forces = []
    for valve in (1, 3):
        world = valved(seed, **errors)
        pulse(world, valve, 0, 1)
        world.advance(to_ns(1))
        forces.append(50 * gained_m_s(world))
    return forces


def test_bias_and_misalignment_have_the_stated_spread():
    errors = {"thrust_bias_sigma_n": 0.05, "misalignment_sigma_deg": 2}
    forces = np.array([one_second_each(seed, **errors) for seed in range(50)])
    sizes = np.linalg.norm(forces, axis=2)
    assert np.std(sizes) == pytest.approx(0.05, rel=0.2)
    assert abs(np.corrcoef(sizes.T)[0, 1]) < 0.35
    assert np.degrees(np.std(forces[:, 0, 1:])) == pytest.approx(2, rel=0.2)
    assert np.array_equal(forces[7], one_second_each(7, **errors))


def test_a_shared_bias_is_the_same_for_each_valve():
    first, second = one_second_each(3, thrust_bias_sigma_n=0.05, shared_bias=True)
    assert first[0] == pytest.approx(second[1], rel=1e-5)
    assert first[0] != pytest.approx(1, rel=1e-3)


def test_the_thruster_is_limited_and_its_noise_burns_nothing():
    thruster = {"max_force_n": 1, "isp_s": 60, "noise_n": 0.01}
    world = make_world(craft(thruster=thruster), craft())
    world.apply(0, ThrusterDriven(0, (1e-15, 0.0, 0.0)))
    world.apply(0, ThrusterDriven(to_ns(1), (3.0, 4.0, 0.0)))
    assert state_at(world, 1).mass_kg == 50
    assert 0 < np.linalg.norm(gained_m_s(world)) < 1e-3
    assert state_at(world, 2).mass_kg == pytest.approx(50 - 1 / EXHAUST_M_S, abs=1e-13)
    np.testing.assert_allclose(50 * gained_m_s(world), (0.6, 0.8, 0), atol=0.06)
    world.apply(0, ThrusterDriven(world.t_ns, (0.0, 0.0, 0.0)))
    assert world.state(0).delta_v_m_s == state_at(world, 9).delta_v_m_s


def test_a_wheel_stops_at_its_torque_and_speed_limits_and_can_come_back():
    world = make_world(WHEELED)
    world.apply(0, WheelsDriven(0, (5.0, 0.0, 0.0)))
    assert state_at(world, 10).rate_rad_s[0] == pytest.approx(-0.1 / (4 - 0.002))
    state = state_at(world, 300)
    assert state.wheel_speeds_rad_s[0] == pytest.approx(600, rel=1e-5)
    assert state.rate_rad_s[0] == pytest.approx(-600 * 0.002 / 4, rel=1e-5)
    world.apply(0, WheelsDriven(world.t_ns, (-0.01, 0.0, 0.0)))
    assert state_at(world, 310).wheel_speeds_rad_s[0] == pytest.approx(550, abs=0.1)


def test_a_late_wheel_torque_is_made_good():
    timely, late = make_world(WHEELED), make_world(WHEELED)
    late.advance(to_ns(0.5))
    for world in (timely, late):
        world.apply(0, WheelsDriven(0, (0.01, -0.005, 0.002)))
    expected, found = state_at(timely, 2), state_at(late, 2)
    assert found.rate_rad_s == pytest.approx(expected.rate_rad_s, rel=1e-9)
    assert found.wheel_speeds_rad_s == pytest.approx(expected.wheel_speeds_rad_s, rel=1e-9)
    assert math.hypot(*turn_between(found.attitude, expected.attitude)) < 1e-9


def test_wheel_faults():
    world = make_world(WHEELED)
    world.model(0, WheelModel).scale(1, 0)
    world.model(0, WheelModel).set_speed(2, 600)
    assert world.state(0).wheel_speeds_rad_s == (0, 600, 0)
    world.apply(0, WheelsDriven(0, (0.01, 0.01, 0.0)))
    assert state_at(world, 10).rate_rad_s == (0, 0, 0)


def test_the_panel_slews_stops_and_jams():
    world = make_world(
        craft(area_m2=0.1, panel={"area_m2": 2}, elements={"semi_major_axis_m": 7e6})
    )
    world.apply(0, PanelDriven(to_ns(1), 3.0))
    assert world.state(0).area_m2 == pytest.approx(0.1)
    assert state_at(world, 7).area_m2 == pytest.approx(0.1 + 2 * math.sin(math.radians(30)))
    world.model(0, PanelModel).jam(True)
    assert state_at(world, 100).panel_angle_rad == pytest.approx(math.radians(30))
    world.model(0, PanelModel).jam(False)
    assert state_at(world, 200).panel_angle_rad == math.pi / 2


@pytest.mark.parametrize(
    ("actuation", "cause"),
    [
        (ValveEdge(0, 5, True), "no valve 5"),
        (WheelsDriven(0, (0.0,) * 4), "no set of 4 wheels"),
        (WheelsDriven(0, (math.nan,) * 3), "not finite"),
        (PanelDriven(0, 0.0), "no panel"),
        (ThrusterDriven(0, (0.0,) * 3), "no thruster"),
        (AttitudeImposed(0, IDENTITY, (0.0,) * 3), "no ideal pointing"),
    ],
)
def test_an_impossible_actuation_is_named(actuation, cause):
    with pytest.raises(InputError, match=f"sat1.*{cause}"):
        make_world(WHEELED | {"valves": VALVES}).apply(0, actuation)
