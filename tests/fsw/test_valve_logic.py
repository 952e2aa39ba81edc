import math

import pytest
from hypothesis import given, strategies as st

from flatfleet.fsw.actuators.dual_engine import map_engines
from flatfleet.fsw.control.thruster_logic import ThrusterLogic, ThrusterLogicParameters
from flatfleet.fsw.control.valve_logic import ValveLogic, ValveLogicParameters
from flatfleet.fsw.devices.thruster import ThrusterForce
from flatfleet.fsw.devices.valves import CloseValves, ValvePulse, Valves
from flatfleet.fsw.maths.quaternions import IDENTITY
from flatfleet.fsw.maths.vectors import ZERO
from flatfleet.fsw.messages.base import Event, Mode
from flatfleet.fsw.messages.control import (
    ActuatorHealth,
    AttitudeEstimate,
    ThrustCommanded,
    ThrustDemand,
)
from flatfleet.fsw.module import Context
from flatfleet.fsw.vehicle import Vehicle

FOR_EVER_NS = 10**15


def make_logic(valves=(), **parameters):
    valves = Valves(**{"thrust_n": 0.1, "isp_s": 60.0, **dict(valves)})
    vehicle = Vehicle(name="sat1", mass_kg=8.0, propellant_kg=0.5, valves=valves)
    logic = ValveLogic(ValveLogicParameters(**parameters), Context((vehicle,), 0))
    logic.period_s = 1.0
    return logic


def step(logic, force_n, disposal_n=0.0, mode="BURN", failed=(), attitude=IDENTITY, t_ns=0):
    demand, estimate = (
        ThrustDemand(FOR_EVER_NS, force_n, disposal_n),
        AttitudeEstimate(0, attitude, ZERO),
    )
    return list(logic.step(t_ns, demand, estimate, Mode(mode, 0), None, ActuatorHealth(failed)))


def pulses(outputs):
    return {m.valve: m.duration_s for m in outputs if isinstance(m, ValvePulse)}


def events(outputs):
    return [f"{m.name}: {m.detail}" for m in outputs if isinstance(m, Event)]


# Thrust, its flow and the disposal flow, in units of one valve's thrust: the paper's Table 1.
@pytest.mark.parametrize(
    ("mode", "pairs", "figures"),
    [
        ("I", 2, (math.sqrt(2), 2, 0)),
        ("II", 2, (0, 0, 2)),
        ("III", 2, (0, 0, 4)),
        ("IV", 2, (1, 1, 2)),
        ("V", 2, (1, 1, 0)),
        ("I", 3, (math.sqrt(3), 3, 0)),
        ("III", 3, (0, 0, 6)),
        ("IV", 3, (1, 1, 2)),
    ],
)
def test_modes_match_the_published_table(mode, pairs, figures):
    engines = map_engines(Valves(pairs=pairs, thrust_n=1.0, isp_s=60.0), mode)
    assert engines[3:] == pytest.approx(figures)


@given(
    st.sampled_from(["I", "II", "III", "IV", "V"]),
    st.sampled_from([2, 3]),
    st.sets(st.integers(1, 6)),
)
def test_disposal_gives_no_thrust_and_no_failed_valve_is_used(mode, pairs, failed):
    valves = Valves(pairs=pairs, thrust_n=1.0, isp_s=60.0)
    engines = map_engines(valves, mode, failed)
    used = engines.thrust_valves + engines.disposal_valves
    assert len(set(used) - failed) == len(used)
    for axis in range(3):
        assert sum(valves.each[v - 1].direction_body[axis] for v in engines.disposal_valves) == 0
        pushed = sum(valves.each[v - 1].direction_body[axis] for v in engines.thrust_valves)
        assert pushed == pytest.approx(engines.thrust_n * engines.direction_body[axis])


def test_mode_four_centres_thrust_and_disposal():
    outputs = step(make_logic(), (0.05, 0.0, 0.0), disposal_n=0.04)
    assert outputs[:3] == [
        ValvePulse(1, 0.5, 0.25),
        ValvePulse(3, 0.2, 0.4),
        ValvePulse(4, 0.2, 0.4),
    ]
    assert outputs[3].impulse_gcrf_n_s == pytest.approx((0.05, 0, 0))
    assert outputs[3].flow_n_s == pytest.approx(0.09)


def test_a_failed_valve_leaves_a_whole_pair_for_disposal():
    assert pulses(step(make_logic(), (0.0, -0.05, 0.0), 0.04, failed=(3,))) == {
        4: 0.5,
        1: 0.2,
        2: 0.2,
    }


def test_no_thrust_while_mispointed_but_disposal_goes_on():
    outputs = step(make_logic(), (0.05, 0.005, 0.0), disposal_n=0.04)
    assert set(pulses(outputs)) == {3, 4}
    assert events(outputs) == ["thrust_inhibited: the nozzle is mispointed"]
    assert set(pulses(step(make_logic(), (0.05, 0.004, 0.0)))) == {1}


def test_no_thrust_on_a_stale_attitude():
    outputs = step(make_logic(), (0.05, 0.0, 0.0), t_ns=61 * 10**9)
    assert (pulses(outputs), events(outputs)) == (
        {},
        ["thrust_inhibited: the attitude estimate is stale"],
    )


def test_safe_mode_closes_the_valves_once_and_fires_nothing():
    logic = make_logic()
    assert step(logic, (0.05, 0.0, 0.0), 0.1, mode="SAFE") == [CloseValves()]
    assert step(logic, (0.05, 0.0, 0.0), 0.1, mode="SAFE") == []


def test_per_axis_resolves_the_force_in_body_axes():
    quarter_turn_about_z = (0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5))
    logic = make_logic({"pairs": 3}, mode="per_axis")
    outputs = step(logic, (0.02, 0.03, -0.01), attitude=quarter_turn_about_z)
    assert pulses(outputs) == {1: 0.3, 4: 0.2, 6: 0.1}


@given(st.lists(st.floats(-0.09, 0.09) | st.floats(-5e-4, 5e-4), min_size=1, max_size=50))
def test_pulses_are_legal_and_small_impulses_are_carried_forward(forces_n):
    logic = make_logic({"opening_delay_s": 0.004, "closing_delay_s": 0.002}, mode="per_axis")
    delivered_n_s = 0.0
    for force_n in forces_n:
        for pulse in step(logic, (force_n, 0.0, 0.0)):
            if isinstance(pulse, ValvePulse):
                assert pulse.duration_s >= 0.01
                assert 0 <= pulse.delay_s <= 1 - 0.005 - pulse.duration_s
                delivered_n_s += (0.1 if pulse.valve == 1 else -0.1) * (pulse.duration_s - 0.002)
    assert delivered_n_s == pytest.approx(sum(forces_n), abs=0.1 * 0.008 + 5e-6)


def test_saturation_does_not_wind_up():
    logic = make_logic()
    assert pulses(step(logic, (5.0, 0.0, 0.0)))[1] == pytest.approx(0.995, abs=1e-5)
    assert pulses(step(logic, (0.01, 0.0, 0.0))) == {1: 0.1}


def test_the_reserve_is_kept():
    logic = make_logic(reserve_kg=0.499)
    outputs = [message for _ in range(20) for message in step(logic, (0.09, 0.0, 0.0))]
    flow_n_s = sum(m.flow_n_s for m in outputs if isinstance(m, ThrustCommanded))
    assert flow_n_s / (60 * 9.80665) == pytest.approx(0.001)
    assert [event.split(":")[0] for event in events(outputs)] == ["propellant_reserve"]


def test_the_thruster_is_limited_and_shuts_off_when_the_demand_expires():
    vehicle = Vehicle(
        name="a", mass_kg=8.0, propellant_kg=1.0, thruster={"max_force_n": 1, "isp_s": 70}
    )
    logic = ThrusterLogic(ThrusterLogicParameters(), Context((vehicle,), 0))
    logic.period_s = 1.0
    demand, mode = ThrustDemand(5, (3.0, 4.0, 0.0)), Mode("BURN", 0)
    assert next(logic.step(0, demand, mode, None)).force_gcrf_n == pytest.approx((0.6, 0.8, 0))
    assert list(logic.step(5, demand, mode, None)) == [ThrusterForce(ZERO)]


def test_pulses_allow_for_the_rise_and_the_tail_off():
    """Half of the 20 ms rise is lost, and half of the 60 ms tail-off is gained."""
    outputs = step(make_logic({"rise_s": 0.02, "tail_off_s": 0.06}, mode="V"), (0.05, 0.0, 0.0))
    assert outputs[0] == ValvePulse(1, 0.48, 0.24)
