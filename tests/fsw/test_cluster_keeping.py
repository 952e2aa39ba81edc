"""The design helpers, against propagated orbits, and the keeper's decisions."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import parse_table
from flatfleet.fsw.fleet.drift_elements import drift_elements
from flatfleet.fsw.fleet.messages import DriftEstimate, MemberDrift
from flatfleet.fsw.maths.orbits import Elements, elements_from_state, state_from_elements
from flatfleet.fsw.missions.cluster import design
from flatfleet.fsw.missions.cluster.messages import (
    EstablishRequest,
    ManoeuvreEnded,
    OrbitGoal,
    TrimRequest,
)
from flatfleet.fsw.missions.cluster.model import Body, advance
from flatfleet.fsw.missions.cluster.modules.cluster_keeper import (
    ClusterKeeper,
    ClusterKeeperParameters,
)
from flatfleet.fsw.missions.cluster.orbit_limits import osculating_bands
from flatfleet.fsw.missions.cluster.terminal import offset_state
from flatfleet.fsw.module import Context
from flatfleet.fsw.vehicle import Vehicle
from support.cluster import OFFSETS

DAY_NS = 86_400 * 10**9
Z = (0.0, 0.0, 1.0)
ORBIT = Elements(6978e3, 0.003, math.radians(51.5), 0.0, 0.2, 0.9)
FLEET = tuple(Vehicle(name=f"sat{n}", mass_kg=6.0) for n in (1, 2, 3))


def path(state, count=60, step_s=200.0):
    states = [[*state, 6.0]]
    for _ in range(count):
        states.append(advance(Body(), states[-1], step_s))
    return np.array(states)


def cluster_paths(orbit, offsets, **span):
    first = np.concatenate(state_from_elements(orbit))
    others = [np.concatenate(offset_state(first, offset, Z)) for offset in offsets]
    return [path(state, **span) for state in (first, *others)]


@settings(max_examples=15, deadline=None)
@given(st.floats(-1, 1), st.floats(-0.1, 0.1), st.floats(0, 0.01), st.floats(5, 175))
def test_propagated_distances_stay_within_eq_6(time_s, raan_deg, eccentricity, inclination_deg):
    orbit = ORBIT._replace(eccentricity=eccentricity, inclination_rad=math.radians(inclination_deg))
    offset = design.Offset(time_s, math.radians(raan_deg), 0.0)
    first, second = cluster_paths(orbit, [offset])
    distances_m = np.linalg.norm((first - second)[:, :3], axis=1)
    least_m, most_m = design.distance_bounds_m(orbit, offset)
    assert least_m - 20 <= distances_m.min() <= distances_m.max() <= most_m + 20


def test_the_published_offsets_are_bounded_tightly_from_below():
    _, second, third = cluster_paths(ORBIT, OFFSETS)
    least_m = np.linalg.norm((second - third)[:, :3], axis=1).min()
    assert 0.97 * least_m < design.distance_bounds_m(ORBIT, *OFFSETS)[0] < least_m
    assert design.along_track_m(ORBIT, OFFSETS[1]) == pytest.approx(-least_m, rel=0.02)


def test_chosen_offsets_keep_their_distance_and_part_at_the_stated_rate():
    offsets = design.choose_offsets(ORBIT, 4, min_distance_m=800, spread_m=30)
    paths = cluster_paths(ORBIT, offsets, count=29 * 15, step_s=5801 / 29)
    for first, second in itertools.combinations(paths, 2):
        assert np.linalg.norm((first - second)[:, :3], axis=1).min() >= 800
    assert design.distance_bounds_m(ORBIT, offsets[0])[0] == pytest.approx(800)
    length_m = np.linalg.norm((paths[0] - paths[-1])[:, :3], axis=1)
    grown_m = length_m[-29:].mean() - length_m[:29].mean()
    expected_m = 14 * 3 * math.pi * 30  # 3 pi metres an orbit for each metre of axis
    assert grown_m == pytest.approx(expected_m, rel=0.02)


@pytest.mark.parametrize("inclination_deg", [20, 51.5, 98])
def test_the_bands_hold_the_osculating_elements_with_little_to_spare(inclination_deg):
    orbit = ORBIT._replace(inclination_rad=math.radians(inclination_deg))
    states = path(np.concatenate(state_from_elements(orbit)), 145, 40.0)
    mean = drift_elements(tuple(states[0, :3]), tuple(states[0, 3:6]))
    shape = mean.axis_m, math.hypot(*mean.eccentricity), mean.inclination_rad
    bands = osculating_bands(DriftEstimate(0, *shape, 0, 0, ()), Z)
    elements = np.array([elements_from_state(tuple(s[:3]), tuple(s[3:6]))[:3] for s in states])
    for band, values in zip(bands, elements.T, strict=True):
        assert 0.5 * band.swing < np.abs(values - band.mean).max() < band.swing


class Keeper:
    """A keeper whose establishment ended at the epoch."""

    def __init__(self, ended="trim", **table):
        table = {"min_distance_m": 1000, "max_distance_m": 150e3} | table
        self.module = ClusterKeeper(parse_table(ClusterKeeperParameters, table), Context(FLEET, 0))
        self.end(0, ended)

    def end(self, day, kind):
        t_ns = round(day * DAY_NS)
        list(self.module.step(t_ns, None, [], [ManoeuvreEnded(t_ns, kind, True)]))

    def request(self, day, behind_m=3000.0, raise_m=0.6, axis_m=6988e3):
        t_ns = round(day * DAY_NS)
        members = tuple(
            MemberDrift(vehicle.name, t_ns, 0.11, False, -behind_m * share, raise_m * share)
            for vehicle, share in zip(FLEET, (0, 1, 0.5), strict=True)
        )
        estimate = DriftEstimate(t_ns, axis_m, 0.003, ORBIT.inclination_rad, 0, 0, members)
        outputs = self.module.step(t_ns, estimate, [], [])
        return next((o for o in outputs if isinstance(o, EstablishRequest | TrimRequest)), None)


def test_the_drift_is_trimmed_a_day_after_establishment_and_then_left_alone():
    keeper = Keeper("establish")
    assert keeper.request(0.9, raise_m=5.0) is None
    assert keeper.request(1.0, raise_m=5.0).raise_m == pytest.approx((0, -4.4, -2.2))
    assert keeper.request(1.01, raise_m=5.0) is None
    keeper.end(1.02, "trim")
    assert keeper.request(400, behind_m=40e3) is None


@pytest.mark.parametrize(
    ("behind_m", "raise_m", "wanted_m"), [(2500, -2.0, 0.6), (149.9e3, 1.0, -0.6)]
)
def test_a_coming_breach_is_turned_away_by_a_trim(behind_m, raise_m, wanted_m):
    request = Keeper().request(9, behind_m, raise_m)
    assert request.raise_m[1] == pytest.approx(wanted_m - raise_m)


def test_a_breach_that_no_trim_avoids_brings_a_new_establishment():
    assert Keeper().request(9, behind_m=1500).orbit == OrbitGoal()
    assert isinstance(Keeper(trim_first=False).request(9, 2500, -2.0), EstablishRequest)


def test_decay_is_met_before_the_limit_and_only_the_axis_is_restored():
    keeper = Keeper(semi_major_axis_m=[6958e3, 6998e3], eccentricity=[0.0005, 0.0055])
    for day in itertools.count(2):
        if request := keeper.request(day, axis_m=6988e3 - 200 * day):
            break
    # This orbit's osculating axis reaches down to 13.1 km below its effective one.
    days_left = (6988e3 - 200 * day - 13.1e3 - 6958e3) / 200
    assert 3 < days_left < 12
    assert (request.orbit, request.keep_eccentricity) == (OrbitGoal(6978e3), True)


def test_limits_that_cannot_be_held_are_tried_ever_more_rarely():
    keeper, days = Keeper(semi_major_axis_m=[6977e3, 6979e3]), []
    for day in range(2, 200):
        if keeper.request(day):
            days.append(day)
            keeper.end(day, "trim")
    assert np.diff(days).tolist() == [1, 3, 9, 27, 81]


def test_limits_in_the_wrong_order_are_refused():
    with pytest.raises(InputError, match="eccentricity must be"):
        Keeper(eccentricity=[0.005, 0.001])
    with pytest.raises(InputError, match="less than max_distance_m"):
        Keeper(min_distance_m=2e5)
