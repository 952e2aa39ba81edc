"""Pointing, projected area and torques against closed forms."""

import math

import numpy as np
import pytest

from flatfleet.fsw.devices.attitude import AttitudeImposed
from flatfleet.fsw.devices.torquers import TorquersDriven
from flatfleet.fsw.devices.wheels import WheelsDriven
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.maths.orbits import lvlh_axes
from flatfleet.fsw.maths.quaternions import IDENTITY, from_rotation_vector, rotate, turn_between
from flatfleet.sim.noise import Noise, random_stream
from flatfleet.sim.sensors.magnetometer import Magnetometer, MagnetometerParameters
from support.worlds import VALVES, WHEELS, craft, make_world, pulse, state_at

CIRCLE = {"semi_major_axis_m": 7e6}
MEAN_MOTION = math.sqrt(3.986004415e14 / 7e6**3)
INERTIA = np.array([3.0, 4.0, 5.0])


def test_ideal_pointing_holds_lvlh_until_an_attitude_is_imposed():
    world = make_world(craft(), gravity={"degree": 4})
    state = state_at(world, 4000)
    axes = [rotate(state.attitude, axis) for axis in np.eye(3)]
    np.testing.assert_allclose(axes, lvlh_axes(state.position_m, state.velocity_m_s), atol=1e-12)
    world.apply(0, AttitudeImposed(to_ns(3990), IDENTITY, (0.1, 0.0, 0.2)))
    expected = from_rotation_vector((101, 0, 202))
    assert math.hypot(*turn_between(state_at(world, 5000).attitude, expected)) < 1e-11


def test_thrust_turns_with_an_imposed_attitude():
    world = make_world(craft(valves=VALVES, attitude=IDENTITY, rate_rad_s=[0, 0, 1]), craft())
    pulse(world, 1, 0, math.pi)
    world.advance(to_ns(math.pi))
    gained = np.subtract(*world.orbits()[:, 3:])
    np.testing.assert_allclose(gained, (0, 2 / 50, 0), atol=5e-6)


def test_a_tumbling_body_keeps_its_energy_and_momentum():
    world = make_world(craft(inertia_kg_m2=INERTIA.tolist(), rate_rad_s=[0.01, 0.3, 0.02]))
    states = [state_at(world, t_s) for t_s in range(0, 3000, 100)]
    assert np.ptp([INERTIA @ np.square(s.rate_rad_s) for s in states]) < 1e-10
    momenta = [rotate(s.attitude, INERTIA * s.rate_rad_s) for s in states]
    assert np.ptp(momenta, axis=0).max() < 1e-8


def test_four_wheels_only_exchange_momentum_with_the_body():
    wheels = WHEELS | {"count": 4, "max_speed_rad_s": 100}
    world = make_world(
        craft(inertia_kg_m2=INERTIA.tolist(), wheels=wheels, rate_rad_s=[0.01, 0, 0])
    )
    axes = np.array([(1, 1, 1), (-1, 1, 1), (-1, -1, 1), (1, -1, 1)]) / math.sqrt(3)
    momenta, fastest = [], 0
    for step, torques in enumerate(np.random.default_rng(0).normal(0, 0.01, (100, 4)).tolist()):
        state = state_at(world, 5 * step)
        world.apply(0, WheelsDriven(world.t_ns + 50_000_000, tuple(torques)))
        stored = 0.002 * np.array(state.wheel_speeds_rad_s) @ axes
        momenta.append(rotate(state.attitude, INERTIA * state.rate_rad_s + stored))
        fastest = max(fastest, *map(abs, state.wheel_speeds_rad_s))
    assert np.ptp(momenta, axis=0).max() < 1e-9
    assert fastest == pytest.approx(100, abs=0.1)


def test_gravity_gradient_makes_pitch_librate_at_its_known_frequency():
    kick = 1e-6
    body = craft(elements=CIRCLE, inertia_kg_m2=[3, 4, 5], rate_rad_s=[0, 0, MEAN_MOTION + kick])
    world = make_world(body, gravity_gradient=True)
    libration = MEAN_MOTION * math.sqrt(3 * (4 - 3) / 5)
    for t_s in range(0, 9000, 1000):
        swing = state_at(world, t_s).rate_rad_s[2] - MEAN_MOTION
        assert swing == pytest.approx(kick * math.cos(libration * t_s), abs=1e-4 * kick)


def test_drag_at_the_centre_of_pressure_turns_the_body():
    body = craft(elements=CIRCLE, area_m2=1, inertia_kg_m2=[3, 4, 5], attitude=IDENTITY)
    body["centre_of_pressure_m"] = [0.1, 0, 0]
    world = make_world(body, atmosphere={"model": "constant", "density_kg_m3": 1e-12})
    drag_n = 0.5 * 1e-12 * 2.2 * ((MEAN_MOTION - 7.292115e-5) * 7e6) ** 2
    assert state_at(world, 1).rate_rad_s[2] == pytest.approx(-0.1 * drag_n / 5, rel=1e-4)


def test_an_offset_nozzle_turns_the_body():
    valves = VALVES | {"positions_m": [[-0.2, 0.01, 0]] * 4}
    world = make_world(craft(valves=valves, inertia_kg_m2=[3, 4, 5], attitude=IDENTITY))
    pulse(world, 1, 0.3, 2)
    assert state_at(world, 5).rate_rad_s == pytest.approx((0, 0, -0.01 * 2 / 5))


def test_a_box_shows_the_air_its_projection():
    turned = from_rotation_vector((0, 0, math.radians(30)))
    world = make_world(craft(elements=CIRCLE, box_m=[1, 2, 3], attitude=turned))
    assert world.state(0).area_m2 == pytest.approx(6 * 0.5 + 3 * math.sqrt(0.75), rel=1e-3)


def test_sunlight_pushes_on_the_area_that_faces_the_sun():
    body = craft(elements={"semi_major_axis_m": 4e7}, box_m=[1, 2, 3], attitude=IDENTITY)
    world = make_world(body, craft(elements=body["elements"]), solar_pressure=True)
    away = world.orbits()[0, :3] - world.truth.sun_gcrf_m()
    distance_m = np.linalg.norm(away)
    area_m2 = np.abs(away / distance_m) @ (6, 3, 2)
    force_n = 4.56e-6 * (149597870700 / distance_m) ** 2 * 1.3 * area_m2 * away / distance_m
    world.advance(to_ns(10))
    np.testing.assert_allclose(np.subtract(*world.orbits()[:, 3:]), force_n / 50 * 10, rtol=1e-4)


def test_the_field_points_north_at_the_equator_and_down_at_the_pole():
    over_pole = CIRCLE | {"inclination_deg": 90, "true_anomaly_deg": 90}
    world = make_world(craft(elements=CIRCLE), craft(elements=over_pole))
    equator_t = 3e-5 * (6371.2e3 / 7e6) ** 3
    assert world.truth.magnetic_field_gcrf_t(0)[2] == pytest.approx(equator_t, rel=0.03)
    assert world.truth.magnetic_field_gcrf_t(1)[2] == pytest.approx(-2 * equator_t, rel=0.03)


def test_torquers_turn_the_body_with_a_limited_dipole():
    world = make_world(craft(inertia_kg_m2=[3, 4, 5], attitude=IDENTITY, max_dipole_a_m2=2))
    world.apply(0, TorquersDriven(0, (9.0, -1.0, 0.5)))
    world.advance(to_ns(1))
    expected = 2 * np.cross((2, -1, 0.5), world.truth.magnetic_field_gcrf_t(0)) / INERTIA
    np.testing.assert_allclose(state_at(world, 2).rate_rad_s, expected, rtol=1e-3)


def test_the_magnetometer_reads_the_field_in_body_axes():
    world = make_world(craft(attitude=from_rotation_vector((0, 0, math.pi / 2))))
    sensor = Magnetometer(MagnetometerParameters(), (), 0, Noise(random_stream(0)))
    x, y, z = world.truth.magnetic_field_gcrf_t(0)
    assert sensor.read(0, world.state(0), world.truth).field_body_t == pytest.approx((y, -x, z))
