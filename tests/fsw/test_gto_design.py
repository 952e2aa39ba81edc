import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from flatfleet.fsw.maths.orbits import Elements, lvlh_axes, semi_major_axis_m, state_from_elements
from flatfleet.fsw.maths.vectors import angle_between_rad, cross
from flatfleet.fsw.missions.gto import design
from flatfleet.fsw.missions.gto.ellipse import Ellipse
from support.gto import GM, GTO, TABLE_2_ENDS, elements_at, fly

angles = st.floats(-3, 3)
orbits = st.builds(
    Elements, st.floats(2e7, 5e7), st.floats(0.1, 0.8), st.floats(0.1, 3), angles, angles, angles
).filter(lambda orbit: orbit.semi_major_axis_m * (1 - orbit.eccentricity) > 6.5e6)


def exact_offset_m(reference, offsets):
    """The difference of two whole orbits."""
    _, e, *_, true = reference
    anomaly = 2 * math.atan(math.sqrt((1 - e) / (1 + e)) * math.tan(true / 2))
    mean = anomaly - e * math.sin(anomaly) + offsets[5]
    other = Elements(*np.add(reference[:5], offsets[:5]), 0.0)
    other = elements_at((mean - math.pi) / math.sqrt(GM / other[0] ** 3), other)
    return np.subtract(state_from_elements(other)[0], state_from_elements(reference)[0])


@settings(max_examples=50)
@given(orbits, st.lists(st.floats(-100, 100), min_size=6, max_size=6))
def test_eq_1_is_the_difference_of_two_orbits(orbit, metres):
    offsets = design.ElementOffsets(metres[0], *(m / orbit[0] for m in metres[1:]))
    expected = lvlh_axes(*state_from_elements(orbit)) @ exact_offset_m(orbit, offsets)
    assert design.offset_lvlh_m(orbit, offsets) == pytest.approx(expected, abs=0.1)


def test_eq_2_is_the_published_one_on_the_published_orbit():
    (a, e), bearing = GTO[:2], math.radians(30)
    along, across = 250 / a * math.sin(bearing), 250 / a * math.cos(bearing)
    published = 0, 0, across / (1 + e), 0, along / e / (1 + e), -along * math.sqrt(1 - e * e) / e
    assert design.design_offsets(GTO, 250, bearing) == pytest.approx(published, abs=1e-18)


@settings(max_examples=50)
@given(orbits, angles)
def test_the_design_in_elements_and_in_vectors_is_one_orbit(orbit, bearing):
    expected = exact_offset_m(orbit, design.design_offsets(orbit, 100, bearing))
    position, _ = design.design_state(Ellipse(*state_from_elements(orbit)), 0, 100, bearing)
    assert position == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("elements", "distance_m", "angle_deg"),
    [
        (GTO, 250, 120),
        (Elements(2e7, 0.4, 1.1, 2, 0.7, 1), 90, 60),
        (GTO._replace(inclination_rad=0), 500, 90),
    ],
)
def test_the_design_coasts_into_a_triangle_that_faces_apogee(elements, distance_m, angle_deg):
    hub = state_from_elements(elements_at(-9000, elements))
    orbit, sides = Ellipse(*hub), []
    assert orbit.since_apogee_s == pytest.approx(-9000)
    for bearing in design.bearings_rad(2, angle_deg, 30):
        start = design.design_state(orbit, 0, distance_m, bearing)
        assert semi_major_axis_m(*np.add(hub, start)) == pytest.approx(elements[0], abs=0.3)
        (apogee_m, _), (side_m, _) = fly(hub, start, 9000)
        assert side_m == pytest.approx(design.place_gcrf_m(orbit, distance_m, bearing), abs=0.2)
        sides.append(side_m)
    assert np.linalg.norm(sides, axis=1) == pytest.approx(distance_m, abs=0.1)
    assert math.degrees(angle_between_rad(*sides)) == pytest.approx(angle_deg, abs=0.02)
    assert math.sin(angle_between_rad(cross(*sides), apogee_m)) < 1e-3


def test_table_2_ends_near_the_design_with_a_bearing_of_30_degrees_not_60():
    orbit = Ellipse(*state_from_elements(GTO))

    def miss_m(bearing_deg):
        bearings = design.bearings_rad(2, 120, bearing_deg)
        ends = [design.design_state(orbit, 21600, 250, bearing)[0] for bearing in bearings]
        return max(math.dist(end, b) for end, (b, _) in zip(ends, TABLE_2_ENDS, strict=True))

    assert miss_m(30) < 50 < 100 < miss_m(60)


def test_an_open_orbit_is_refused():
    with pytest.raises(ValueError, match="closed orbit"):
        Ellipse((7e6, 0, 0), (0, 12000, 0))
