"""Truth against Orekit, brahe, GMAT, Basilisk and published densities."""

import csv
import math
from datetime import datetime

import numpy as np
import pytest

from flatfleet.fsw.devices.wheels import WheelsDriven
from flatfleet.fsw.maths.quaternions import turn_between
from flatfleet.sim import propagate
from flatfleet.sim._kernel import lib
from flatfleet.sim.environment.msis import Msis
from flatfleet.sim.settings import Atmosphere
from support import orbit_cases
from support.orbit_cases import load_case
from support.worlds import craft, make_world, state_at

POLE = (0, 0, 1)


@pytest.mark.parametrize("integration", ["precise", "fast"])
@pytest.mark.parametrize("name", orbit_cases.OWN_CASES + orbit_cases.GMAT_CASES)
def test_orbit(name, integration):
    if not orbit_cases.folder_of(name).is_dir():
        pytest.skip("the GMAT cases are not distributed with flatfleet")
    case, table = load_case(name)
    epoch, environment, spacecraft = orbit_cases.scenario_tables(case)
    flown = propagate(epoch, spacecraft, table[:, 0], environment | {"integration": integration})
    states = np.hstack([flown.position_m[:, 0], flown.velocity_m_s[:, 0]])
    position_m, velocity_m_s = orbit_cases.worst_errors(states, table)
    assert position_m <= case["tolerance"]["position_m"]
    assert velocity_m_s <= case["tolerance"]["velocity_m_s"]


@pytest.mark.parametrize("integration", ["precise", "fast"])
def test_attitude_with_wheels(integration):
    case, table = load_case("attitude_wheels")
    wheels = {
        "axes_body": case["wheel_axes_body"],
        "spin_inertia_kg_m2": case["wheel_spin_inertia_kg_m2"],
        "initial_speeds_rad_s": case["initial_wheel_speed_rad_s"],
        "max_torque_n_m": 1,
        "max_speed_rad_s": 1000,
    }
    body = craft(
        inertia_kg_m2=case["inertia_kg_m2"],
        attitude=case["initial_quaternion_xyzw"],
        rate_rad_s=case["initial_rate_rad_s"],
        wheels=wheels,
    )
    world = make_world(body, integration=integration)
    world.apply(0, WheelsDriven(0, tuple(case["motor_torque_n_m"])))
    limit = case["tolerance"]
    for row in table:
        state = state_at(world, row[0])
        assert math.hypot(*turn_between(state.attitude, row[1:5])) <= limit["angle_rad"]
        assert math.dist(state.rate_rad_s, row[5:8]) <= limit["rate_rad_s"]
        assert math.dist(state.wheel_speeds_rad_s, row[8:]) <= limit["wheel_speed_rad_s"]


def test_us76_density():
    case, table = load_case("density_us76")
    world = make_world(craft(), atmosphere={"model": "us76"})
    found = [
        lib.air_density(world._raw, (6378137 + km * 1e3, 0, 0), POLE, POLE).value
        for km in table[:, 0]
    ]
    np.testing.assert_allclose(found, table[:, 1], rtol=case["tolerance"]["relative"])


def test_harris_priester_density():
    case, table = load_case("density_harris_priester")
    world = make_world(craft(), atmosphere={"model": "harris_priester", "exponent": 6})
    found = [lib.air_density(world._raw, row[:3], POLE, row[3:6]).value for row in table.tolist()]
    np.testing.assert_allclose(found, table[:, 7], rtol=case["tolerance"]["relative"])


def test_nrlmsise00_density():
    with (orbit_cases.REFERENCE / "density_nrlmsise00.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        utc = datetime.fromisoformat(row["utc"])
        indices = {key: float(row[key]) for key in ("f107", "f107a", "ap")}
        model = Msis(Atmosphere(model="nrlmsise00", **indices), utc.date())
        place = [row[key] for key in ("lon_deg", "lat_deg", "geodetic_height_km")]
        second = utc.hour * 3600 + utc.minute * 60 + utc.second
        sample = np.array([0, second, *map(float, place)], np.float32)[:, None]
        # The first call is through pymsis's public function, and the second is not.
        found = [model.density_kg_m3(sample)[0] for _ in range(2)]
        np.testing.assert_allclose(found, float(row["rho_kg_m3"]), rtol=1e-3)
