import math

import numpy as np
import pytest

from flatfleet.fsw.maths.quaternions import rotate_back
from support.sensing import errors_of, fitted, read_at, read_at_rest
from support.worlds import VALVES, pulse

GAS = {"propellant_kg": 2, "valves": VALVES}


def started(keys=None, **tables):
    world, (sensor,) = fitted("accelerometer", keys or {}, **tables)
    assert read_at(world, sensor, 0) is None
    return world, sensor


def test_free_fall_is_not_felt():
    world, sensor = started(environment={"gravity": {"degree": 21}, "moon": True})
    assert read_at(world, sensor, 100).acceleration_body_m_s2 == (0, 0, 0)


@pytest.mark.parametrize("reported_s", [0, 1.9])
def test_a_pulse_between_readings_is_felt_whole_by_the_rocket_equation(reported_s):
    world, sensor = started(fleet=GAS | {"rate_rad_s": [0, 0, 0.01]})
    world.advance(round(reported_s * 1e9))
    pulse(world, 4, 0.5, 0.3)
    reading, exhaust_m_s = read_at(world, sensor, 2), 60 * 9.80665
    gained_m_s = -exhaust_m_s * math.log(1 - 0.3 / exhaust_m_s / 50)
    assert reading.span_s == 2
    # A late report is made good in the present axes, which have turned by 0.0125 rad since.
    error_m_s2 = 0.013 * gained_m_s / 2 if reported_s else 1e-12
    assert reading.acceleration_body_m_s2 == pytest.approx((0, -gained_m_s / 2, 0), abs=error_m_s2)
    assert read_at(world, sensor, 4).acceleration_body_m_s2 == (0, 0, 0)


def test_drag_is_felt():
    air = {"atmosphere": {"model": "constant", "density_kg_m3": 1e-12}}
    world, sensor = started(fleet={"area_m2": 0.5}, environment=air)
    felt_m_s2, own = read_at(world, sensor, 0.1).acceleration_body_m_s2, world.state(0)
    wind_m_s = own.velocity_m_s - 7.292115e-5 * np.cross(world.pole_gcrf, own.position_m)
    drag_m_s2 = -0.5 * 1e-12 * 2.2 * 0.5 / 50 * np.linalg.norm(wind_m_s) * wind_m_s
    assert felt_m_s2 == pytest.approx(rotate_back(own.attitude, drag_m_s2), abs=1e-11)


def test_off_the_centre_of_mass_it_feels_the_spin_and_its_change():
    arm = {"position_m": [0.1, 0, 0]}
    world, sensor = started(arm, fleet={"rate_rad_s": [0, 0, 0.5]})
    assert read_at(world, sensor, 1).acceleration_body_m_s2 == pytest.approx((-0.025, 0, 0))
    valves = VALVES | {"positions_m": [[0, -0.2, 0]] * 4}
    fleet = GAS | {"valves": valves, "inertia_kg_m2": [4, 4, 4], "attitude": [0, 0, 0, 1]}
    world, sensor = started(arm, fleet=fleet)
    pulse(world, 1, 0, 0.1)
    felt_m_s2 = read_at(world, sensor, 0.1).acceleration_body_m_s2
    assert felt_m_s2 == pytest.approx((1 / 50, 0.1 * 0.2 / 4, 0), rel=1e-3)


def test_a_mounting_error_turns_the_thrust():
    world, sensor = started({"mounting_error_deg": [0, 0, 30]}, fleet=GAS)
    pulse(world, 1, 0, 1)
    felt_m_s2 = read_at(world, sensor, 1).acceleration_body_m_s2
    assert felt_m_s2 == pytest.approx((0.02 * math.sqrt(0.75), -0.01, 0), abs=1e-6)


def test_noise_has_its_size_and_the_bias_stays():
    world, sensor = started({"sigma_m_s2": 1e-3})
    noise = errors_of(read_at_rest(world, sensor, range(1, 2000)), "acceleration_body_m_s2", 0)
    assert noise.std() == pytest.approx(1e-3, rel=0.05)
    world, sensor = started({"bias_sigma_m_s2": 1e-3})
    first, second = (r.acceleration_body_m_s2 for r in read_at_rest(world, sensor, [1, 2]))
    assert first == second
    assert 0 < math.hypot(*first) < 5e-3


def test_feeling_changes_no_truth():
    def flown(is_felt):
        world, (sensor,) = fitted("accelerometer", {}, fleet=GAS)
        if is_felt:
            read_at(world, sensor, 0)
        pulse(world, 1, 3, 20)
        world.advance(500 * 10**9)
        return world.state(0)

    assert flown(True) == flown(False)
