"""The tide system of a gravity file, and fields that vary with time."""

import contextlib
import math
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from flatfleet.fsw.config.errors import InputError
from flatfleet.sim import propagate
from flatfleet.sim.environment.files import DATA
from flatfleet.sim.environment.icgem import read_icgem
from support.worlds import EPOCH, craft

EIGEN = Path(__file__).resolve().parents[3] / "shared/failing/files/EIGEN-6S4-v2-truncated.gfc"
needs_eigen = pytest.mark.skipif(not EIGEN.is_file(), reason="EIGEN-6S4 is not distributed")

TIDE_FREE_C20 = -0.000484165371736
# The permanent bulge (IERS Conventions 2010, section 6.2.2), and the potential that raises it.
BULGE, POTENTIAL = -4.2007e-9, -1.3914e-8

VARYING = """format icgem2.0
earth_gravity_constant 3.986004415e14
radius 6378136.3
max_degree 2
end_of_head
gfct 2 0 -4.84e-4 0 20000101.0000 20100101.0000
trnd 2 0 9e-9 0 20000101.0000 20100101.0000
gfct 2 0 -4.85e-4 0 20100101.0000 20300101
trnd 2 0 1e-9 0 20100101.0000 20300101
gfc 2 1 0 0
gfct 2 2 2e-6 -1e-6 1e-12 1e-12 20091231.2360 20300101.0000
acos 2 2 1e-8 2e-8 1e-12 1e-12 20091231.2360 20300101.0000 0.5
asin 2 2 3e-8 4e-8 1e-12 1e-12 20091231.2360 20300101.0000 1.0
"""


def end_m(gravity, tides, epoch=EPOCH):
    forces = {"gravity": {"degree": 3} | gravity, "tides": tides}
    return propagate(epoch, craft(), [86400], forces).position_m[0, 0]


def egm96_in(folder, system, change):
    """The shipped field as a file with this header line, and this added to its C20."""
    text = (DATA / "egm96.txt").read_text().replace("end_of_head", f"{system}\nend_of_head")
    file = folder / "field.gfc"
    file.write_text(text.replace(repr(TIDE_FREE_C20), repr(TIDE_FREE_C20 + change)))
    return {"file": file}


@pytest.mark.parametrize(
    ("system", "change"),
    [
        ("tide_free", 0),
        ("unknown", 0),
        ("zero_tide", BULGE),
        ("Zero-Tide", BULGE),
        ("mean_tide", BULGE + POTENTIAL),
    ],
)
def test_with_tides_one_earth_gives_one_orbit_in_every_system(tmp_path, system, change):
    field = egm96_in(tmp_path, f"tide_system {system}", change)
    assert math.dist(end_m(field, tides=True), end_m({}, tides=True)) < 0.002


def test_the_key_overrules_the_header(tmp_path):
    unlabelled = egm96_in(tmp_path, "", BULGE)
    right_m = end_m({}, tides=True)
    assert math.dist(end_m(unlabelled, tides=True), right_m) > 5
    assert math.dist(end_m(unlabelled | {"tide_system": "zero_tide"}, tides=True), right_m) < 0.002


def test_the_key_leaves_a_shipped_field_as_it_was_for_the_next_run():
    before_m = end_m({"model": "JGM3"}, tides=True)
    assert math.dist(end_m({"model": "JGM3", "tide_system": "zero_tide"}, True), before_m) > 5
    assert np.array_equal(end_m({"model": "JGM3"}, tides=True), before_m)


def test_without_tides_a_field_keeps_its_permanent_bulge(tmp_path):
    as_written_m = end_m(egm96_in(tmp_path, "", BULGE), tides=False)
    zero_tide_m = end_m(egm96_in(tmp_path, "tide_system zero_tide", BULGE), tides=False)
    mean_tide_m = end_m(egm96_in(tmp_path, "tide_system mean_tide", BULGE + POTENTIAL), tides=False)
    assert np.array_equal(zero_tide_m, as_written_m)
    assert math.dist(mean_tide_m, as_written_m) < 0.002


def read_varying(folder, epoch=EPOCH, text=VARYING):
    (folder / "field.gfc").write_text(text)
    return read_icgem(str(folder / "field.gfc"), 2, 2, epoch)


def test_terms_count_from_the_start_of_the_span_that_holds_the_epoch(tmp_path):
    start = datetime(2010, 1, 1, tzinfo=UTC)
    at_start = read_varying(tmp_path, start)
    assert at_start.cosine[2].tolist() == pytest.approx([-4.85e-4, 0, 2.01e-6], abs=1e-18)
    later = read_varying(tmp_path, start + timedelta(days=2.25 * 365.25))
    assert later.cosine[2].tolist() == pytest.approx([-4.85e-4 + 2.25e-9, 0, 2.02e-6], abs=1e-18)
    assert later.sine[2, 2] == pytest.approx(-0.98e-6, abs=1e-18)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("20300101", "20200101", "no span of degree 2, order 0 covers the epoch, 2024-01-20"),
        ("20000101.0000 20100101", "20000101.0000 20250101", "line 8 repeats degree 2, order 0"),
        ("asin 2 2 3e-8", "acos 2 2 0 0 20100101 20300101 0.5\nasin 2 2 3e-8", "line 13 repeats"),
        ("20091231.2360", "20091331.0000", "line 11 should end with two rising dates"),
        ("20091231.2360", "20391231.0000", "line 11 should end with two rising dates"),
        (" 0.5\n", " 0\n", "line 12 should end .* a period in years"),
        (" 1.0\n", "\n", "line 13 should end .* a period in years"),
        ("trnd 2 0 1e-9", "trnd 2 0 x", "line 9 is not"),
        ("trnd 2 0 1e-9", "trnd 2 0 1e-3", "degree 2, order 0 is far too large"),
    ],
)
def test_a_damaged_varying_field(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"^environment.gravity.file: .*field.gfc: {message}"):
        read_varying(tmp_path, text=VARYING.replace(old, new))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, len(VARYING)), st.integers(0, 9), st.text("019.e- \n", max_size=9))
def test_any_damage_is_refused_or_gives_numbers(tmp_path_factory, at, cut, put):
    text = VARYING[:at] + put + VARYING[at + cut :]
    with contextlib.suppress(InputError):
        field = read_varying(tmp_path_factory.getbasetemp(), text=text)
        assert np.abs([field.cosine, field.sine]).max() <= 1e-2


@needs_eigen
def test_eigen_6s4_is_continuous_where_its_trend_leads_to_the_next_span():
    """C20 has no periodic terms in these years, and its authors joined the spans."""
    for year in range(1987, 2002):
        new_year = datetime(year, 1, 1, tzinfo=UTC)
        ends = (read_icgem(str(EIGEN), 2, 0, new_year - timedelta(seconds=s)) for s in (1, 0))
        before, after = (field.cosine[2, 0] for field in ends)
        assert abs(after - before) < 5e-13


@needs_eigen
def test_eigen_6s4_flies_close_to_egm96_and_is_refused_after_its_last_span():
    assert 0.01 < math.dist(end_m({"file": EIGEN}, tides=True), end_m({}, tides=True)) < 10
    with pytest.raises(InputError, match="covers the epoch, 2051"):
        end_m({"file": EIGEN}, tides=True, epoch="2051-01-01")
