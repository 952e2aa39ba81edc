import math

import pytest
from hypothesis import given, strategies as st

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import parse_table
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.messages.readings import DragAxisReading
from flatfleet.fsw.missions.drag.laws import DragLaw, LawParameters
from flatfleet.fsw.missions.drag.messages import DragAxisReport
from flatfleet.fsw.missions.drag.modules.drag_matching import DragMatching, DragMatchingParameters
from flatfleet.fsw.module import Context
from support.drag import cubesat, cubesats


def module(fleet, index=0, **keys):
    return DragMatching(parse_table(DragMatchingParameters, keys), Context(fleet, index))


def areas_m2(axes_m, t_s=0.0, stuck=None, fleet=None, **keys):
    """What each spacecraft's own module demands, having heard all the others."""
    fleet, t_ns = fleet or cubesats(len(axes_m)), to_ns(t_s)
    reports = [
        DragAxisReport(vehicle.name, t_ns, axis_m, (stuck or {}).get(vehicle.name))
        for vehicle, axis_m in zip(fleet, axes_m, strict=True)
    ]
    return [
        [*module(fleet, i, **keys).step(t_ns, DragAxisReading(t_ns, a), reports, None)][-1].area_m2
        for i, a in enumerate(axes_m)
    ]


@pytest.mark.parametrize("difference_m", [-3.0, -0.4, 0.0, 0.7, 50.0])
def test_two_satellites_follow_equation_11(difference_m):
    chief, deputy = areas_m2([0.0, difference_m], law="two_satellite", reference_area_m2=0.08)
    effort = math.tanh(difference_m)
    if difference_m > 0:
        expected = 0.08 + effort * (0.2 - 0.08), 0.08 - effort * (0.08 - 0.03)
    else:
        expected = 0.08 + effort * (0.08 - 0.03), 0.08 - effort * (0.2 - 0.08)
    assert (deputy, chief) == pytest.approx(expected)


def test_under_the_cyclic_law_each_follows_the_next():
    expected = [0.115 + 0.085 * math.tanh(0.5), 0.03, 0.2, 0.03]
    assert areas_m2([100.5, 100.0, 300.0, 0.0], law="cyclic") == pytest.approx(expected)


@given(st.lists(st.floats(-20, 20), min_size=2, max_size=6))
def test_under_the_optimal_law_the_lowest_rests_and_none_shows_less(axes_m):
    areas = areas_m2(axes_m, law="optimal")
    assert areas == pytest.approx([0.115 + 0.085 * math.tanh(a - min(axes_m)) for a in axes_m])


def test_each_spacecraft_flies_the_reference_area_until_its_own_start():
    areas = areas_m2([200.0, 100.0, 0.0], t_s=50, start_s=[50, 51, 0])
    assert areas == pytest.approx([0.2, 0.115, 0.03])


def test_the_others_follow_a_stuck_member_and_match_its_area():
    areas = areas_m2([0.0, 0.0, -50.0], law="optimal", stuck={"sat2": 0.07})
    assert (areas[0], areas[2]) == pytest.approx((0.07, 0.03))


def test_unlike_spacecraft_get_reference_areas_of_equal_drag():
    light, heavy = areas_m2([0.0, 0.0], fleet=(cubesat(1), cubesat(2, mass_kg=9)))
    assert light / 6 == pytest.approx(heavy / 9)
    panelless = cubesat(2, mass_kg=12, area_m2=0.1, panel=None)
    assert areas_m2([0.0, 0.0], fleet=(cubesat(1), panelless))[0] == pytest.approx(0.05)


def test_a_late_report_is_held_against_the_reading_of_its_own_time():
    matching = module(cubesats(2))
    list(matching.step(0, DragAxisReading(0, 100.0), [], None))
    late = [DragAxisReport("sat2", 0, 100.0)]
    *_, demand = matching.step(to_ns(600), DragAxisReading(to_ns(600), 90.0), late, None)
    assert demand.area_m2 == pytest.approx(0.115)


def test_a_silent_member_is_no_longer_followed():
    matching = module(cubesats(2), silence_s=1000)
    *_, heard = matching.step(0, DragAxisReading(0, 99.0), [DragAxisReport("sat2", 0, 0.0)], None)
    *_, alone = matching.step(to_ns(1200), DragAxisReading(to_ns(1200), 99.0), [], None)
    assert (heard.area_m2, alone.area_m2) == pytest.approx((0.2, 0.115))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min_area_m2": 0.15, "max_area_m2": 0.1}, "min_area_m2 .* above max_area_m2"),
        ({"min_area_m2": 0.1, "reference_area_m2": 0.05}, "min_area_m2 .* above reference_area_m2"),
        ({"max_area_m2": 0.1, "reference_area_m2": 0.15}, "reference_area_m2 .* above max_area_m2"),
        ({"reference_area_m2": 0.25}, "reference_area_m2 .* sat1 can show: 0.03 to 0.2"),
        ({"min_area_m2": 0.3}, "min_area_m2 .* sat1 can show"),
        ({"max_area_m2": 0.01}, "max_area_m2 .* sat1 can show"),
        ({"start_s": [0, 1]}, "start_s lists 2 times for 3"),
    ],
)
def test_impossible_parameters_are_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        DragLaw("cyclic", parse_table(LawParameters, keys), cubesats(3))


@pytest.mark.parametrize(("law", "count"), [("two_satellite", 3), ("cyclic", 1)])
def test_a_law_refuses_a_fleet_that_it_does_not_fit(law, count):
    with pytest.raises(InputError, match=f"2 spacecraft, not {count}"):
        module(cubesats(count), law=law)
