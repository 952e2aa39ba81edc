"""Truth against the real orbits of two pairs of spacecraft."""

import pytest

from support import flight_data

pytestmark = pytest.mark.skipif(
    not flight_data.FOLDER.is_dir(), reason="the GRACE orbits are not distributed with flatfleet"
)


@pytest.mark.parametrize("integration", ["precise", "fast"])
@pytest.mark.parametrize("pair", flight_data.PAIRS)
def test_a_real_pair_is_followed_for_a_day_with_nothing_fitted(pair, integration):
    errors_m = flight_data.worst_errors_m(pair, integration=integration)
    limits_m = flight_data.read_case(pair)["limits_m"]
    assert errors_m.keys() == limits_m.keys()
    assert {key: error_m for key, error_m in errors_m.items() if error_m > limits_m[key]} == {}


def test_the_limits_notice_a_coarser_gravity_field():
    pair = flight_data.PAIRS[1]
    errors_m = flight_data.worst_errors_m(pair, gravity={"degree": 21})
    assert all(errors_m[key] > m for key, m in flight_data.read_case(pair)["limits_m"].items())
