"""Gyro and clock against the laws of IEEE Std 952, by allantools. `-s` prints the ratios."""

import math

import allantools
import numpy as np
import pytest

from flatfleet.sim.clock import Clock, ClockErrors
from flatfleet.sim.noise import Noise, random_stream
from support.sensing import errors_of, fitted, read_at_rest

SAMPLES = 40_000


def gyro_errors_deg_h(keys, times_s, **tables):
    world, (gyro,) = fitted("gyro", keys, **tables)
    readings = read_at_rest(world, gyro, times_s)
    return np.degrees(errors_of(readings, "rate_body_rad_s", world.state(0).rate_rad_s)) * 3600


def assert_follows(law, series, period_s, taus_s, data_type):
    variances = [
        allantools.oadev(data, 1 / period_s, data_type, np.array(taus_s, float))[1] ** 2
        for data in series
    ]
    ratios = np.sqrt(np.mean(variances, axis=0)) / [law(tau_s) for tau_s in taus_s]
    print(dict(zip(taus_s, ratios.round(3).tolist(), strict=True)))
    assert ratios == pytest.approx(1, abs=0.1)


def test_bias_instability_is_a_flat_floor():
    errors = gyro_errors_deg_h({"bias_instability_deg_h": 0.5}, range(0, 2 * SAMPLES, 2))
    assert_follows(lambda _: 0.664 * 0.5, errors.T, 2, [10, 30, 100, 300], "freq")


def test_a_stim300_from_its_white_noise_to_its_floor():
    period_s, walk_deg_h = 20, 0.15 * 60
    keys = {"sigma_deg_s": walk_deg_h / 3600 / math.sqrt(period_s), "bias_instability_deg_h": 0.5}
    errors = gyro_errors_deg_h(keys, range(0, period_s * SAMPLES, period_s))

    def law(tau_s):
        return math.hypot(walk_deg_h / math.sqrt(tau_s), 0.664 * 0.5)

    assert_follows(law, errors.T, period_s, [20, 100, 1000, 5000], "freq")


def test_the_bias_swings_once_an_orbit_and_leaves_the_other_errors_alone():
    others = {"sigma_deg_s": 0.002, "bias_sigma_deg_s": 0.01, "bias_instability_deg_h": 0.5}
    times_s = np.arange(0, 12000, 50)
    swing = gyro_errors_deg_h(others | {"bias_swing_deg_h": 10}, times_s)
    swing -= gyro_errors_deg_h(others, times_s)
    own = fitted("gyro", {})[0].state(0)
    gm = 3.986004415e14
    axis_m = 1 / (2 / math.hypot(*own.position_m) - math.hypot(*own.velocity_m_s) ** 2 / gm)
    angles = times_s * math.sqrt(gm / axis_m**3)
    fit, misfit, *_ = np.linalg.lstsq(np.c_[np.sin(angles), np.cos(angles)], swing)
    assert np.hypot(*fit) == pytest.approx([10] * 3)
    assert misfit.max() < 1e-9


def clock(number=0, **keys):
    return Clock(ClockErrors(**keys), Noise(random_stream(number, "clock")))


@pytest.mark.parametrize("period_s", [1, 10])
def test_a_clock_from_its_white_noise_to_its_random_walk(period_s):
    drifting = clock(clock_white_noise_ppm=0.1, clock_random_walk_ppm=0.003, clock_drift_ppm=2.0)
    errors_s = [drifting.error_ns(n * period_s * 10**9) / 1e9 for n in range(SAMPLES)]

    def law(tau_s):
        return 1e-6 * math.hypot(0.1 / math.sqrt(tau_s), 0.003 * math.sqrt(tau_s))

    taus_s = [period_s * count for count in (1, 3, 10, 30, 100)]
    assert_follows(law, [np.array(errors_s)], period_s, taus_s, "phase")


def test_offsets_and_drifts_have_their_means_and_spreads():
    keys = {"clock_offset_s": 0.01, "clock_offset_sigma_s": 0.002}
    keys |= {"clock_drift_ppm": -5.0, "clock_drift_sigma_ppm": 2.0}
    clocks = [clock(number, **keys) for number in range(1000)]
    start_s, later_s = (np.array([c.error_ns(t) / 1e9 for c in clocks]) for t in (0, 10**15))
    assert (start_s.mean(), start_s.std()) == pytest.approx((0.01, 0.002), rel=0.08)
    assert ((later_s - start_s).mean(), (later_s - start_s).std()) == pytest.approx((-5, 2), 0.08)
