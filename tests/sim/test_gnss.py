import math

import numpy as np
import pytest

from flatfleet.sim.sensors._signals import gauss_markov_at
from support.sensing import PAIR, correlation, errors_of, fitted, read_at, read_at_rest

ERRORS = {"position_sigma_m": 5, "velocity_sigma_m_s": 0.02}


def position_errors_m(keys, times_s, seed=0):
    world, receivers = fitted("gnss", ERRORS | keys, spacecraft=PAIR, seed=seed)
    return [
        errors_of(read_at_rest(world, r, times_s, i), "position_gcrf_m", world.state(i).position_m)
        for i, r in enumerate(receivers)
    ]


@pytest.mark.parametrize(("correlation_s", "shared"), [(600, 0), (600, 0.8), (600, 1), (0, 0.5)])
def test_errors_have_their_size_their_memory_and_their_shared_part(correlation_s, shared):
    keys = {"correlation_s": correlation_s, "shared_fraction": shared}
    first, second = position_errors_m(keys, np.arange(8000) * 200.3)
    assert first.std() == pytest.approx(5, rel=0.04)
    assert correlation(first, second) == pytest.approx(shared, abs=0.04)
    for lag in (1, 3, 12):
        expected = math.exp(-lag * 200.3 / correlation_s) if correlation_s else 0
        assert correlation(first[lag:], first[:-lag]) == pytest.approx(expected, abs=0.04)


def test_the_shared_error_depends_on_the_seed_and_not_on_when_it_is_read():
    keys = {"correlation_s": 600, "shared_fraction": 1}
    often, seldom = (position_errors_m(keys, range(0, 100, step))[0] for step in (1, 10))
    assert np.array_equal(often[::10], seldom)
    assert not np.allclose(seldom, position_errors_m(keys, range(0, 100, 10), seed=1)[0])


@pytest.mark.parametrize(("t_s", "lag_s"), [(0, 0.1), (1234.567, 1), (16383, 2), (3e7, 600)])
def test_the_shared_error_is_the_same_process_at_every_time_and_scale(t_s, lag_s):
    now, later = (
        np.array([gauss_markov_at(key, t, 600) for key in range(2000)]) for t in (t_s, t_s + lag_s)
    )
    assert (now.std(), np.mean(now**4)) == pytest.approx((1, 3), rel=0.1)
    assert (later - now).std() == pytest.approx(math.sqrt(-2 * math.expm1(-lag_s / 600)), rel=0.04)


def test_outages_take_their_share_of_the_time_and_change_no_other_fix():
    def fixes(times_s, **keys):
        world, (receiver,) = fitted("gnss", ERRORS | keys)
        return read_at_rest(world, receiver, times_s)

    times_s, keys = range(0, 200_000, 5), {"outage_s": 60, "outage_every_s": 200}
    broken = fixes(times_s, **keys)
    is_out = np.array([fix is None for fix in broken])
    assert is_out.mean() == pytest.approx(0.3, abs=0.03)
    assert np.sum(is_out[1:] > is_out[:-1]) == pytest.approx(1000, rel=0.15)
    assert set(broken[:500]) - {None} < set(fixes(times_s[:500]))
    assert [fix is None for fix in fixes(times_s[::100], **keys)] == is_out[::100].tolist()


def test_carrier_phase_gives_the_baseline_from_the_reference():
    world, (first, second) = fitted("relative_gnss", {}, spacecraft=PAIR)
    assert read_at(world, first, 100) is None
    fix, (reference, own) = read_at(world, second, 100, 1), world.orbits()
    assert (fix.reference, fix.is_resolved) == ("sat1", True)
    assert fix.position_gcrf_m + fix.velocity_gcrf_m_s == tuple(own - reference)


def test_carrier_phase_is_coarse_until_resolved_and_worsens_with_distance():
    keys = {"position_sigma_m": 0.012, "position_sigma_ppm": 10, "velocity_sigma_m_s": 1e-3}
    world, (first, _) = fitted(
        "relative_gnss", keys | {"reference": "sat2", "resolve_s": 1500}, spacecraft=PAIR
    )
    fixes, true = read_at_rest(world, first, range(3000)), np.subtract(*world.orbits())
    errors_m = errors_of(fixes, "position_gcrf_m", true[:3])
    assert [fix.is_resolved for fix in fixes] == [False] * 1500 + [True] * 1500
    assert (errors_m[:1500].std(), errors_m[1500:].std()) == pytest.approx((0.5, 0.015), rel=0.05)
    assert errors_of(fixes, "velocity_gcrf_m_s", true[3:]).std() == pytest.approx(1e-3, rel=0.05)


def test_carrier_phase_must_resolve_again_after_an_outage_and_has_a_range():
    keys = {"outage_s": 20, "outage_every_s": 100, "resolve_s": 10}
    world, (_, receiver) = fitted("relative_gnss", keys, spacecraft=PAIR)
    fixes = read_at_rest(world, receiver, range(2000), 1)
    story = "".join("-" if fix is None else "R" if fix.is_resolved else "u" for fix in fixes)
    assert "R-" in story
    assert "-" + "u" * 10 + "R" in story
    assert not any("-" + "u" * count + "R" in story for count in range(10))
    world, (_, receiver) = fitted("relative_gnss", {"max_range_m": 899}, spacecraft=PAIR)
    assert (read_at(world, receiver, 0, 1), receiver.blinded_by) == (None, "range")
