"""Orbits given by their altitude, and by the local time of their node."""

import math
from datetime import UTC, datetime

import numpy as np
import pytest

from flatfleet import hil
from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.scenario.assembly import assemble
from flatfleet.sim.environment.earth import Earth
from support.local_time import node_times_h
from support.worlds import EPOCH, LEO, craft, make_world

ZONAL = {"gravity": {"degree": 4, "order": 0}, "integration": "fast"}
MORNING = {"altitude_m": 525e3, "ltan_h": 10.5}


def first_state(elements):
    return make_world(craft(elements=elements)).state(0)


def test_an_altitude_counts_from_the_equatorial_radius():
    by_altitude = {"altitude_m": 600e3, "eccentricity": 0.001, "inclination_deg": 51.5}
    assert first_state(by_altitude) == first_state(LEO)


@pytest.mark.parametrize(
    ("year", "elements", "ltan_h"),
    [
        (2026, MORNING, 10.5),
        (1985, {"altitude_m": 300e3, "ltdn_h": "06:00", "true_anomaly_deg": 90}, 18),
        (2080, {"altitude_m": 800e3, "ltan_h": "13:30:36", "mean_anomaly_deg": 200}, 13.51),
        (2026, {"semi_major_axis_m": 8e6, "eccentricity": 0.15, "ltdn_h": 14}, 2),
    ],
)
def test_the_node_keeps_its_local_time(year, elements, ltan_h):
    epoch = datetime(year, 11, 3, 7, 20, tzinfo=UTC)
    late_s = (node_times_h(epoch, elements, [0, 10, 20, 30], ZONAL) - ltan_h) * 3600
    assert abs(late_s[0]) < 1
    assert np.abs(late_s).max() < 20


def test_a_virtual_leader_is_the_same_orbit_to_truth_and_to_flight_software():
    assert Earth(EPOCH).pole_gcrf == pytest.approx(make_world(craft()).pole_gcrf, abs=1e-12)
    keys = ("formation.virtual_leader", "modules.swarm_navigation.virtual_leader")
    scenario = hil.load_scenario("helix-drift", dict.fromkeys(keys, MORNING) | {"spacecraft": []})
    built = assemble(scenario)
    modules = (slot.module for slot in built.executives[0].slots)
    _, leader = next(m for m in modules if type(m).__name__ == "SwarmNavigation")._leader
    true = make_world(craft(elements=MORNING), epoch=scenario.settings.epoch).orbits()[0]
    assert math.dist(leader[:3], true[:3]) < 1e-3
    assert math.dist(leader[:3], built.world.state(0).position_m) < 5000


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        ({"altitude_m": 525}, "altitude_m: 525 m is too low to orbit; are these kilometres"),
        ({"inclination_deg": 98}, "semi_major_axis_m is missing; give it or altitude_m"),
        (LEO | {"altitude_m": 525e3}, "semi_major_axis_m or altitude_m, not both"),
        (MORNING | {"ltdn_h": 22.5}, "ltan_h or ltdn_h, not both"),
        (MORNING | {"inclination_deg": 97}, "inclination_deg follows from the node's local time"),
        (MORNING | {"raan_deg": 10}, "raan_deg follows from"),
        (MORNING | {"ltan_h": 1030}, "ltan_h: should be less than or equal to 24"),
        (MORNING | {"ltan_h": "10:75"}, "ltan_h: should be hours"),
        (MORNING | {"ltan_h": True}, "ltan_h: should be hours"),
        (MORNING | {"altitude_m": 6000e3}, "no orbit of this size is sun-synchronous"),
        (MORNING | {"altitude_m": 1e300}, "no orbit of this size is sun-synchronous"),
        (MORNING | {"eccentricity": 0.5}, "passes inside the Earth"),
    ],
)
def test_what_is_no_orbit_is_refused(elements, message):
    with pytest.raises(InputError, match=message):
        first_state(elements)
