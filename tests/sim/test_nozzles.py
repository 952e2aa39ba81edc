"""Nozzles anywhere, their ramps and leaks, against Basilisk, closed forms and the balances."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.spatial.transform import Rotation

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import parse_table
from flatfleet.fsw.devices.latch import LatchEdge
from flatfleet.fsw.devices.valves import ValveEdge
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.maths.quaternions import IDENTITY, turn_between
from flatfleet.sim.devices.valves import ValveModel
from flatfleet.sim.settings import Spacecraft
from support.nozzles import CANTED, CASE, paired
from support.worlds import VALVES, craft, make_world, pulse, state_at

EXHAUST_M_S = 60 * 9.80665
RAMPS = {"rise_s": 0.02, "tail_off_s": 0.05}


def valved(**keys):
    return make_world(craft(valves=VALVES | keys, attitude=IDENTITY))


@pytest.mark.parametrize("name", CASE["cases"])
def test_eight_canted_nozzles_fly_as_in_basilisk(name):
    table = CASE["spacecraft"]
    world = make_world(table | {"valves": table["valves"] | CASE["cases"][name]})
    assert world.gm_m3_s2 == CASE["gm_m3_s2"]
    for start_s, length_s, valves in CASE["pulses"]:
        for valve in valves:
            pulse(world, valve, start_s, length_s)
    with (Path(__file__).parents[1] / "reference/canted_nozzles.csv").open() as file:
        rows = [list(map(float, row[1:])) for row in csv.reader(file) if row[0] == name]
    errors = []
    for t_s, *row in rows:
        state = state_at(world, t_s)
        errors.append(
            [
                math.dist(state.position_m, row[:3]),
                math.dist(state.velocity_m_s, row[3:6]),
                math.degrees(math.hypot(*turn_between(state.attitude, tuple(row[6:10])))),
                math.degrees(math.dist(state.rate_rad_s, row[10:13])),
                abs(state.propellant_kg - row[13]),
            ]
        )
    worst = np.max(errors, axis=0)
    print("\n{}: {:.1e} m, {:.1e} m/s, {:.1e} deg, {:.1e} deg/s, {:.1e} kg".format(name, *worst))
    print(
        f"of {state.delta_v_m_s:.3g} m/s, {1e3 * (0.5 - state.propellant_kg):.3g} g and "
        f"{max(math.degrees(math.hypot(*row[11:14])) for row in rows):.3g} deg/s"
    )
    # Basilisk cuts each ramp short by a few of its steps; the closed forms below are finer.
    limits = {"steps": [1e-5, 1e-6, 1e-3, 2e-4, 3e-8], "ramps": [1e-4, 2e-5, 0.1, 0.03, 1e-6]}
    assert all(worst < limits[name])


def test_a_canted_nozzle_pushes_and_turns_as_the_design_says():
    nozzle = {"position_m": [-0.15, 0.1, 0.05], "direction": [3, 0, 4]}
    table = craft(valves=VALVES | {"nozzles": [nozzle]}, inertia_kg_m2=[4e3] * 3, attitude=IDENTITY)
    design = parse_table(Spacecraft, table | {"name": "sat1"}).design()
    (valve,) = design.valves.each
    assert (valve.direction_body, valve.position_m) == ((0.6, 0, 0.8), (-0.15, 0.1, 0.05))
    assert valve.torque_arm_m == pytest.approx((0.08, 0.15, -0.06))
    world = make_world(table, craft())
    pulse(world, 1, 0, 0.1)
    assert state_at(world, 0.1).rate_rad_s == pytest.approx(np.array(valve.torque_arm_m) / 4e4)
    gained_m_s = np.subtract(*world.orbits()[:, 3:])
    np.testing.assert_allclose(gained_m_s, np.array([0.6, 0, 0.8]) * 0.1 / 50, atol=1e-8)


def test_flight_software_is_not_told_where_a_nozzle_truly_is_nor_that_it_leaks():
    errors = {"positions_m": [[0, 0.002, 0]] * 4, "leak_kg_s": 1e-9}
    table = craft(valves=VALVES | errors | {"nozzles": paired()}, inertia_kg_m2=[4] * 3)
    design = parse_table(Spacecraft, table | {"name": "sat1"}).design()
    assert not errors.keys() & design.valves.model_dump().keys()
    assert design.valves.each[0].torque_arm_m == (0, 0, 0)
    world = make_world(table | {"attitude": IDENTITY})
    pulse(world, 1, 0, 1)
    assert state_at(world, 1).rate_rad_s == pytest.approx((0, 0, -0.002 / 4), rel=1e-5)


def test_nozzles_that_lie_in_pairs_fly_exactly_as_pairs_do():
    errors = {"thrust_bias_sigma_n": 0.1, "misalignment_sigma_deg": 1, "offset_sigma_m": 0.01}
    states = []
    for layout in ({"pairs": 3}, {"nozzles": paired(3)}):
        world = make_world(craft(valves=VALVES | errors | layout, inertia_kg_m2=[4, 5, 3]))
        for valve in range(1, 7):
            pulse(world, valve, valve, 0.3 * valve)
        states.append(state_at(world, 10))
    assert states[0] == states[1]


@pytest.mark.parametrize("ticks_s", [(), np.arange(0.9, 1.4, 0.0037)], ids=["no ticks", "ticks"])
@pytest.mark.parametrize(
    ("pulses", "open_s"),
    [
        ([(1, 0.1)], 0.1 - 0.02 / 2 + 0.05 / 2),
        # It turns back half open: two triangles of half the height.
        ([(1, 0.01)], 0.5 * (0.01 + 0.025) / 2),
        # It opens again when 0.6 open, so the dip is a triangle 0.4 deep and 20 + 8 ms wide.
        ([(1, 0.1), (1.12, 0.1)], 0.22 - 0.02 / 2 + 0.05 / 2 - 0.4 * 0.028 / 2),
    ],
)
def test_a_pulse_with_ramps_gives_the_area_under_them(pulses, open_s, ticks_s):
    world = valved(**RAMPS)
    for start_s, length_s in pulses:
        pulse(world, 1, start_s, length_s)
    for t_s in ticks_s:
        world.advance(to_ns(t_s))
    state = state_at(world, 2)
    assert state.impulse_n_s == pytest.approx(open_s, abs=1e-12)
    assert state.propellant_kg == pytest.approx(2 - open_s / EXHAUST_M_S, abs=1e-13)
    speed_m_s = -EXHAUST_M_S * math.log1p(-open_s / EXHAUST_M_S / 50)
    assert state.delta_v_m_s == pytest.approx(speed_m_s, rel=1e-11)


def test_each_valve_has_its_own_ramps_and_they_follow_its_delays():
    world = valved(rise_s=[0, 0.4, 0, 0], tail_off_s=[0, 0.2, 0, 0], opening_delay_s=0.1)
    pulse(world, 2, 1, 1), pulse(world, 1, 3, 1)
    impulses = [state_at(world, t_s).impulse_n_s for t_s in (1.1, 1.3, 1.5, 2.1, 3, 3.2)]
    assert impulses == pytest.approx([0, 0.05, 0.2, 0.775, 0.8, 0.9])


@pytest.mark.parametrize("left_s", [0.003, 0.11], ids=["rising", "tailing off"])
def test_a_tank_that_empties_on_a_ramp_gives_what_it_held(left_s):
    world = make_world(craft(valves=VALVES | RAMPS, propellant_kg=left_s / EXHAUST_M_S))
    pulse(world, 1, 1, 0.1)
    assert [event.name for _, event in world.advance(to_ns(2))] == ["tank_empty"]
    assert world.state(0).delta_v_m_s == pytest.approx(left_s / 50, rel=1e-5)


def test_a_standing_leak_pushes_from_the_start_and_outlasts_a_leak_fault():
    world = valved(leak_kg_s=[0, 0, 1e-6, 0])
    state = state_at(world, 100)
    assert 2 - state.propellant_kg == pytest.approx(1e-4)
    assert state.delta_v_m_s == pytest.approx(1e-4 * EXHAUST_M_S / 50, rel=1e-5)
    world.model(0, ValveModel).leak(3, 0.5), world.model(0, ValveModel).leak(3, 0)
    pulse(world, 3, 100, 1)
    assert 2 - state_at(world, 201).propellant_kg == pytest.approx(2e-4 + 1 / EXHAUST_M_S)


def test_the_latch_stops_a_standing_leak():
    world = valved(leak_kg_s=1e-6, latch=True)
    world.apply(0, LatchEdge(to_ns(10), True)), world.apply(0, LatchEdge(to_ns(15), False))
    assert 2 - state_at(world, 100).propellant_kg == pytest.approx(4 * 5e-6)


def test_the_supply_scales_thrust_and_flow_and_moves_the_centre_of_mass():
    world = make_world(craft(valves=VALVES, inertia_kg_m2=[4] * 3, attitude=IDENTITY))
    world.model(0, ValveModel).raw.supply = 0.8, 0.9, (0, 0.01, 0)
    pulse(world, 1, 0, 1)
    state = state_at(world, 1)
    assert (state.impulse_n_s, 2 - state.propellant_kg) == pytest.approx((0.8, 0.9 / EXHAUST_M_S))
    assert state.rate_rad_s == pytest.approx((0, 0, 0.8 * 0.01 / 4))


def openings(times_s, spans_s, rise_s, tail_off_s):
    """A valve's opening at each time, by straight lines between its corners."""
    corners, opening = [(0.0, 0.0)], 0.0
    edges = [(t_s, is_open) for span in spans_s for t_s, is_open in zip(span, (1, 0), strict=True)]
    for (t_s, target), (next_s, _) in zip(edges, [*edges[1:], (9.0, 0)], strict=False):
        needed_s = max(abs(target - opening) * (rise_s if target else tail_off_s), 1e-12)
        moved_s = min(needed_s, next_s - t_s)
        corners.append((t_s, opening))
        opening += (target - opening) * moved_s / needed_s
        corners.append((t_s + moved_s, opening))
    return np.interp(times_s, *zip(*corners, strict=True))


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 16), st.booleans())
def test_momentum_and_mass_balance_for_any_layout(seed, count, has_ramps):
    """What the body gains is what the exhaust takes, summed here from the keys and the attitude."""
    draw = np.random.default_rng(seed)
    places_m, directions = draw.uniform(-0.2, 0.2, (count, 3)), draw.normal(size=(count, 3))
    ramps_s = has_ramps * draw.uniform(0, 0.08, (2, count))
    leaks_kg_s = draw.uniform(0, 1e-2, count) / EXHAUST_M_S
    valves = VALVES | {
        "nozzles": [
            {"position_m": place, "direction": direction}
            for place, direction in zip(places_m.tolist(), directions.tolist(), strict=True)
        ],
        "rise_s": ramps_s[0].tolist(),
        "tail_off_s": ramps_s[1].tolist(),
        "leak_kg_s": leaks_kg_s.tolist(),
    }
    inertia = np.array([[4, 0.2, -0.1], [0.2, 5, 0.3], [-0.1, 0.3, 3]])
    table = craft(valves=valves, inertia_kg_m2=inertia.tolist(), attitude=IDENTITY)
    table["rate_rad_s"] = draw.uniform(-0.3, 0.3, 3).tolist()
    world = make_world(table, craft())

    step_s, steps = 0.002, 500
    middles_s = (np.arange(steps * 20) + 0.5) * step_s / 20
    flows_kg_s = []
    for valve in range(count):
        spans_s = 0.01 * np.cumsum(draw.integers(1, 15, 6)).reshape(3, 2)
        for start_s, end_s in spans_s:
            pulse(world, valve + 1, start_s, end_s - start_s)
        opening = openings(middles_s, spans_s, *ramps_s[:, valve]).reshape(steps, 20).mean(axis=1)
        flows_kg_s.append(leaks_kg_s[valve] + opening * (1 / EXHAUST_M_S - leaks_kg_s[valve]))
    spent_kg = np.transpose(flows_kg_s) * step_s
    states = [state_at(world, (step + 0.5) * step_s) for step in range(steps)]
    end = state_at(world, steps * step_s)

    attitudes = Rotation.from_quat([state.attitude for state in states])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    impulses_n_s = attitudes.apply(EXHAUST_M_S * spent_kg @ directions)
    spins_n_m_s = attitudes.apply(EXHAUST_M_S * spent_kg @ np.cross(places_m, directions))
    masses_kg = np.array([[state.mass_kg] for state in states])
    gained_m_s = np.subtract(*world.orbits()[:, 3:])
    gained_n_m_s = Rotation.from_quat(end.attitude).apply(inertia @ end.rate_rad_s)
    gained_n_m_s -= inertia @ table["rate_rad_s"]
    whole_n_s = EXHAUST_M_S * spent_kg.sum()
    assert (50 - end.mass_kg, 2 - end.propellant_kg) == pytest.approx([spent_kg.sum()] * 2, 1e-5)
    assert math.dist(gained_m_s, (impulses_n_s / masses_kg).sum(axis=0)) < 1e-5 * whole_n_s / 50
    assert math.dist(gained_n_m_s, spins_n_m_s.sum(axis=0)) < 1e-5 * whole_n_s * 0.2


@settings(max_examples=25, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 8), st.floats(0.01, 0.1), st.floats(0, 0.1)), max_size=8))
def test_late_reports_of_valves_with_ramps_deliver_the_same_as_timely_ones(pulses):
    timely, late = (valved(nozzles=CANTED, latch=True, **RAMPS) for _ in range(2))
    reports = [(0, LatchEdge(0, True))]
    for slot, (valve, length_s, lateness_s) in enumerate(pulses):
        for t_s, is_open in ((0.11 * slot, True), (0.11 * slot + length_s, False)):
            reports.append((lateness_s, ValveEdge(to_ns(t_s), valve, is_open)))
        if slot == len(pulses) - 1:  # as when making safe, which cuts the tail-off short
            reports.append((lateness_s, LatchEdge(to_ns(t_s + 0.001), False)))
    for lateness_s, report in reports:
        timely.apply(0, report)
        late.advance(max(late.t_ns, report.t_ns + to_ns(lateness_s)))
        late.apply(0, report)
    expected, found = state_at(timely, 2), state_at(late, 2)
    assert found.mass_kg == pytest.approx(expected.mass_kg, abs=1e-12)
    assert math.dist(found.velocity_m_s, expected.velocity_m_s) < 1e-7
    assert math.dist(found.position_m, expected.position_m) < 1e-4


def test_a_world_saved_on_a_ramp_goes_on_exactly():
    first, second = (valved(nozzles=CANTED, leak_kg_s=1e-7, **RAMPS) for _ in range(2))
    pulse(first, 8, 1, 0.1), pulse(first, 7, 1.11, 0.1)
    first.advance(to_ns(1.12))
    second.restore(json.loads(json.dumps(first.save())))
    assert state_at(second, 2) == state_at(first, 2)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        (
            {"nozzles": [CANTED[0], {"direction": [0, 0, -0.0]}]},
            "valves.nozzles.2.direction: has no length, so it points nowhere",
        ),
        ({"nozzles": [{"position_m": [0, 0, 0]}]}, "valves.nozzles.1.direction: missing"),
        (
            {"nozzles": [{"position_m": [150, 0, 0], "direction": [1, 0, 0]}]},
            "valves.nozzles.1.position_m.1: should be less than or equal to 100, not 150",
        ),
        ({"nozzles": []}, "valves: nozzles should list 1 to 16, not 0"),
        ({"nozzles": [*CANTED, *CANTED, CANTED[0]]}, "valves: nozzles should list 1 to 16, not 17"),
        ({"nozzles": CANTED, "pairs": 2}, "valves: nozzles go in place of pairs; remove pairs = 2"),
        ({"pairs": 0}, "valves: pairs should be 2 or 3, unless nozzles are given"),
        ({"nozzles": CANTED, "rise_s": [0.1] * 6}, "valves: rise_s lists 6 values for 8 valves"),
        ({"tail_off_s": 5}, "valves.tail_off_s: should be less than or equal to 1, not 5"),
        ({"leak_kg_s": [0, 0]}, "valves: leak_kg_s lists 2 values for 4 valves"),
        ({"leak_kg_s": 0.01}, "valves: leak_kg_s must be less than an open valve's 0.0017 kg/s"),
    ],
)
def test_impossible_nozzles_are_refused_by_name(keys, complaint):
    with pytest.raises(InputError) as raised:
        valved(**keys)
    assert str(raised.value) == complaint


@pytest.mark.parametrize("size", [5e-324, 1e308])
def test_a_direction_may_have_any_length(size):
    table = craft(name="sat1", valves=VALVES | {"nozzles": [{"direction": [size, -size, 0]}]})
    (valve,) = parse_table(Spacecraft, table).valves.each
    assert valve.direction_body == pytest.approx((0.5**0.5, -(0.5**0.5), 0))
