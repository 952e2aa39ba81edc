import numpy as np
import pytest

from flatfleet.fsw.fleet.breach import coast, distance_bounds_m, first_breach
from flatfleet.fsw.fleet.drift_elements import average, drift_elements, offset_between
from flatfleet.fsw.fleet.messages import DriftEstimate, MemberDrift
from flatfleet.fsw.maths.orbits import mean_motion_rad_s
from support.j2_orbits import orbit, propagate

AXIS_M, DAY_S = 6978e3, 86_400
DRIFT_1_S = 1.5 * mean_motion_rad_s(AXIS_M)


def estimate_of(*others, inclination_rad=0.9):
    members = [MemberDrift(f"sat{i + 1}", 0, 0.1, **keys) for i, keys in enumerate(({}, *others))]
    return DriftEstimate(0, AXIS_M, 0.001, inclination_rad, 0.0, 0.0, tuple(members))


def predict(estimate, days, limits_m=(1e3, 250e3), sigmas=0.0):
    return first_breach(estimate, coast(estimate, days * DAY_S, sigmas), *limits_m)


def test_a_pass_between_two_steps_is_found():
    breach = predict(estimate_of({"along_track_m": -100e3, "axis_m": -200.0}), days=10)
    assert (breach.kind, breach.pair) == ("close", ("sat1", "sat2"))
    assert breach.distance_m == pytest.approx(200)
    assert 0 <= 99e3 / (200 * DRIFT_1_S) - breach.after_s < 10 * DAY_S / 60


def test_the_pair_that_leaves_the_range_first_is_named():
    estimate = estimate_of(
        {"along_track_m": 20e3, "axis_m": -10.0}, {"along_track_m": -30e3, "axis_m": 10.0}
    )
    breach = predict(estimate, days=120)
    assert (breach.kind, breach.pair) == ("far", ("sat2", "sat3"))
    assert 0 <= 200e3 / (20 * DRIFT_1_S) - breach.after_s < 2 * DAY_S
    assert predict(estimate, days=60) is None


def test_parallel_eccentricity_and_inclination_vectors_make_a_pass_safe():
    passing = {"along_track_m": -5e3, "axis_m": -50.0, "inclination_m": (0.0, 3e3)}
    assert predict(estimate_of({**passing, "eccentricity_m": (0.0, 2e3)}), days=1) is None
    assert predict(estimate_of({**passing, "eccentricity_m": (2e3, 0.0)}), days=1).kind == "close"


def test_doubt_brings_a_breach_forward():
    estimate = estimate_of({"along_track_m": -5e3, "axis_sigma_m": 1.0})
    assert predict(estimate, days=30) is None
    assert predict(estimate, days=30, sigmas=3).after_s == pytest.approx(
        4e3 / (3 * DRIFT_1_S), abs=DAY_S / 2
    )


@pytest.mark.parametrize("inclination", [51.5, 97.8])
def test_the_bounds_hold_the_distances_of_integrated_orbits(inclination):
    start = [
        orbit(i=inclination),
        orbit(AXIS_M - 60, 0.0012, inclination + 0.06, 0.05, 10, -10.15),
    ]
    times_s = np.arange(0.0, 4 * DAY_S, 10)
    states = propagate(start, times_s)
    first, second = (
        average(
            [(10.0 * k, drift_elements(*states[k, i].reshape(2, 3))) for k in range(0, 580, 20)]
        )
        for i in range(2)
    )
    offset = offset_between(first, second)._asdict()
    estimate = estimate_of(offset, inclination_rad=first.inclination_rad)
    least_m, most_m = distance_bounds_m(estimate, coast(estimate, 4 * DAY_S), 0, 1)
    true_m = np.linalg.norm(states[:, 1, :3] - states[:, 0, :3], axis=1).reshape(60, -1)
    assert np.all(least_m < true_m.min(axis=1) + 100)
    assert np.all(most_m > true_m.max(axis=1) - 100)
    assert least_m == pytest.approx(true_m.min(axis=1), abs=700)
    assert most_m == pytest.approx(true_m.max(axis=1), abs=700)
