"""The cluster solvers, against published figures, scipy's integrator and closed forms."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.integrate import solve_ivp

from flatfleet.fsw.maths.orbits import Elements, elements_from_state, state_from_elements
from flatfleet.fsw.missions.cluster import terminal
from flatfleet.fsw.missions.cluster.clearance import find_passes
from flatfleet.fsw.missions.cluster.indirect import smooth_switch, solve_indirect
from flatfleet.fsw.missions.cluster.messages import Goal, Offset, OrbitGoal
from flatfleet.fsw.missions.cluster.model import Body, advance
from flatfleet.fsw.missions.cluster.problem import DISPOSAL, THRUST, Limits
from flatfleet.fsw.missions.cluster.sequential import solve_sequential
from support.cluster import (
    GM,
    OFFSETS,
    energy_axis_m,
    eq_15,
    eq_19,
    injection_states,
    published_case,
)

Z = (0.0, 0.0, 1.0)


def solved(problem, solver=solve_sequential):
    return solver(problem, Limits.none(problem))


@pytest.fixture(scope="module")
def case_a():
    return solved(published_case("A"))


@pytest.fixture(scope="module")
def case_b():
    return solved(published_case("B"))


def replayed(problem, flight):
    """The final states, by an integrator and equations that the planner does not use."""
    finals = []
    for state, engine, own in zip(problem.states, problem.engines, flight.settings, strict=True):
        for span_s, setting in zip(problem.spans_s, own, strict=True):
            flow = np.linalg.norm(setting[THRUST]) * engine.flow_kg_s
            flow += setting[DISPOSAL] * engine.disposal_kg_s
            arguments = (setting[THRUST] * engine.thrust_n, flow, engine.drag_kg_m)
            options = {"args": arguments, "rtol": 1e-12, "atol": 1e-9, "first_step": span_s}
            state = solve_ivp(eq_15, (0, span_s), state, "DOP853", **options).y[:, -1]
        finals.append(state)
    return finals


def test_case_a_needs_about_the_published_60_g(case_a):
    assert all(57.8e-3 <= kg <= 58.1e-3 for kg in case_a.propellant_kg)


def test_case_b_needs_no_disposal_as_published(case_b):
    assert all(78.1e-3 <= kg <= 78.5e-3 for kg in case_b.propellant_kg)
    assert case_b.settings[..., DISPOSAL].sum() < 1e-3


def test_case_a_flown_by_another_integrator_meets_eqs_18_to_20(case_a):
    first, *others = replayed(published_case("A"), case_a)
    for state, offset in zip(others, OFFSETS, strict=True):
        position, velocity = eq_19(first, offset)
        assert np.linalg.norm(state[:3] - position) < 0.1
        assert np.linalg.norm(state[3:6] - velocity) < 1e-4
        assert state[6] == pytest.approx(first[6], abs=1e-6)
    elements = elements_from_state(tuple(first[:3]), tuple(first[3:6]))
    assert elements.semi_major_axis_m == pytest.approx(6978e3, abs=2)
    assert elements.eccentricity == pytest.approx(0.003, abs=3e-7)
    assert math.degrees(elements.inclination_rad) == pytest.approx(51.5, abs=1e-5)


def test_only_the_second_module_of_case_a_dumps_mass_and_thrust_is_on_off(case_a):
    assert (case_a.settings[..., DISPOSAL].sum(axis=1) > 0.01).tolist() == [False, True, False]
    throttles = np.linalg.norm(case_a.settings[..., THRUST], axis=-1)
    assert ((throttles > 0.01) & (throttles < 0.99)).mean() < 0.06


@pytest.mark.parametrize("name", ["A", "B"])
def test_the_indirect_solution_agrees_from_a_cold_start(name, case_a, case_b):
    flight = solved(published_case(name), solve_indirect)
    direct = {"A": case_a, "B": case_b}[name]
    assert flight.propellant_kg == pytest.approx(direct.propellant_kg, rel=0.001)
    assert np.abs(terminal.stack(flight.misses)).max() < 0.1


def test_the_switch_is_eq_36():
    switching = np.linspace(-0.01, 0.01, 9)
    printed = -(np.arctan(300 * switching) + np.pi / 2) / np.pi + 1
    assert smooth_switch(switching, 300) == pytest.approx(printed)


def test_a_raise_costs_what_hohmann_says():
    orbit = Elements(7e6, 0.0, 0.0, 0.0, 0.0, 0.0)
    first = np.array([*np.concatenate(state_from_elements(orbit)), 8.0])
    offset = Offset(1.0, 0.0)
    states = np.array([first, [*np.concatenate(eq_19(first, offset)), 8.0]])
    problem = published_case("B", slots=60)
    engines = problem.engines[:2]
    coasted = advance(Body(Z, engines[0].drag_kg_m), first, 5800.0)
    axis_m = elements_from_state(tuple(coasted[:3]), tuple(coasted[3:6])).semi_major_axis_m
    goal = Goal((offset,), OrbitGoal(axis_m + 3000))
    flight = solved(dataclasses.replace(problem, states=states, engines=engines, goal=goal))
    hohmann_m_s = math.sqrt(GM / 7e6) - math.sqrt(GM / 7.003e6)
    assert flight.propellant_kg == pytest.approx([8 * hohmann_m_s / (60 * 9.80665)] * 2, rel=0.01)


@pytest.mark.parametrize("solver", [solve_sequential, solve_indirect])
def test_a_target_out_of_reach_still_gives_a_plan_that_helps(solver):
    problem = published_case("A", slots=20, duration_s=2000)
    flight, coast = solved(problem, solver), problem.fly(problem.coast())
    sizes = [np.linalg.norm(terminal.stack(f.misses)) for f in (flight, coast)]
    assert 1000 < sizes[0] < 0.9 * sizes[1]
    assert np.linalg.norm(flight.settings[..., THRUST], axis=-1).max() <= 1 + 1e-6


def test_no_plan_uses_more_than_the_tank_holds():
    problem = published_case("B", slots=40)
    engines = tuple(type(e)(e.thrust_n, e.flow_kg_s, 0.0, 0.03, 0.0) for e in problem.engines)
    flight = solved(dataclasses.replace(problem, engines=engines))
    assert 0.029 < flight.propellant_kg.max() <= 0.03 + 1e-7


def test_eq_19_alone_can_close_a_cluster_and_a_named_drift_cannot():
    def raises_m(offset):
        found = []
        for latitude_deg in range(0, 180, 15):
            orbit = Elements(6978e3, 0.003, math.radians(51.5), 0, 0, math.radians(latitude_deg))
            first = np.concatenate(state_from_elements(orbit))
            placed = np.concatenate(terminal.offset_state(first, offset, Z))
            found.append(energy_axis_m(placed) - energy_axis_m(first))
        return found

    plain = raises_m(OFFSETS[0])
    assert min(plain) < -1 < 1 < max(plain)
    assert raises_m(Offset(0.1, OFFSETS[0].raan_rad, 0.6)) == pytest.approx([0.6] * 12, abs=1e-4)


def test_a_circular_equatorial_target_is_no_singularity():
    orbit = Elements(7e6, 2e-4, 2e-4, 1.0, 2.0, 0.0)
    first = np.array([*np.concatenate(state_from_elements(orbit)), 8.0])
    offset = Offset(0.5, 0.0)
    states = np.array([first, [*np.concatenate(eq_19(first, offset)), 8.0]])
    problem = published_case("B", slots=60)
    goal = Goal((offset,), OrbitGoal(None, 0.0, 0.0))
    problem = dataclasses.replace(problem, states=states, engines=problem.engines[:2], goal=goal)
    final = solved(problem).paths[0, -1]
    elements = elements_from_state(tuple(final[:3]), tuple(final[3:6]))
    assert max(elements.eccentricity, elements.inclination_rad) < 1e-7


def test_two_that_swap_places_keep_their_distance_when_asked():
    first = injection_states(8.0)[0]
    states = np.array([first, [*np.concatenate(eq_19(first, Offset(0.2, 0.0))), 8.0]])
    problem = published_case("B", slots=72)
    goal = Goal((Offset(-0.2, 0.0),))
    free = dataclasses.replace(problem, states=states, engines=problem.engines[:2], goal=goal)
    kept = dataclasses.replace(free, keep_out_m=1000.0)
    flights = solved(free), solved(kept)
    least_m = [min(e.distances_m.min() for e in find_passes(kept, f).encounters) for f in flights]
    assert least_m[0] < 700
    assert least_m[1] > 970
    assert np.abs(terminal.stack(flights[1].misses)).max() < 0.1


@settings(max_examples=10, deadline=None)
@given(st.integers(0, 2), st.integers(0, 19), st.integers(0, 4), st.floats(0, 0.3))
def test_sensitivities_match_finite_differences(index, slot, setting, tilt_rad):
    pole = (math.sin(tilt_rad), 0.0, math.cos(tilt_rad))
    problem = dataclasses.replace(published_case("A", slots=20, duration_s=800), pole=pole)
    base = problem.coast() + 0.3
    nudge = np.zeros_like(base)
    nudge[index, slot, setting] = 0.1
    up, down = (terminal.stack(problem.fly(base + sign * nudge).misses) for sign in (1, -1))
    expected = (up - down) / 0.2
    found = problem.sensitivity(problem.fly(base))[:, index, slot, setting]
    assert found == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())
