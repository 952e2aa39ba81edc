import math

import numpy as np
import pytest

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import parse_table
from flatfleet.fsw.missions.drag.assist import breach_despite_panels, least_raises_m
from flatfleet.fsw.missions.drag.steering import Steering, SteeringParameters
from support.drag import AXIS_M, DAY_S, DRIFT_1_S, GM_M3_S2, cubesats, estimate_of

HORIZON_S, LIMITS_M = 60 * DAY_S, (2e3, 240e3)
INJECTED = (-113e3, -100.0), (-226e3, -200.0)
HELD = {"min_area_m2": 0.115, "max_area_m2": 0.115}


def steering(*estimates, count=None, **keys):
    fleet = cubesats(count or len(estimates[0].members))
    made = Steering(parse_table(SteeringParameters, keys), fleet, 0)
    for estimate in estimates:
        made.observe(estimate)
    return made


def test_a_cluster_at_rest_in_its_slots_flies_the_reference_area():
    assert steering(estimate_of((-10e3, 0.0), (10e3, 0.0))).area_m2(0) == pytest.approx(0.115)


@pytest.mark.parametrize("error_m", [-300.0, 300.0, 50e3])
def test_the_feedback_law_asks_for_the_lesser_of_its_two_approach_speeds(error_m):
    """sat1 is `error_m` ahead of its slot, and both are as high as each other."""
    linear_m = abs(error_m) / (DRIFT_1_S * 2 * DAY_S)
    braking_m = math.sqrt(2 * 5 / DAY_S * abs(error_m) / DRIFT_1_S)
    level_m = -math.copysign(min(linear_m, braking_m), error_m)
    made = steering(estimate_of((-10e3 - 2 * error_m, 0.0)), width_m=15)
    assert made.area_m2(0) == pytest.approx(0.115 + 0.085 * math.tanh(level_m / 15))


@pytest.mark.parametrize("density", [7.3e-14, 5.8e-13, 1e-11])
def test_the_forecast_ends_in_the_slots(density):
    forecast = steering(estimate_of(*INJECTED, density=density)).forecast(HORIZON_S)
    assert np.diff(forecast.along_track_m[-1]) == pytest.approx([-10e3, -10e3], abs=100)
    assert np.diff(forecast.along_track_m).max() < -5e3


def test_given_slots_overrule_the_present_order():
    made = steering(estimate_of((-5e3, 0.0)), slots_m=[0, 3e3])
    assert np.diff(made.forecast(HORIZON_S).along_track_m[-1]) == pytest.approx([3e3], abs=10)
    with pytest.raises(InputError, match="slots_m must list 2 different"):
        steering(estimate_of((-5e3, 0.0)), slots_m=[0, 0])


def test_a_silent_member_keeps_its_slot():
    made = steering(estimate_of((-10e3, 0.0), (-20e3, 0.0)), estimate_of(None, (-20e3, 0.0)))
    assert made.area_m2(0) == pytest.approx(0.115)


def test_the_others_gather_round_a_stuck_member():
    rate_m_s = 1.163e-13 * math.sqrt(GM_M3_S2 * AXIS_M) * 0.4 * (0.115 - 0.08)
    stuck = (-30e3, 20.0, {"area_m2": 0.08, "panel_stuck": True, "axis_rate_m_s": rate_m_s})
    forecast = steering(estimate_of(stuck, (-60e3, 0.0))).forecast(HORIZON_S)
    assert np.diff(forecast.along_track_m[-1]) == pytest.approx([-10e3, -10e3], abs=100)


def test_no_approach_is_begun_that_could_not_be_stopped():
    """sat1 could shed drag and fall back to its slot, but never out-drag sat2 to stop there."""
    stuck = (-100e3, 0.0, {"area_m2": 0.2, "panel_stuck": True})
    assert steering(estimate_of(stuck)).area_m2(0) == pytest.approx(0.2)


def test_gas_is_not_asked_for_while_panels_can_cope():
    assert breach_despite_panels(steering(estimate_of(*INJECTED)), HORIZON_S, LIMITS_M) is None


def test_gas_takes_off_little_more_speed_than_the_panels_cannot():
    density, gap_m, closing_m = 1.5e-14, 100e3, 200.0
    made = steering(estimate_of((-gap_m, -closing_m), density=density))
    assert breach_despite_panels(made, HORIZON_S, LIMITS_M).kind == "close"
    first_m, second_m = least_raises_m(made, HORIZON_S, LIMITS_M)
    braking_m_s = density * math.sqrt(GM_M3_S2 * AXIS_M) * 0.4 * 0.17
    stoppable_m = math.sqrt(2 * braking_m_s * (gap_m - LIMITS_M[0]) / DRIFT_1_S)
    assert 0.8 * stoppable_m < closing_m - (second_m - first_m) < stoppable_m


def test_without_panels_gas_slows_a_parting_just_enough_for_its_horizon():
    made = steering(estimate_of((-100e3, 50.0)), **HELD)
    assert breach_despite_panels(made, HORIZON_S, LIMITS_M).kind == "far"
    first_m, second_m = least_raises_m(made, HORIZON_S, LIMITS_M)
    assert 50 + second_m - first_m == pytest.approx(140e3 / (DRIFT_1_S * 90 * DAY_S), abs=0.5)


def test_no_gas_is_spent_on_a_breach_that_is_already_mending():
    made = steering(estimate_of((-300e3, -40.0)))
    assert breach_despite_panels(made, HORIZON_S, LIMITS_M).after_s == 0
    assert least_raises_m(made, HORIZON_S, LIMITS_M) == [0.0, 0.0]


@pytest.mark.parametrize(("sigma_m_day", "breaches"), [(0.2, False), (0.01, True)])
def test_only_a_rate_that_stands_out_of_its_noise_is_forecast(sigma_m_day, breaches):
    rate = {"axis_rate_m_s": -0.3 / DAY_S, "axis_rate_sigma_m_s": sigma_m_day / DAY_S}
    made = steering(estimate_of((-10e3, 0.0, rate)), **HELD)
    assert (breach_despite_panels(made, HORIZON_S, LIMITS_M) is not None) == breaches
