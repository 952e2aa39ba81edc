import math

import numpy as np
import pytest

from flatfleet.fsw.config.parameters import parse_table
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.scenario.catalogue import parameters_of
from flatfleet.sim.noise import Noise, random_stream
from flatfleet.sim.sensors.formation_fix import FormationFix
from flatfleet.sim.sensors.laser_metrology import LaserMetrology
from flatfleet.sim.sensors.rf_ranging import RfRanging
from support.worlds import craft, make_world

FLEET = tuple(Vehicle(name=f"sat{number}", mass_kg=1.0) for number in (1, 2, 3))


@pytest.fixture(scope="module")
def world():
    """sat2 is turned a quarter round z, so the hub lies 100 m along its body y."""
    offset = {"from": "sat1", "frame": "gcrf"}
    quarter = [0, 0, math.sqrt(0.5), math.sqrt(0.5)]
    second = craft(offset=offset | {"position_m": [100, 0, 0]}, attitude=quarter)
    return make_world(craft(), second, craft(offset=offset | {"position_m": [0, 0, 700]}))


def sensor(kind, index=1, **keys):
    return kind(parse_table(parameters_of(kind), keys), FLEET, index, Noise(random_stream(1)))


def read(device, world, t_ns=0):
    return device.read(t_ns, world.state(device.index), world.truth)


def test_each_antenna_measures_its_own_range_round_the_ring(world):
    ranges_m = read(sensor(RfRanging, antenna_offset_m=2), world).ranges_m
    assert ranges_m == pytest.approx((math.hypot(100, 2), 98, math.hypot(100, 2)))
    assert [read(sensor(RfRanging, i), world).target for i in range(3)] == [
        "sat3",
        "sat1",
        "sat2",
    ]
    assert read(sensor(RfRanging, max_range_m=99), world) is None


def test_multipath_has_its_size_and_its_memory(world):
    ranging = sensor(RfRanging, multipath_sigma_m=0.01, multipath_time_s=100)
    errors_m = np.array(
        [read(ranging, world, k * 50 * 10**9).ranges_m[1] - 99 for k in range(4000)]
    )
    assert errors_m.std() == pytest.approx(0.01, rel=0.08)
    assert np.corrcoef(errors_m[1:], errors_m[:-1])[0, 1] == pytest.approx(math.exp(-0.5), abs=0.05)


def test_the_laser_sees_the_hub_in_body_axes_within_its_range(world):
    assert read(sensor(LaserMetrology), world).position_body_m == pytest.approx(
        (0, 100, 0), abs=1e-6
    )
    assert read(sensor(LaserMetrology, index=2), world) is None


def test_a_hand_over_comes_once(world):
    fix = sensor(FormationFix, once=True)
    assert read(fix, world).positions_m[2] == pytest.approx((0, 0, 700), abs=1e-6)
    assert read(fix, world, 1) is None
