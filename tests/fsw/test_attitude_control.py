import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.spatial.transform import Rotation

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.control.wheel_allocation import WheelAllocation, WheelAllocationParameters
from flatfleet.fsw.guidance.nozzle_pointing import NozzlePointing, NozzlePointingParameters
from flatfleet.fsw.maths.vectors import vec3
from flatfleet.fsw.messages.control import ActuatorHealth, BodyTorque, BurnDirection
from flatfleet.fsw.messages.readings import GnssFix, GyroRate, StarTrackerFix, WheelSpeeds
from flatfleet.fsw.module import Context
from flatfleet.fsw.navigation.attitude_filter import AttitudeFilter, AttitudeFilterParameters
from flatfleet.fsw.navigation.gnss_navigation import GnssNavigation
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil import load_scenario, run

VEHICLE = Vehicle(
    name="sat1",
    mass_kg=8,
    propellant_kg=1,
    inertia_kg_m2=(1.0, 1.0, 1.0),
    wheels={"count": 4, "max_torque_n_m": 1, "max_speed_rad_s": 600, "spin_inertia_kg_m2": 1e-3},
    valves={"thrust_n": 0.1, "isp_s": 60},
)
CONTEXT = Context((VEHICLE,), 0)
torques = st.tuples(*[st.floats(-3, 3)] * 3).filter(lambda torque: math.hypot(*torque) > 1e-3)


@given(torques, st.sampled_from([(), (1,), (4,)]))
def test_allocation_gives_the_torque_or_keeps_its_direction(wanted, failed):
    allocation = WheelAllocation(WheelAllocationParameters(), CONTEXT)
    allocation.period_s = 1.0
    speeds = WheelSpeeds(0, (300.0, -100.0, 200.0, 0.0))
    (command,) = allocation.step(0, BodyTorque(wanted), speeds, ActuatorHealth((), failed))
    motors = np.array(command.torques_n_m)
    felt = -motors @ np.array(VEHICLE.wheels.axes)
    assert all(motors[number - 1] == 0 for number in failed)
    assert felt / np.linalg.norm(felt) == pytest.approx(wanted / np.linalg.norm(wanted), abs=1e-9)
    assert abs(motors).max() == pytest.approx(1) or (
        felt == pytest.approx(wanted) and abs(motors).max() < 1
    )


@pytest.mark.parametrize(("failed", "nozzle"), [((), (1, 0, 0)), ((1,), (-1, 0, 0))])
def test_the_working_nozzle_is_pointed_along_the_burn(failed, nozzle):
    pointing = NozzlePointing(NozzlePointingParameters(), CONTEXT)
    (target,) = pointing.step(0, BurnDirection((0.0, 0.6, 0.8)), None, ActuatorHealth(failed))
    assert Rotation.from_quat(target.attitude).apply(nozzle) == pytest.approx([0, 0.6, 0.8])


def test_the_attitude_filter_beats_the_tracker_finds_the_bias_and_ignores_an_outlier():
    rng, sigma_rad = np.random.default_rng(0), math.radians(0.02)
    rate, bias = np.array([0.01, -0.02, 0.005]), np.radians([0.01, -0.01, 0.02])
    estimator = AttitudeFilter(AttitudeFilterParameters(star_tracker_sigma_deg=0.02), CONTEXT)
    errors_rad = []
    for t_s in range(600):
        truth = Rotation.from_rotvec(rate * t_s)
        seen = truth * Rotation.from_rotvec(rng.normal(0, sigma_rad, 3) + 0.3 * (t_s == 400))
        gyro = GyroRate(t_s * 10**9, vec3(rate + bias + rng.normal(0, math.radians(0.002), 3)))
        *_, estimate = estimator.step(
            gyro.t_ns, StarTrackerFix(gyro.t_ns, tuple(seen.as_quat())), gyro
        )
        errors_rad.append((truth.inv() * Rotation.from_quat(estimate.attitude)).magnitude())
    assert np.sqrt(np.mean(np.square(errors_rad[200:]))) < 0.4 * sigma_rad * math.sqrt(3)
    assert np.subtract(gyro.rate_body_rad_s, estimate.rate_body_rad_s) == pytest.approx(
        bias, abs=1e-5
    )


def test_gnss_navigation_coasts_along_orekits_j2_orbit():
    # The first two rows of the reference case with J2 about the GCRF z axis.
    fix = GnssFix(
        0, (-2171297.607, 3760797.774, 5459390.408), (-6548.309069, -3778.587147, 2.265518)
    )
    (estimate,) = GnssNavigation(Parameters(), CONTEXT).step(600 * 10**9, fix)
    assert estimate.position_gcrf_m == pytest.approx(
        (-5388322.7322, 884482.6684, 4347083.9991), abs=0.05
    )


@pytest.mark.parametrize(("period_s", "wheels"), [(1, 3), (1, 4), (5, 3)])
def test_a_large_slew_settles_within_the_wheels_limits(period_s, wheels):
    overrides = {"flight.tick_s": period_s, "fleet.wheels.count": wheels, "duration_s": 700}
    overrides |= {
        "metrics.slew": {"use": "pointing", "period_s": 5},
        "metrics.pointing.from_s": 600,
    }
    result = run(load_scenario("attitude-hold", overrides))
    assert result.metrics["slew.max_error_deg"] > 80
    assert result.metrics["slew.max_wheel_speed_rad_s"] < 300
    assert result.metrics["pointing.max_error_deg"] < 0.1
