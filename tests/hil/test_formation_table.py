import numpy as np
import pytest

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.maths.orbits import lvlh_axes
from flatfleet.hil import load_scenario
from flatfleet.hil.scenario.assembly import assemble
from flatfleet.hil.scenario.formation import expand_formation

EPOCH = {"epoch": "2024-01-20T17:30:00Z"}
ORBIT = {"semi_major_axis_m": 7e6, "inclination_deg": 50}
LEADER = {"name": "sat1", "elements": ORBIT}
RING = {"shape": "cartwheel", "followers": 2, "radial_m": 100}


def test_followers_start_in_their_slots():
    orbits = assemble(load_scenario("helix-stability")).world.orbits()
    axes = np.array(lvlh_axes(tuple(orbits[0, :3]), tuple(orbits[0, 3:])))
    phases = np.radians(9 + 60 * np.arange(6))
    slots = np.column_stack([-650 * np.cos(phases), -1300 * np.sin(phases), -450 * np.sin(phases)])
    assert (orbits[1:, :3] - orbits[0, :3]) @ axes.T == pytest.approx(slots, abs=1e-6)


def test_a_follower_takes_its_own_keys_and_other_spacecraft_stay():
    visitor = {"name": "visitor", "elements": ORBIT}
    tables = expand_formation(RING, [LEADER, visitor, {"name": "sat3", "mass_kg": 9}], EPOCH)
    assert [table["name"] for table in tables] == ["sat1", "sat2", "sat3", "visitor"]
    assert tables[2]["mass_kg"] == 9


def test_a_virtual_leader_adds_no_spacecraft_of_its_own():
    tables = expand_formation(RING | {"virtual_leader": ORBIT}, [], EPOCH)
    assert [table["name"] for table in tables] == ["sat1", "sat2"]
    assert [table["position_m"][0] - 7e6 for table in tables] == pytest.approx([-100, 100])


@pytest.mark.parametrize(
    ("table", "spacecraft", "cause"),
    [
        (RING, [], "needs a .*spacecraft.* to lead it"),
        (RING | {"shape": "spiral"}, [LEADER], "formation.shape"),
        (RING, [LEADER, {"name": "sat2", "elements": ORBIT}], "already places sat2"),
        (RING, [{"name": "sat1"}], "initial state is missing"),
        ({"shape": "points", "positions_m": [[1, 2, 3]] * 2}, [LEADER], "slots 1 and 2 collide"),
        (RING | {"virtual_leader": {"semi_major_axis_m": 7000}}, [], "inside the Earth"),
    ],
)
def test_faults_are_named(table, spacecraft, cause):
    with pytest.raises(InputError, match=cause):
        expand_formation(table, spacecraft, EPOCH)
