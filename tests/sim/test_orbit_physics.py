"""Orbits against closed forms, conservation laws and another integrator."""

import math
from datetime import UTC, datetime

import erfa
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.integrate import solve_ivp

from flatfleet.fsw.devices.thruster import ThrusterDriven
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.maths.orbits import elements_from_state
from flatfleet.sim import propagate
from support.worlds import EPOCH, FULL, LEO, craft, make_world, state_at

GM = 3.986004415e14
DAY_S = 86400
PAIR = craft(area_m2=0.4), craft(area_m2=0.4, offset={"from": "sat1", "position_m": [0, 1e3, 0]})


def semi_major_axis_m(state):
    return elements_from_state(state.position_m, state.velocity_m_s, GM).semi_major_axis_m


@settings(max_examples=25, deadline=None)
@given(
    perigee_m=st.floats(6.6e6, 4.3e7),
    eccentricity=st.sampled_from([0.0]) | st.floats(0, 0.9),
    inclination_deg=st.sampled_from([0.0, 90.0, 180.0]) | st.floats(0, 180),
    anomaly_deg=st.floats(-360, 360),
    integration=st.sampled_from(["precise", "fast"]),
)
def test_any_ellipse_follows_keplers_equation(
    perigee_m, eccentricity, inclination_deg, anomaly_deg, integration
):
    axis_m = perigee_m / (1 - eccentricity)
    shape = {"semi_major_axis_m": axis_m, "eccentricity": eccentricity}
    shape["inclination_deg"] = inclination_deg
    later_deg = anomaly_deg + math.degrees(math.sqrt(GM / axis_m**3)) * DAY_S
    start, end = (craft(elements=shape | {"mean_anomaly_deg": m}) for m in (anomaly_deg, later_deg))
    flown = state_at(make_world(start, integration=integration), DAY_S)
    assert math.dist(flown.position_m, make_world(end).state(0).position_m) < 0.005


def test_energy_and_angular_momentum_are_conserved_for_a_month():
    orbit = LEO | {"semi_major_axis_m": 2.66e7, "eccentricity": 0.73}
    flown = propagate(EPOCH, craft(elements=orbit), np.linspace(0, 30 * DAY_S, 200))
    r, v = flown.position_m[:, 0], flown.velocity_m_s[:, 0]
    energy = (v * v).sum(1) / 2 - GM / np.linalg.norm(r, axis=1)
    momentum = np.cross(r, v)
    assert np.ptp(energy) < 1e-11 * abs(energy[0])
    assert np.ptp(momentum, axis=0).max() < 1e-11 * np.linalg.norm(momentum[0])


def test_zonal_gravity_conserves_momentum_about_the_pole():
    world = make_world(craft(), gravity={"degree": 8, "order": 0})
    states = [state_at(world, t_s) for t_s in range(0, 6000, 100)]
    momentum = np.array([np.cross(s.position_m, s.velocity_m_s) for s in states])
    about_pole = momentum @ world.pole_gcrf
    # What remains is the pole's own daily wobble; about GCRF z it is a hundred times more.
    assert np.ptp(about_pole) < 2e-8 * about_pole[0] < np.ptp(momentum[:, 2]) / 100


@pytest.mark.parametrize("integration", ["precise", "fast"])
def test_thrust_and_drag_match_another_integrator(integration):
    air = {"model": "exponential", "density_kg_m3": 2e-11, "height_m": 3e5, "scale_height_m": 5e4}
    orbit = LEO | {"semi_major_axis_m": 6.75e6, "eccentricity": 0.01}
    body = craft(elements=orbit, area_m2=1, thruster={"max_force_n": 1, "isp_s": 200})
    world = make_world(body, atmosphere=air, integration=integration)
    force = (0.1, 0.3, -0.2)

    def slope(t, y):
        r, v, mass = y[:3], y[3:], 50 - math.hypot(*force) / (200 * 9.80665) * t
        wind = v - 7.292115146706979e-5 * np.cross(world.pole_gcrf, r)
        density = 2e-11 * math.exp(-(np.linalg.norm(r) - 6378136.3 - 3e5) / 5e4)
        drag = -0.5 * density * 2.2 * np.linalg.norm(wind) * wind
        return [*v, *(-GM * r / np.linalg.norm(r) ** 3 + (drag + force) / mass)]

    expected = solve_ivp(slope, (0, 6000), world.orbits()[0], "DOP853", rtol=1e-13, atol=1e-9)
    world.apply(0, ThrusterDriven(0, force))
    assert math.dist(state_at(world, 6000).position_m, expected.y[:3, -1]) < 0.01


def test_drag_decay_matches_the_closed_form_and_the_orbit():
    axis_m = 6978137
    body = craft(elements={"semi_major_axis_m": axis_m}, area_m2=1)
    world = make_world(body, atmosphere={"model": "constant", "density_kg_m3": 1e-13})
    state = state_at(world, DAY_S)
    slip = 1 - 7.292115e-5 / math.sqrt(GM / axis_m**3)
    expected_m = -1e-13 * 2.2 / 50 * math.sqrt(GM * axis_m) * slip**2 * DAY_S
    assert state.drag_decay_m == pytest.approx(expected_m, rel=1e-4)
    assert state.drag_decay_m == pytest.approx(semi_major_axis_m(state) - axis_m, rel=1e-5)


def test_the_times_asked_for_do_not_move_the_orbits():
    often = np.sort(np.random.default_rng(1).uniform(0, DAY_S, 5000))
    forces = FULL | {"integration": "fast"}
    busy, idle = (
        propagate(EPOCH, PAIR, t, forces).position_m[-1] for t in ([*often, DAY_S], DAY_S)
    )
    assert np.abs(busy - idle).max() < 0.01


def test_a_neighbour_does_not_move_an_orbit():
    far = craft(elements={"semi_major_axis_m": 4.2164e7})
    alone, together = (propagate(EPOCH, f, 4 * DAY_S, FULL) for f in (PAIR[0], [PAIR[0], far]))
    assert np.array_equal(alone.position_m[0, 0], together.position_m[0, 0])


@pytest.mark.parametrize(
    ("days", "limit_m"), [(10, 1.0), pytest.param(365, 1000.0, marks=pytest.mark.slow)]
)
def test_fast_invents_no_drift(days, limit_m):
    ends = [
        propagate(EPOCH, PAIR, days * DAY_S, FULL | {"integration": name}).position_m[0]
        for name in ("fast", "precise")
    ]
    assert abs(math.dist(*ends[0]) - math.dist(*ends[1])) < limit_m


def test_fast_resolves_the_air_at_a_low_perigee():
    orbit = {"semi_major_axis_m": 24346137, "eccentricity": 0.731862, "inclination_deg": 7}
    body = craft(elements=orbit | {"true_anomaly_deg": 100}, attitude=[0, 0, 0, 1])
    body |= {"area_m2": 0.4, "box_m": [0.3, 0.4, 0.5], "panel": {"area_m2": 1}}
    fast, precise = (
        propagate("2025-03-20T03:07:11", body, range(0, DAY_S, 3600), FULL | {"integration": name})
        for name in ("fast", "precise")
    )
    assert np.abs(fast.position_m - precise.position_m).max() < 3


@pytest.mark.parametrize("model", ["us76", "harris_priester", "nrlmsise00"])
def test_reentry_is_one_event_and_the_others_fly_on(model):
    low = craft(elements=LEO | {"semi_major_axis_m": 6.55e6}, area_m2=2)
    world = make_world(low, craft(), **FULL | {"atmosphere": {"model": model}})
    assert [(i, event.name) for i, event in world.advance(to_ns(DAY_S))] == [(0, "reentry")]
    before = world.orbits()
    height_m = erfa.gc2gd(1, before[0, :3])[2]
    assert 95e3 < height_m < 100.1e3
    assert world.advance(to_ns(2 * DAY_S)) == []
    assert np.array_equal(world.orbits()[0], before[0])
    assert math.dist(world.orbits()[1], before[1]) > 1e3


def test_a_burn_into_the_ground_without_air_is_a_reentry():
    world = make_world(craft(thruster={"max_force_n": 100, "isp_s": 3000}))
    world.apply(0, ThrusterDriven(0, (0.0, -60.0, -80.0)))
    assert {event.name for _, event in world.advance(to_ns(DAY_S))} == {"tank_empty", "reentry"}
    assert 95e3 < erfa.gc2gd(1, world.orbits()[0, :3])[2] < 100.1e3


@pytest.mark.parametrize("year", [1972, 2016, 2060])
def test_sun_and_pole_follow_erfa_inside_and_outside_the_tables(year):
    epoch = datetime(year, 12, 31, 7, 13, tzinfo=UTC)
    world = make_world(craft(), epoch=epoch)
    leap_s = {1972: 11, 2016: 36, 2060: 37}[year]
    day, fraction = sum(erfa.cal2jd(year, 12, 31)), (7 * 3600 + 13 * 60 + leap_s + 32.184) / DAY_S
    assert math.dist(world.pole_gcrf, erfa.pnm06a(day, fraction)[2]) < 4e-6  # polar motion
    world.advance(to_ns(40.3 * DAY_S))
    assert (
        math.dist(world.truth.sun_gcrf_m(), -erfa.epv00(day, fraction + 40.3)[0]["p"] * erfa.DAU)
        < 1
    )


def test_time_cannot_go_back():
    world = make_world(craft())
    world.advance(10)
    with pytest.raises(ValueError, match="cannot go back"):
        world.advance(9)
