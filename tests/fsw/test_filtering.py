"""The shared Kalman step, and the filter of one spacecraft's own orbit."""

import math

import numpy as np
import pytest
from scipy.integrate import quad_vec

from flatfleet.fsw.maths.kalman import Gaussian, Observation, acceleration_noise, update
from flatfleet.fsw.messages.readings import GnssFix
from flatfleet.fsw.module import Context
from flatfleet.fsw.navigation.gnss_filter import GnssFilter, GnssFilterParameters
from flatfleet.fsw.vehicle import Vehicle
from support.worlds import craft, make_world

SECOND = 10**9


def test_an_update_adds_information_and_its_gate_is_the_mahalanobis_distance():
    stream = np.random.default_rng(1)
    root, sensitivity = stream.standard_normal((5, 7)), stream.standard_normal((2, 5))
    before, noise = Gaussian(stream.standard_normal(5), root @ root.T), np.diag([0.3, 2.0])
    reading = np.array([4.0, -1.0])
    seen = Observation(reading - sensitivity @ before.mean, sensitivity, noise)
    known, learnt = np.linalg.inv(before.covariance), sensitivity.T @ np.linalg.inv(noise)
    covariance = np.linalg.inv(known + learnt @ sensitivity)
    after = update(before, seen)
    assert after.covariance == pytest.approx(covariance)
    assert after.mean == pytest.approx(covariance @ (known @ before.mean + learnt @ reading))
    spread = sensitivity @ before.covariance @ sensitivity.T + noise
    distance = seen.residual @ np.linalg.inv(spread) @ seen.residual
    assert update(before, seen, 1.01 * distance)
    assert update(before, seen, 0.99 * distance) is None


def test_acceleration_noise_is_the_integral_of_its_kicks():
    def kick(age_s):
        effect = np.vstack([age_s * np.eye(3), np.eye(3)])
        return effect @ effect.T

    assert acceleration_noise(7.0) == pytest.approx(quad_vec(kick, 0, 7)[0])


@pytest.mark.parametrize("trouble", ["frozen", "zeros"])
def test_the_gnss_filter_coasts_through_a_receiver_that_fails(trouble):
    world = make_world(craft(), gravity={"degree": 2, "order": 0})
    context = Context((Vehicle(name="a", mass_kg=10.0),), 0, pole_gcrf=world.pole_gcrf)
    module = GnssFilter(GnssFilterParameters(position_sigma_m=5, velocity_sigma_m_s=0.02), context)
    for t_s in range(0, 200, 10):
        world.advance(t_s * SECOND)
        truth = world.state(0)
        if t_s < 100:
            read = truth.position_m, truth.velocity_m_s
        elif trouble == "zeros":
            read = (0.0, 0.0, float(t_s)), (0.0, 0.0, 0.0)
        (estimate,) = module.step(t_s * SECOND, GnssFix(t_s * SECOND, *read), [], None)
    assert math.dist(estimate.position_gcrf_m, truth.position_m) < 0.1
