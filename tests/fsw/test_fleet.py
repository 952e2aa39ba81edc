"""What every fleet shares: its roster, its estimate and its keep-out planes."""

import math

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from flatfleet.fsw.fleet.keep_out import Encounter
from flatfleet.fsw.fleet.messages import FleetEstimate, MemberEstimate, Reference
from flatfleet.fsw.fleet.reference import ReferenceHistory
from flatfleet.fsw.fleet.roster import Roster, Succession
from support.gto import GM, SECOND, fleet_of


def test_a_roster_keeps_the_newest_word_of_its_own_members():
    roster = Roster(["a", "b", "c"])
    for name, at, word in [("b", 5, "new"), ("b", 4, "late"), ("a", 2, "old"), ("x", 9, "other")]:
        roster.hear(name, at, word)
    assert list(roster.alive(2).items()) == [("a", "old"), ("b", "new")]
    assert (roster.silent(0), roster.silent(3)) == (["c"], ["a", "c"])


def test_a_silence_is_news_once_and_so_is_its_end():
    roster = Roster(["a", "b"])
    roster.hear("a", 5, None)
    assert [roster.review(since) for since in (0, 1, 5, 6, 7)] == [[], ["b"], [], ["a"], []]
    assert [roster.hear("b", at, None) for at in (8, 9)] == [True, False]
    assert roster.missed == ["a"]


def test_the_lead_passes_down_the_fleet_and_returns_to_the_first():
    third, leaders = Succession(), []
    for at in range(1, 10):
        third.review(own_index=2, since=at - 2, at=at)
        leaders.append(third.leader)
    assert leaders == [0, 0, 1, 1, 1, 2, 2, 2, 2]
    third.hear_claim(0, 10)
    third.hear_claim(1, 10)
    assert third.leader == 0


def test_members_are_found_by_name_in_any_order_and_at_any_age():
    fleet, state = fleet_of(3), (7e6, 0.0, 0.0, 0.0, 7500.0, 0.0)
    now, before = Reference(9, state), Reference(4, state)
    third = MemberEstimate.from_offset(fleet[2], before, (1.0, 2, 3, 4, 5, 6), (0.5, 0.1))
    first = MemberEstimate.from_state("sat1", now, state, mass_kg=250.0)
    assert third.state_gcrf == (7e6 + 1, 2, 3, 4, 7505, 6)
    assert first.offset_gcrf == (0,) * 6
    estimate = FleetEstimate(now, (third, first))
    assert (estimate.member("sat3"), estimate.member("sat2")) == (third, None)
    assert estimate.roster(fleet).silent(5) == ["sat2", "sat3"]
    assert (estimate.whole(fleet), estimate.whole(fleet[::2])) == ([], [first, third])


def test_an_estimate_holds_no_array_of_arrays():
    for record in msgspec.json.schema(FleetEstimate)["$defs"].values():
        for field in record["properties"].values():
            items = [field.get("items"), *field.get("prefixItems", ())]
            assert not any(item and item.get("type") == "array" for item in items)


def test_the_reference_is_known_between_its_states_and_sweeps_its_mean_motion():
    """On the equator J2 pulls straight down, so a circle stays one."""
    radius_m, history = 7e6, ReferenceHistory((0.0, 0.0, 1.0))
    rate_rad_s = math.sqrt(GM / radius_m**3 * (1 + 1.5 * 1.08262668e-3 * (6378137 / radius_m) ** 2))

    def circle(t_s):
        cos, sin = radius_m * math.cos(rate_rad_s * t_s), radius_m * math.sin(rate_rad_s * t_s)
        return cos, sin, 0.0, -rate_rad_s * sin, rate_rad_s * cos, 0.0

    for t_s in range(0, 9000, 100):
        history.add(t_s * SECOND, circle(t_s))
    for t_s in (8800, 8830, 8870):
        reference = history.at(t_s * SECOND)
        assert reference.state_gcrf == pytest.approx(circle(t_s), abs=1e-3)
        error_rad = math.remainder(reference.swept_rad - rate_rad_s * t_s, math.tau)
        assert error_rad == pytest.approx(0, abs=1e-9)


vectors = st.tuples(*[st.floats(-100, 100)] * 3).map(np.array)


@settings(max_examples=50, derandomize=True)
@given(vectors, vectors.filter(lambda travel: np.linalg.norm(travel) > 1))
def test_chords_and_arcs_agree_on_a_straight_pass_and_its_plane_clears_both_ends(start, travel):
    share = np.clip(-start @ travel / (travel @ travel), 0, 1)
    least_m = np.linalg.norm(start + share * travel)
    positions = np.array([start, start + travel])
    for encounter in (Encounter(positions), Encounter(np.hstack([positions, [travel] * 2]), 1.0)):
        assert encounter.distances_m == pytest.approx([least_m], abs=1e-6)
        normal = encounter.away(0) / np.linalg.norm(encounter.away(0))
        assert (positions @ normal).min() == pytest.approx(least_m, abs=1e-4)


def test_two_that_meet_head_on_choose_opposite_sides():
    apart = np.array([[-10.0, -20, 5], [10, 20, -5]])
    side = Encounter(apart).away(0)
    assert side == pytest.approx(-Encounter(-apart).away(0))
    assert side.any()
    assert side @ apart[0] == 0
