"""Leaving a dispenser."""

import math

import numpy as np
import pytest

from flatfleet import hil
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.maths.orbits import lvlh_axes
from flatfleet.fsw.maths.quaternions import rotate
from support.worlds import craft, make_world, state_at

CIRCLE = {"semi_major_axis_m": 6903137, "inclination_deg": 97.5}
INERTIA = [0.06, 0.1, 0.13]


def released(name="cube", **release):
    return craft(name=name, elements=CIRCLE, inertia_kg_m2=INERTIA, release=release)


def from_dispenser(world):
    """The others' positions and velocities less the first's, along the first's LVLH axes."""
    orbits = world.orbits()
    axes = np.array(lvlh_axes(tuple(orbits[0, :3]), tuple(orbits[0, 3:])))
    return (orbits[1:] - orbits[0]).reshape(-1, 2, 3) @ axes.T


def test_the_spring_pushes_along_its_direction():
    world = make_world(craft(elements=CIRCLE), released(speed_m_s=1.5, direction=[0, -3, 4]))
    assert from_dispenser(world)[0] == pytest.approx(np.array([[0, 0, 0], [0, -0.9, 1.2]]))


def test_an_earlier_release_has_drifted_as_clohessy_and_wiltshire_say():
    world = make_world(craft(elements=CIRCLE), released(speed_m_s=1, before_s=600))
    n = math.sqrt(3.986004415e14 / CIRCLE["semi_major_axis_m"] ** 3)
    expected_m = 2 * (1 - math.cos(600 * n)) / n, 4 * math.sin(600 * n) / n - 1800, 0
    assert math.dist(from_dispenser(world)[0, 0], expected_m) < 1


def test_an_earlier_release_is_where_truth_would_have_flown_it():
    j2 = {"gravity": {"degree": 2, "order": 0}}
    flown = make_world(craft(elements=CIRCLE), released(speed_m_s=2), **j2)
    then = state_at(flown, 3600)
    dispenser = craft(position_m=then.position_m, velocity_m_s=then.velocity_m_s)
    placed = make_world(dispenser | {"release": {"speed_m_s": 2, "before_s": 3600}}, **j2)
    assert math.dist(placed.state(0).position_m, flown.state(1).position_m) < 0.05


def test_errors_have_their_sigmas_and_tumbles_favour_no_direction():
    keys = {"speed_m_s": 1.5, "speed_sigma_m_s": 0.1, "direction_sigma_deg": 2, "tumble_deg_s": 5}
    count = 400
    cubes = [released(f"cube{k}", before_s=k * 1e-6, **keys) for k in range(count)]
    world = make_world(craft(elements=CIRCLE), *cubes)
    pushes_m_s = from_dispenser(world)[:, 1]
    speeds_m_s = np.linalg.norm(pushes_m_s, axis=1)
    assert speeds_m_s.mean() == pytest.approx(1.5, abs=0.02)
    assert speeds_m_s.std() == pytest.approx(0.1, rel=0.15)
    assert np.degrees(pushes_m_s.T[::2] / speeds_m_s).std(axis=1) == pytest.approx([2, 2], rel=0.15)

    states = [world.state(k + 1) for k in range(count)]
    spin_axes = np.degrees([state.rate_rad_s for state in states]) / 5
    assert np.linalg.norm(spin_axes, axis=1) == pytest.approx(1)
    for units in (spin_axes, np.array([rotate(state.attitude, (0, 0, 1)) for state in states])):
        assert np.abs(units.mean(axis=0)).max() < 0.1
        assert units.T @ units / count == pytest.approx(np.eye(3) / 3, abs=0.06)


def test_each_draw_follows_the_seed_and_leaves_the_others_as_they_were():
    def state(seed=1, **keys):
        keys = {"speed_m_s": 1, "direction_sigma_deg": 3, "tumble_deg_s": 5} | keys
        return make_world(released(**keys), seed=seed).state(0)

    assert state() == state()
    assert state(2).attitude != state().attitude
    assert state(2).velocity_m_s != state().velocity_m_s
    assert state(tumble_deg_s=0).velocity_m_s == state().velocity_m_s
    assert state(speed_sigma_m_s=0.1).rate_rad_s == state().rate_rad_s


def test_a_given_attitude_is_kept():
    state = make_world(released(speed_m_s=1, tumble_deg_s=5) | {"attitude": [0, 1, 0, 0]}).state(0)
    assert state.attitude == (0, 1, 0, 0)
    assert math.hypot(*state.rate_rad_s) == pytest.approx(math.radians(5))


def test_flight_software_is_not_told():
    scenario = hil.load_scenario("valve-checkout", {"spacecraft.1.release.speed_m_s": 1})
    assert scenario.settings.spacecraft[0].release
    assert not hasattr(scenario.fleet[0], "release")


@pytest.mark.parametrize(
    ("fleet", "message"),
    [
        ([released(speed_m_s=1, direction=[0, 0, 0])], "direction has no length"),
        ([released(speed_m_s=1, speed_sigma_m_s=5)], "speed_sigma_m_s is above speed_m_s"),
        ([released(tumble_deg_s=5)], "release.speed_m_s: missing"),
        ([released(speed_m_s=1, tumble_deg_s=5) | {"rate_rad_s": [0, 0, 1]}], "not both"),
        (
            [released("a", speed_m_s=1), released("b", speed_m_s=2)],
            "b.release.before_s: it leaves from the same place as a, at the same time",
        ),
        (
            [released(speed_m_s=99, direction=[0, -1, 0]) | {"elements": {"altitude_m": 2e5}}],
            "cube.release: the orbit passes inside the Earth",
        ),
    ],
)
def test_an_impossible_release_is_refused(fleet, message):
    with pytest.raises(InputError, match=message):
        make_world(*fleet)
