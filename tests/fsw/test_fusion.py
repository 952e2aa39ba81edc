import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from flatfleet.fsw.maths.kalman import Gaussian
from flatfleet.fsw.missions.gto.fusion import fuse_naively, intersect

SCALES = np.array([1.0, 1.0, 1e4, 1e4])


def random_pair(seed):
    stream = np.random.default_rng(seed)
    roots = stream.standard_normal((2, 4, 6)) / SCALES[:, None]
    return [Gaussian(stream.standard_normal(4) / SCALES, root @ root.T) for root in roots]


def by_the_book(first, second, w1, w2):
    one, two = w1 * np.linalg.inv(first.covariance), w2 * np.linalg.inv(second.covariance)
    covariance = np.linalg.inv(one + two)
    return covariance @ (one @ first.mean + two @ second.mean), covariance


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_intersection_is_the_textbook_formula_at_the_best_weight(seed):
    first, second = random_pair(seed)
    fused, weight = intersect(first, second, SCALES)
    mean, covariance = by_the_book(first, second, weight, 1 - weight)
    assert fused.mean * SCALES == pytest.approx(mean * SCALES, abs=1e-8)
    assert np.allclose(fused.covariance, covariance, rtol=1e-7, atol=0)
    traces = [
        by_the_book(first, second, w, 1 - w)[1].diagonal() @ SCALES**2
        for w in np.linspace(0, 1, 41)
    ]
    assert covariance.diagonal() @ SCALES**2 <= min(traces) * (1 + 1e-6)


def test_hearing_the_same_estimate_again_changes_nothing_unless_fused_naively():
    first, _ = random_pair(1)
    assert np.allclose(intersect(first, first, SCALES)[0].covariance, first.covariance, atol=0)
    assert np.allclose(fuse_naively(first, first).covariance, first.covariance / 2, atol=0)


def test_an_estimate_that_is_better_in_every_way_is_taken_whole():
    first, second = random_pair(2)
    better = Gaussian(second.mean, first.covariance / 4)
    assert intersect(first, better, SCALES)[1] == 0
    assert intersect(better, first, SCALES)[1] == 1


def test_a_singular_covariance_is_refused():
    first, second = random_pair(3)
    with pytest.raises(np.linalg.LinAlgError):
        intersect(first, Gaussian(second.mean, -second.covariance), SCALES)
