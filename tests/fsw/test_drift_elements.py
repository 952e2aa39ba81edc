import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

from flatfleet.fsw.fleet.drift_elements import average, drift_elements, offset_between
from flatfleet.fsw.maths.orbits import lvlh_axes, mean_motion_rad_s
from support.j2_orbits import orbit, propagate

AXIS_M = 6978e3
ORBIT_S = np.arange(0.0, 6000.0, 300.0)


def elements_of(state):
    return drift_elements(tuple(state[:3]), tuple(state[3:]))


def averaged(times_s, states):
    return average([(t, elements_of(s)) for t, s in zip(times_s, states, strict=True)])


@pytest.mark.parametrize("inclination", [0.0, 28.5, 51.5, 97.8, 140.0])
def test_any_single_fix_of_an_orbit_gives_the_same_mean_elements(inclination):
    states = propagate([orbit(i=inclination, raan=40, anomaly=25)], ORBIT_S)[:, 0]
    whole = averaged(ORBIT_S, states)
    for t_s, state in zip(ORBIT_S, states, strict=True):
        offset = offset_between(whole, averaged([t_s], [state]))
        # The osculating elements swing by 5 to 10 km. Terms in J2 times e are left.
        assert abs(offset.axis_m) < 0.05
        assert abs(offset.along_track_m) < 200
        assert math.hypot(*offset.eccentricity_m) < 100
        assert math.hypot(*offset.inclination_m) < 100


@pytest.mark.parametrize("inclination", [0.0, 51.5, 97.8])
def test_the_axis_difference_gives_the_drift_even_at_unequal_inclinations(inclination):
    start = [orbit(i=inclination), orbit(AXIS_M - 20, i=inclination + 0.05, anomaly=-0.1)]
    times_s = np.concatenate((ORBIT_S, ORBIT_S + 43_200))
    states = propagate(start, times_s).reshape(2, len(ORBIT_S), 2, 6)
    early, late = (
        offset_between(averaged(ORBIT_S, window[:, 0]), averaged(ORBIT_S, window[:, 1]))
        for window in states
    )
    from_drift_m = (late.along_track_m - early.along_track_m) / 43_200
    from_drift_m /= -1.5 * mean_motion_rad_s(AXIS_M)
    assert early.axis_m == pytest.approx(from_drift_m, abs=0.3)


@pytest.mark.parametrize("inclination", [0.0, 51.5, 97.8])
def test_the_along_track_offset_is_the_mean_one_in_lvlh(inclination):
    start = [orbit(i=inclination), orbit(i=inclination, raan=0.1, anomaly=-0.15)]
    times_s = np.linspace(-2900, 2900, 20, endpoint=False) + 145
    states = propagate(start, times_s)
    along_m = [np.dot(lvlh_axes(tuple(a[:3]), tuple(a[3:]))[1], (b - a)[:3]) for a, b in states]
    offset = offset_between(averaged(times_s, states[:, 0]), averaged(times_s, states[:, 1]))
    assert offset.along_track_m == pytest.approx(np.mean(along_m), rel=2e-3, abs=20)


@given(st.floats(0, 170), st.floats(0, 360), st.floats(0, 360), st.floats(-1, 1))
def test_swapping_two_orbits_negates_their_offset(inclination, raan, anomaly, apart):
    a = elements_of(orbit(i=inclination, raan=raan, anomaly=anomaly))
    b = elements_of(orbit(AXIS_M + 50, 0.002, inclination + 0.01, raan + apart, 0, anomaly + apart))
    assert np.hstack(offset_between(a, b)) == pytest.approx(
        -np.hstack(offset_between(b, a)), abs=1e-5
    )


@pytest.mark.parametrize(
    "state", [np.zeros(6), orbit() * (1, 1, 1, 0, 0, 0), orbit() * 2, orbit(24e6, 0.7)]
)
def test_a_state_that_is_no_near_circular_orbit_gives_nothing(state):
    assert elements_of(state) is None
