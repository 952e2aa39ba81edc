"""The shipped missions assume kind sensors. These show what real ones do to them, by keys alone."""

import pytest

from flatfleet.hil import load_scenario, run

pytestmark = pytest.mark.slow


def flown(name, overrides):
    result = run(load_scenario(name, overrides))
    assert result.ending == "completed"
    return result


def test_a_blinded_tracker_strands_the_cluster():
    keys = {"sun_exclusion_deg": 35, "earth_exclusion_deg": 0, "max_rate_deg_s": 1}
    result = flown("cluster", {f"sensors.star_tracker.{key}": keys[key] for key in keys})
    print(result.metrics["cluster.position_error_m"], result.concerns)
    assert result.metrics["cluster.position_error_m"] > 1000
    assert "ended_in_safe" in [concern.name for concern in result.concerns]


def test_correlated_gnss_errors_fail_the_cluster():
    result = flown("cluster", {"sensors.gnss.correlation_s": 600})
    print(result.metrics["cluster.position_error_m"], result.concerns)
    assert 10 < result.metrics["cluster.position_error_m"] < 40


def test_one_clock_10_ms_late_moves_its_spacecraft_by_10_ms_of_flight():
    result = flown("cluster", {"spacecraft.sat2.clock_offset_s": 0.01})
    print(result.metrics["cluster.position_error_m"], result.concerns)
    assert result.metrics["cluster.position_error_m"] == pytest.approx(75.6, abs=10)


@pytest.mark.parametrize(
    ("swing_deg_h", "least_deg", "most_deg"),
    [(10, 0.035, 0.1), (100, 0.2, 1)],
)
def test_a_swinging_gyro_bias_spoils_the_pointing(swing_deg_h, least_deg, most_deg):
    result = flown("attitude-hold", {"sensors.gyro.bias_swing_deg_h": swing_deg_h})
    print(result.metrics["pointing.max_error_deg"])
    assert least_deg < result.metrics["pointing.max_error_deg"] < most_deg


def test_an_ordinary_receiver_fails_the_helix():
    errors = {"position_sigma_m": 5, "velocity_sigma_m_s": 0.02}
    period = {"period_s": {"MANOEUVRE": 2.8816, "default": 57.632}}
    overrides = {
        "sensors.gnss": period | errors,
        "modules.gnss_navigation": None,
        "modules.gnss_filter": period | errors | {"before": "swarm_navigation"},
    }
    result = flown("helix-drift", overrides)
    print(result.metrics["manoeuvre.max_error_m"])
    assert 0.75 < result.metrics["manoeuvre.max_error_m"] < 5
