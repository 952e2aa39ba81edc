"""Campaigns that draw vectors, directions and attitudes."""

import csv
import shlex
import tomllib

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from flatfleet import hil
from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.campaigns.dispersion import Dispersion
from flatfleet.hil.scenario.flags import overrides_from
from flatfleet.sim.noise import random_stream


def draws(text):
    law = Dispersion.parse("k", text)
    return np.array([law.draw(seed, "k") for seed in range(600)])


def test_numbers_are_drawn_as_stored_campaigns_drew_them():
    for form in ("normal", "uniform"):
        found = Dispersion.parse("k", f"{form}(1, 2.5)").draw(7, "k")
        assert type(found) is float
        assert found == getattr(random_stream(7, "campaign", "k"), form)(1, 2.5)


def test_a_vector_has_independent_components():
    normal = draws("normal([1, 2, 3], 0.5)")
    assert normal.mean(axis=0) == pytest.approx([1, 2, 3], abs=0.08)
    assert np.cov(normal.T) == pytest.approx(np.eye(3) / 4, abs=0.05)
    uniform = draws("uniform([0, -4, 5], [1, 4, 5])")
    assert uniform.min(axis=0) == pytest.approx([0, -4, 5], abs=0.1)
    assert uniform.max(axis=0) == pytest.approx([1, 4, 5], abs=0.1)


@pytest.mark.parametrize(("text", "length"), [("direction()", 1), ("Direction( 0.2 )", 0.2)])
def test_a_direction_is_uniform_over_the_sphere(text, length):
    """By Archimedes, each component is then uniform."""
    units = draws(text) / length
    assert np.linalg.norm(units, axis=1) == pytest.approx(1)
    assert all(stats.kstest(part, "uniform", (-1, 2)).pvalue > 1e-3 for part in units.T)


def test_an_attitude_is_uniform_over_the_rotations():
    """The chance of an angle under a is then (a - sin a) / pi."""
    quaternions = draws("attitude()")
    assert np.linalg.norm(quaternions, axis=1) == pytest.approx(1)
    for seen_from in (Rotation.identity(), Rotation.from_rotvec([1, 2, 0.5])):
        angles = (seen_from * Rotation.from_quat(quaternions)).magnitude()
        assert stats.kstest(angles, lambda a: (a - np.sin(a)) / np.pi).pvalue > 1e-3


def test_a_direction_or_an_attitude_can_be_drawn_near_a_given_one():
    vectors = draws("direction([0, 2, 0], 3)")
    assert np.linalg.norm(vectors, axis=1) == pytest.approx(2)
    assert np.degrees(vectors[:, ::2] / 2).std(axis=0) == pytest.approx([3, 3], rel=0.12)
    attitudes = Rotation.from_quat(draws("attitude([0.6, 0, 0, 0.8], 3)"))
    errors_deg = (Rotation.from_quat([0.6, 0, 0, 0.8]).inv() * attitudes).as_rotvec(degrees=True)
    assert np.sqrt(np.mean(errors_deg**2, axis=0)) == pytest.approx([3, 3, 3], rel=0.12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("normal([1, 2], [1, 2, 3])", "the two lists differ in length"),
        ("normal([1, 2], [1, -2])", "SIGMA is negative"),
        ("normal([], 1)", "normal takes two finite numbers, or lists"),
        ("uniform([0, nan], 1)", "uniform takes two finite numbers"),
        ("uniform([0, 2], 1)", "HIGH is below LOW"),
        ("direction(-1)", "LENGTH is negative"),
        ("direction(1, 0, 0)", "should be direction"),
        ("direction([0, 0, 0], 1)", "the direction has no length"),
        ("direction([1, 0, 0], -1)", "SIGMA_DEG should be"),
        ("attitude(5)", "should be attitude"),
        ("attitude([1, 1, 1, 1], 5)", "the quaternion should have unit length"),
        ("quaternion()", "should be normal.* or attitude"),
    ],
)
def test_a_wrong_law_is_refused(text, message):
    with pytest.raises(InputError, match=f"^k: {message}"):
        Dispersion.parse("k", text)


def test_a_campaign_flies_stores_and_repeats_what_it_drew(tmp_path):
    vary = {"spacecraft.1.attitude": "attitude()", "spacecraft.1.rate_rad_s": "direction(0.01)"}
    options = {"vary": vary, "until_s": 2, "workers": 1, "out": tmp_path}
    first = hil.campaign("attitude-hold", runs=1, **options)["cases"]
    cases = hil.campaign("attitude-hold", runs=2, **options)["cases"]
    assert cases[:1] == first
    assert cases[0]["values"] != cases[1]["values"]
    rows = csv.DictReader((tmp_path / "cases.csv").read_text().splitlines())
    for case, row in zip(cases, rows, strict=True):
        assert case["ending"] != "bad_input"
        words = shlex.split(case["command"])
        assert overrides_from([word for word in words if "=" in word]) == case["values"]
        assert {key: tomllib.loads(f"v = {row[key]}")["v"] for key in vary} == case["values"]
