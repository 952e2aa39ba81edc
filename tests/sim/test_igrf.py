"""The International Geomagnetic Reference Field."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from flatfleet.fsw.devices.torquers import TorquersDriven
from flatfleet.sim._kernel import lib
from support.geomagnetism import earth_axes, field_itrf_nt, reference_errors_nt
from support.worlds import craft, make_world, state_at

OVER_BRAZIL_M = (4.3e6, -4.7e6, -2.5e6)


def new_year(year):
    return datetime(year, 1, 1, tzinfo=UTC)


def test_it_is_within_a_nanotesla_of_ppigrf():
    errors_nt = reference_errors_nt()
    assert len(errors_nt) == 24
    assert max(errors_nt) < 1


def test_it_changes_during_a_flight_as_it_does_between_epochs():
    """Across the start of 2025, where one model gives way to the next."""
    start, days = datetime(2024, 12, 1, tzinfo=UTC), 60
    high = craft(elements={"semi_major_axis_m": 42e6})
    world = make_world(high, epoch=start, magnetic_field="igrf")
    state_at(world, days * 86400)
    axes = earth_axes(world)
    found = lib.magnetic_field(world._raw, world.t_ns, 0.0, (OVER_BRAZIL_M @ axes).tolist())
    found_nt = axes @ (found.x, found.y, found.z) * 1e9
    assert math.dist(found_nt, field_itrf_nt(start + timedelta(days), OVER_BRAZIL_M)) < 1e-6
    assert math.dist(found_nt, field_itrf_nt(start, OVER_BRAZIL_M)) > 5


def test_after_2030_it_stays_as_it_was_then():
    last_nt = field_itrf_nt(new_year(2030), OVER_BRAZIL_M)
    assert math.dist(field_itrf_nt(new_year(2099), OVER_BRAZIL_M), last_nt) < 1e-6
    assert math.dist(field_itrf_nt(new_year(2029), OVER_BRAZIL_M), last_nt) > 30


def test_the_earliest_epoch_lies_between_the_first_models():
    """Linear from 1970 to 1975, so three dates of that span lie on one line."""
    a, b, c = (field_itrf_nt(new_year(1972) + timedelta(d), OVER_BRAZIL_M) for d in (0, 400, 800))
    assert math.dist((a + c) / 2, b) < 1e-6
    assert math.dist(a, b) > 30


def test_torquers_push_against_it():
    body = craft(inertia_kg_m2=[2, 2, 2], attitude=[0, 0, 0, 1], max_dipole_a_m2=2)
    world = make_world(body, magnetic_field="igrf")
    world.apply(0, TorquersDriven(0, (2, -1, 0.5)))
    state_at(world, 0.5)
    field_t = world.truth.magnetic_field_gcrf_t(0)
    expected = np.cross((2, -1, 0.5), field_t) / 2
    assert state_at(world, 1).rate_rad_s == pytest.approx(expected, rel=1e-4)
    assert math.dist(field_t, make_world(body).truth.magnetic_field_gcrf_t(0)) > 1e-6
