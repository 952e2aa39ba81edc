import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.integrate import solve_ivp
from scipy.special import eval_legendre

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import parse_table
from flatfleet.fsw.maths.gravity import ZONALS, potential_m2_s2, propagate
from flatfleet.fsw.maths.orbits import Elements, state_from_elements
from flatfleet.fsw.missions.swarm.energy_matching import slot_offsets
from flatfleet.fsw.missions.swarm.leader_frame import LeaderFrame
from flatfleet.fsw.missions.swarm.shapes import Ellipses, Shape
from support.swarm import LEADER, ORBIT_S, POLE, SHAPES, thesis_shape

GM, RADIUS_M, J2 = 3.986004418e14, 6378137.0, 1.08262668e-3
K_J2 = 1.5 * J2 * GM * RADIUS_M**2
RATE = math.tau / ORBIT_S


def orbit(inclination_deg, latitude_deg, eccentricity=0.01):
    angles = np.radians([inclination_deg, 270, 70, latitude_deg - 70])
    return sum(state_from_elements(Elements(6947610, eccentricity, *angles)), ())


def test_propagation_agrees_with_the_thesis_equations_in_elements():
    def appendix_b(_, y):
        r, v, h, theta, i = y
        return [
            v,
            -GM / r**2 + h**2 / r**3 - K_J2 / r**4 * (1 - 3 * (np.sin(i) * np.sin(theta)) ** 2),
            -K_J2 * np.sin(i) ** 2 * np.sin(2 * theta) / r**3,
            h / r**2 + 2 * K_J2 * (np.cos(i) * np.sin(theta)) ** 2 / (h * r**3),
            -K_J2 * np.sin(2 * i) * np.sin(2 * theta) / (2 * h * r**3),
        ]

    momentum = np.linalg.norm(np.cross(LEADER[:3], LEADER[3:]))
    first = [math.hypot(*LEADER[:3]), 0, momentum, *np.radians([70, 97])]
    r, _, _, theta, i = solve_ivp(appendix_b, (0, 2000), first, "DOP853", rtol=1e-13).y[:, -1]
    end = propagate(LEADER, 2000, POLE)
    assert math.hypot(*end[:3]) == pytest.approx(r, abs=0.05)
    assert end[2] == pytest.approx(r * math.sin(i) * math.sin(theta), abs=0.05)


@settings(max_examples=20)
@given(st.floats(5, 175), st.floats(0, 360))
def test_the_frame_rolls_as_appendix_b_says(inclination_deg, latitude_deg):
    leader = orbit(inclination_deg, latitude_deg)
    r, h = math.hypot(*leader[:3]), np.linalg.norm(np.cross(leader[:3], leader[3:]))
    i, theta = np.radians([inclination_deg, latitude_deg])
    roll = -K_J2 * math.sin(2 * i) * math.sin(theta) / (h * r**3)
    assert LeaderFrame(leader, POLE).roll_rad_s == pytest.approx(roll, abs=1e-15)


def test_velocity_in_the_frame_is_the_rate_of_position_in_it():
    leader, seen = orbit(45, 80), np.array([300, -2000, 1500, 0.1, -0.3, 0.2])
    follower = leader + LeaderFrame(leader, POLE).to_offsets(seen)

    def position(t_s):
        lead = propagate(leader, t_s, POLE)
        return LeaderFrame(lead, POLE).to_lvlh(np.subtract(propagate(follower, t_s, POLE), lead))

    assert (position(0.5) - position(-0.5))[:3] == pytest.approx(seen[3:], abs=1e-6)


def test_the_potential_is_the_legendre_series():
    r = math.hypot(*LEADER[:3])
    terms = (
        j * (RADIUS_M / r) ** n * eval_legendre(n, LEADER[2] / r) for n, j in enumerate(ZONALS, 2)
    )
    assert potential_m2_s2(r, LEADER[2] / r, 8) == pytest.approx(-GM / r * (1 - sum(terms)), 1e-14)


def test_the_helix_starts_where_equation_5_5_puts_it():
    sine, cosine = math.sin(math.radians(9)), math.cos(math.radians(9))
    position = [-650 * cosine, -1300 * sine, -450 * sine]
    velocity = RATE * np.array([-650 * sine, 1300 * cosine, 450 * cosine])
    assert thesis_shape("helix").states_lvlh(0, RATE)[0] == pytest.approx([*position, *velocity])


def test_the_cartwheel_pendulum_is_that_of_table_5_4():
    positions = thesis_shape("cartwheel_pendulum").states_lvlh(0, RATE)[:, :3]
    assert positions == pytest.approx(
        np.array([[0, 350, -450], [0, -350, 450], [0, -1300, 0]]), abs=1e-9
    )


@pytest.mark.parametrize("name", SHAPES)
def test_ellipses_are_recovered_from_their_states(name):
    shape = thesis_shape(name)
    found = Ellipses.through(shape.states_lvlh(1.0, RATE), 1.0, RATE)
    assert found.states_lvlh(2.5, RATE) == pytest.approx(shape.states_lvlh(2.5, RATE), abs=1e-9)


def test_the_closest_slots_are_found_anywhere_in_the_orbit():
    distance_m, pair = thesis_shape("cartwheel", phase_deg=40).closest_slots(with_leader=False)
    assert distance_m == pytest.approx(200 * math.sin(math.pi / 10), rel=1e-3)
    assert pair.startswith("slots")
    assert thesis_shape("pendulum", spacing_m=7).closest_slots(True)[0] == pytest.approx(
        7, rel=1e-3
    )


def test_non_linear_matching_gives_every_follower_the_leaders_period():
    def axis_m(state):
        return 1 / (2 / np.linalg.norm(state[:3]) - state[3:] @ state[3:] / GM)

    shape = thesis_shape("helix", velocities="nonlinear_energy")
    for offset in slot_offsets(shape, LEADER, POLE):
        assert axis_m(LEADER + offset) == pytest.approx(6947610, abs=1e-6)


def test_linear_matching_is_equation_5_11():
    offsets = slot_offsets(thesis_shape("helix", velocities="linear_energy"), LEADER, POLE)
    states = LeaderFrame(LEADER, POLE).to_lvlh(offsets)
    assert states[:, 3:] == pytest.approx(np.outer(states[:, 0], [0, -2 * RATE, 0]), abs=1e-5)


def test_the_default_velocities_keep_the_shape():
    states = list((LEADER + slot_offsets(thesis_shape("helix"), LEADER, POLE)).T)
    leader, seen = LEADER, []
    for _ in range(96):
        states, leader = propagate(states, 60, POLE), propagate(leader, 60, POLE)
        seen.append(LeaderFrame(leader, POLE).to_lvlh(np.array(states).T - leader)[:, :3])
    amplitudes = np.ptp(seen, axis=0) / 2
    assert amplitudes == pytest.approx(np.tile([650, 1300, 450], (6, 1)), rel=0.04)


def test_j2_matching_is_refused_where_it_is_singular():
    with pytest.raises(InputError, match="singular"):
        slot_offsets(thesis_shape("helix", velocities="j2_energy"), orbit(97, 88.4), POLE)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"shape": "helix", "followers": 3, "radial_m": 9}, "cross_track_m is missing"),
        ({"shape": "cartwheel", "followers": 3, "radial_m": 9, "spacing_m": 1}, "no meaning"),
        ({"shape": "cartwheel_pendulum", "followers": 4}, "has 3 followers"),
        ({"shape": "points", "positions_m": [[1e7, 0, 0]]}, "within 100000 m"),
    ],
)
def test_a_shape_names_its_fault(table, cause):
    with pytest.raises(InputError, match=cause):
        parse_table(Shape, table)
