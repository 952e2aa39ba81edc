import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.linalg import expm

from flatfleet.fsw.fleet.keep_out import close_pairs, closest_pair
from flatfleet.fsw.maths.orbits import Elements, state_from_elements
from flatfleet.fsw.missions.swarm.assignment import Candidate, assign_slots
from flatfleet.fsw.missions.swarm.corridors import divide_space
from flatfleet.fsw.missions.swarm.energy_matching import slot_offsets
from flatfleet.fsw.missions.swarm.leader_frame import LeaderFrame
from flatfleet.fsw.missions.swarm.negotiation import plan_by_turns, plan_together
from flatfleet.fsw.missions.swarm.transfer import PlanningError, Transfer, plan_transfer
from flatfleet.fsw.missions.swarm.wire import fences_of
from support import swarm
from support.swarm import EXHAUST_M_S, LEADER, MASS_KG, MAX_M_S2, POLE, thesis_dynamics

HEAD_ON = np.array([[0, 0, 60.0], [0, 0, -60.0]])


def spent_m_s(dynamics, path, order=2, axes=None):
    pushes = path.accelerations_m_s2
    if axes is not None:
        pushes = np.einsum("ki,kij->kj", pushes, axes)
    return np.linalg.norm(pushes, order, axis=1).sum() * dynamics.step_s


def test_the_linear_model_is_clohessy_wiltshire_on_a_circular_orbit():
    leader = sum(state_from_elements(Elements(42164e3, 0, 1, 0, 0, 0)), ())
    dynamics, n = thesis_dynamics(100, 10000, leader), math.sqrt(3.986004418e14 / 42164e3**3)
    hill = np.eye(6, k=3)
    hill[3, 0], hill[3, 4], hill[4, 3], hill[5, 2] = 3 * n * n, 2 * n, -2 * n, -n * n
    seen = np.array([100, -200, 50, 0.01, -0.02, 0.005])
    end = dynamics.to_end[0] @ LeaderFrame(leader, POLE).to_offsets(seen)
    end = LeaderFrame(dynamics.leader[-1], POLE).to_lvlh(end)
    assert end[:3] == pytest.approx((expm(hill * 10000) @ seen)[:3], abs=0.03)


def test_a_short_hop_costs_what_bang_coast_bang_does():
    dynamics = thesis_dynamics(100, 40)
    path = plan_transfer(dynamics, Transfer(np.zeros(6), np.array([6, 8, 0, 0, 0, 0.0]), 0.05))
    burn_s = (40 - math.sqrt(40**2 - 4 * 10 / 0.05)) / 2
    assert spent_m_s(dynamics, path) == pytest.approx(2 * 0.05 * burn_s, rel=3e-3)
    assert np.linalg.norm(path.accelerations_m_s2, axis=1).max() <= 0.05 * (1 + 1e-12)


def test_a_long_wide_transfer_arrives_under_the_non_linear_model():
    dynamics = thesis_dynamics(60, 5763.2)
    target = np.array([5e3, -8e3, 3e3, 0, 1, 0])
    path = plan_transfer(dynamics, Transfer(np.array([-4e3, 9e3, 0, 1, 0, 0]), target, 0.05))
    assert path.states[-1, :3] == pytest.approx(target[:3], abs=3e-3)


def test_too_little_time_says_how_much_thrust_is_lacking():
    # From rest to rest, 40 m in 40 s takes 4 * 40 / 40^2 = 0.1 m/s2.
    with pytest.raises(PlanningError, match=r"too little time.* 40 s needs 2(\.0\d)? times"):
        plan_transfer(thesis_dynamics(20, 40), Transfer(np.zeros(6), 40 * np.eye(6)[0], 0.05))


def test_the_reserve_is_left_in_the_last_burn_unless_it_is_needed():
    dynamics = thesis_dynamics(20, 40)
    for distance_m, fits in ((10, True), (19.5, False)):
        transfer = Transfer(np.zeros(6), distance_m * np.eye(6)[0], 0.05, 0.2, 10)
        levels = np.linalg.norm(plan_transfer(dynamics, transfer).accelerations_m_s2, axis=1) / 0.05
        assert levels[:10].max() == pytest.approx(1, abs=1e-4)
        assert (levels[10:].max() < 0.8001) == fits


def test_planning_for_each_valve_is_cheaper_on_valves():
    dynamics = thesis_dynamics(20, 40)
    axes, target = dynamics.lvlh_to_gcrf, np.zeros(6)
    target[:3] = axes[10] @ [10, 10, 10]
    plain, by_axis = (
        plan_transfer(dynamics, Transfer(np.zeros(6), target, 0.05, by_axis=b)) for b in (0, 1)
    )
    burn_s = (40 - math.sqrt(40**2 - 4 * 10 / 0.05)) / 2
    assert spent_m_s(dynamics, by_axis, 1, axes) == pytest.approx(6 * 0.05 * burn_s, rel=0.02)
    assert spent_m_s(dynamics, plain, 1, axes) > 1.2 * spent_m_s(dynamics, by_axis, 1, axes)


@pytest.mark.parametrize("method", [plan_by_turns, plan_together])
def test_the_drift_case_costs_the_prototypes_figure(method):
    case = swarm.drift_case()
    assert swarm.propellant_kg(case.dynamics, method(case)) == pytest.approx(0.392, rel=0.005)


@settings(max_examples=15)
@given(st.integers(0, 1000))
def test_the_closest_pass_agrees_with_flying_in_small_pieces(seed):
    random, dynamics = np.random.default_rng(seed), thesis_dynamics(5, 72)
    starts = random.normal(size=(4, 6)) * np.repeat([20, 0.7], 3)
    paths = [dynamics.fly(start, random.normal(size=(5, 3)) * 0.03) for start in starts]
    found_m, _, _ = closest_pair(np.array([path.states for path in paths]), dynamics.step_s)
    assert found_m == pytest.approx(swarm.least_distance_m(dynamics, paths, 100), abs=0.02)


def test_a_pass_between_two_distant_nodes_is_seen():
    paths = np.zeros((2, 2, 6))
    paths[1] = [[-35, 1, 0, 5, 0, 0], [35, 1, 0, 5, 0, 0]]
    assert close_pairs(paths, 14.0, 5.0) == {(0, 1): pytest.approx(1)}


@pytest.mark.parametrize("method", [plan_by_turns, plan_together])
@pytest.mark.parametrize(("steps", "separation_m"), [(20, 5.0), (40, 20.0)])
def test_a_head_on_swap_through_the_leader_stays_apart(method, steps, separation_m):
    case = swarm.crossing_case(HEAD_ON, steps, separation_m)
    paths = method(case)
    assert separation_m - 0.01 <= swarm.least_distance_m(case.dynamics, paths) < separation_m + 1
    for i, transfer in case.transfers.items():
        assert paths[i].states[-1] == pytest.approx(transfer.target, abs=0.01)


@pytest.mark.slow
def test_six_cross_by_turns_nearly_as_cheaply_as_together():
    costs_kg = []
    for method in (plan_by_turns, plan_together):
        case = swarm.crossing_case(swarm.crossing_points(4))
        paths = method(case)
        assert swarm.least_distance_m(case.dynamics, paths, 10) >= 19.99
        costs_kg.append(swarm.propellant_kg(case.dynamics, paths))
    assert costs_kg[0] < 1.1 * costs_kg[1]


def test_no_plan_is_given_when_there_is_no_time_to_go_round():
    dynamics = thesis_dynamics(10, 71)
    case = swarm.negotiation(dynamics, [30 * np.eye(6)[0]], [-30 * np.eye(6)[0]], 29.0)
    with pytest.raises(PlanningError, match=r"no safe plan.*sat1 and sat2 would pass"):
        plan_by_turns(case)


def test_any_paths_inside_their_corridors_stay_apart():
    case = swarm.crossing_case(HEAD_ON, 20)
    dynamics, paths = case.dynamics, plan_by_turns(case)
    corridors = divide_space(paths, case.transfers, dynamics.step_s, 20.0, 0.0)
    # With no sight of each other, both would go straight through the middle.
    selfish = [
        plan_transfer(dynamics, transfer, paths[i], corridor=fences_of(corridors[i]))
        for i, transfer in case.transfers.items()
    ]
    assert swarm.least_distance_m(dynamics, [paths[0], *selfish]) >= 19.99


def candidates(starts, limits_m_s2=None, propellant_kg=2.0, by_axis=False):
    limits_m_s2 = [MAX_M_S2] * len(starts) if limits_m_s2 is None else limits_m_s2
    return [
        Candidate(start, limit, MASS_KG, propellant_kg, EXHAUST_M_S, by_axis and i % 2 == 0)
        for i, (start, limit) in enumerate(zip(starts, limits_m_s2, strict=True))
    ]


@pytest.mark.parametrize(
    ("seed", "count", "slots"), [(0, 4, 4), (1, 5, 3), (2, 3, 4), (3, 5, 4), (4, 4, 4), (5, 4, 3)]
)
def test_the_assignment_equals_exhaustive_search(seed, count, slots):
    random, dynamics = np.random.default_rng(seed), thesis_dynamics(10)
    starts, targets = (
        random.normal(size=(n, 6)) * np.repeat([400, 0.5], 3) for n in (count, slots)
    )
    fleet = candidates(starts, random.uniform(0.03, 0.06, count), by_axis=seed > 3)
    costs_kg = np.full((count, slots), np.inf)
    for i, j in np.ndindex(count, slots):
        own = fleet[i]
        transfer = Transfer(own.start, targets[j], own.max_acceleration_m_s2, by_axis=own.by_axis)
        try:
            path = plan_transfer(dynamics, transfer)
        except PlanningError:
            continue
        speed_m_s = spent_m_s(dynamics, path, 1 if own.by_axis else 2, dynamics.lvlh_to_gcrf)
        costs_kg[i, j] = MASS_KG * (1 - math.exp(-speed_m_s / EXHAUST_M_S))
    assert np.isinf(costs_kg).any()
    tall = costs_kg if count >= slots else costs_kg.T
    rows, columns = tall.shape
    best_kg = min(
        tall[p, range(columns)].sum() for p in itertools.permutations(range(rows), columns)
    )
    if math.isinf(best_kg):
        with pytest.raises(PlanningError, match="too little time"):
            assign_slots(dynamics, fleet, targets)
        return
    found = assign_slots(dynamics, fleet, targets)
    assert sum(costs_kg[pair] for pair in found.slots.items()) == pytest.approx(best_kg, rel=1e-9)
    assert found.propellant_kg == pytest.approx(best_kg, rel=1e-3)


def seven_to_four():
    dynamics = thesis_dynamics()
    starts = slot_offsets(swarm.thesis_shape("helix"), LEADER, POLE)
    shape = swarm.thesis_shape("cartwheel_pendulum")
    return dynamics, starts, slot_offsets(shape, tuple(dynamics.leader[-1]), POLE)


def test_seven_become_four_as_in_the_prototype():
    dynamics, starts, slots = seven_to_four()
    found = assign_slots(dynamics, candidates(starts), slots)
    assert found.slots == {0: 0, 2: 2, 3: 1}
    assert found.propellant_kg == pytest.approx(0.604, rel=0.005)
    assert found.solves < 18


def test_a_slot_beyond_the_tank_is_named_as_such():
    dynamics, starts, slots = seven_to_four()
    with pytest.raises(PlanningError, match="too little propellant: 2 of 3 slots"):
        assign_slots(dynamics, candidates(starts, propellant_kg=0.2), slots)
