import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

from flatfleet.fsw.navigation._attitude_kalman import correct, predict


@given(st.floats(0.1, 30), st.floats(1e-3, 2), st.floats(-0.9, 0.9))
def test_the_filters_steps_are_kalmans_equations(span_s, bias_variance, correlation):
    mixed = correlation * math.sqrt(0.5 * bias_variance)
    before, transition = np.array([[0.5, mixed], [mixed, bias_variance]]), [[1, -span_s], [0, 1]]
    grown = transition @ before @ np.transpose(transition) + np.diag([0.2 * span_s**2, 0])
    gain = grown[:, 0] / (grown[0, 0] + 0.3)
    shrunk = grown - np.outer(gain, grown[0])

    rate, miss = (0.0, 0.0, 0.01), (0.0, 0.0, 0.02)
    turned, covariance = predict((0, 0, 0, 1), rate, rate, span_s, (0.5, mixed, bias_variance), 0.2)
    assert covariance == pytest.approx(grown[np.triu_indices(2)])
    attitude, bias, covariance = correct(turned, (0, 0, 0), miss, covariance, 0.3)
    assert covariance == pytest.approx(shrunk[np.triu_indices(2)])
    assert bias == pytest.approx((0, 0, gain[1] * 0.02))
    assert 2 * math.asin(attitude[2]) == pytest.approx(0.01 * span_s + gain[0] * 0.02)
