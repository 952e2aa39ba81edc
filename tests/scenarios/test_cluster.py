"""The cold-gas cluster in closed loop. Eq. 19 is also checked here, on truth, by the test's own."""

from pathlib import Path

import numpy as np
import pytest

from flatfleet.fsw.missions.cluster.messages import Offset
from flatfleet.hil import load_scenario, run
from support.cluster import OFFSETS, energy_axis_m, eq_19

PLANNER, KEEPER = "modules.cluster_planner", "modules.cluster_keeper"
DAY_S = 86_400


def hop(tmp_path, base="cluster", duration_s=1200):
    """Two satellites 1.5 km apart, of which the second must go 760 m further back."""
    path = tmp_path / "hop.toml"
    path.write_text(f"""
        format = 1
        extends = "{base}"
        remove = ["spacecraft.sat3", "spacecraft.sat2.elements", "{PLANNER}.offsets"]
        duration_s = {duration_s}
        [[spacecraft]]
        name = "sat2"
        offset = {{ from = "sat1", position_m = [0, -1500, 0] }}
        [{PLANNER}]
        duration_s = 1200
        offsets.sat2 = {{ time_s = -0.3 }}
    """)
    return str(path)


def state(flight, name):
    truth = flight.truth(name)
    return np.array([*truth.position_m, *truth.velocity_m_s])


def errors(flight, name, offset):
    position, velocity = eq_19(state(flight, "sat1"), offset)
    own = state(flight, name)
    return np.linalg.norm(own[:3] - position), np.linalg.norm(own[3:] - velocity)


def test_a_short_manoeuvre_ends_on_eq_19_as_the_metric_says_and_then_coasts(flatfleet, tmp_path):
    flight = flatfleet.load(hop(tmp_path, duration_s=1300), record=False)
    flight.run_to(1200)
    position_m, velocity_m_s = errors(flight, "sat2", Offset(-0.3, 0.0))
    flight.run_to(1290)
    assert (flight.mode("sat1"), flight.mode("sat2")) == ("COAST", "COAST")
    result = flight.finish(check=False)
    assert position_m < 10
    assert velocity_m_s < 0.02
    assert result.metrics["cluster.position_error_m"] == pytest.approx(position_m, abs=1e-3)
    assert result.metrics["cluster.velocity_error_m_s"] == pytest.approx(velocity_m_s, abs=1e-6)
    assert result.metrics["events.thrust_inhibited"] == 0
    assert set(result.commands) == {"confirmed"}


def test_an_unreachable_target_gives_the_best_plan_an_event_and_a_failure():
    too_soon = {"duration_s": 400, f"{PLANNER}.duration_s": 400}
    result = run(load_scenario("cluster", too_soon))
    idle = run(load_scenario("cluster", too_soon | {f"{PLANNER}.reserve_kg": 0.5}))
    assert result.exit_status == 1
    assert [event.t_s for event in result.events if event.name == "target_unreachable"] == [8]
    for metric, gain in (("cluster.position_error_m", 100), ("cluster.velocity_error_m_s", 2)):
        assert result.metrics[metric] < idle.metrics[metric] - gain


@pytest.mark.slow
def test_cluster_meets_its_limits_with_every_slew_done_in_time(flatfleet):
    flight = flatfleet.load("cluster", record=False)
    flight.run_to(5800)
    for name, offset in zip(("sat2", "sat3"), OFFSETS, strict=True):
        position_m, velocity_m_s = errors(flight, name, offset)
        assert position_m <= 10
        assert velocity_m_s <= 0.01
    result = flight.finish()
    assert result.metrics["events.thrust_inhibited"] == result.metrics["events.warnings"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario", ["cluster-injection", str(Path(__file__).with_name("cluster-five.toml"))]
)
def test_other_clusters_meet_their_limits(flatfleet, scenario):
    assert flatfleet.load(scenario, record=False).finish().metrics["cluster.establishments"] == 1


@pytest.mark.slow
def test_cluster_survives_a_bad_crosslink_a_late_planner_and_a_stuck_valve_at_once(flatfleet):
    flight = flatfleet.load("cluster", {"crosslink.loss": 0.3}, seed=2, record=False)
    flight.inject("late_planner", probability=0.3)
    flight.inject("valve_stuck_shut", "sat2", valve=1, at_s=1000)
    names = {event.name for event in flight.finish().events}
    assert {"job_failed", "valve_stuck_shut"} <= names


@pytest.mark.slow
def test_the_others_finish_on_less_gas_when_the_reference_goes_safe(flatfleet):
    flight = flatfleet.load("cluster", record=False)
    flight.inject("valve_stuck_open", "sat1", valve=3, at_s=100)
    flight.run_to(5800)
    position_m, _ = eq_19(state(flight, "sat2"), Offset(-0.05, np.radians(0.025)))
    assert np.linalg.norm(state(flight, "sat3")[:3] - position_m) < 10
    result = flight.finish(check=False)
    assert result.metrics["propellant.max_kg"] < 0.082
    assert not result.passed


def test_distances_can_wait_for_the_first_mode():
    changes = {"duration_s": 2, "metrics.distances.from_mode": "ESTABLISH"}
    assert run(load_scenario("cluster", changes)).metrics["distances.min_m"] > 1000


@pytest.mark.slow
def test_the_papers_loop_beats_open_loop_and_still_misses_our_limits():
    raw = {"modules.cluster_navigation.method": "raw"}
    every_1160_s = {f"{PLANNER}.{key}replan_period_s": 1160 for key in ("", "final_")}
    closed = run(load_scenario("cluster", raw | every_1160_s)).metrics
    opened = run(load_scenario("cluster", raw | {f"{PLANNER}.replan": False})).metrics
    assert (opened["cluster.plans"], closed["cluster.plans"]) == (1, 5)
    assert 10 < closed["cluster.position_error_m"] < opened["cluster.position_error_m"] / 2


@pytest.mark.slow
def test_the_indirect_method_flies_in_closed_loop(tmp_path):
    result = run(load_scenario(hop(tmp_path), {f"{PLANNER}.method": "indirect"}))
    assert result.metrics["cluster.position_error_m"] < 10
    assert result.metrics["cluster.velocity_error_m_s"] < 0.02


@pytest.mark.slow
def test_keeping_trims_then_re_establishes_before_the_axis_limit(flatfleet):
    floor_m = 6_973_400  # five weeks of decay away, where the shipped limit is 850 days
    limits = {f"{KEEPER}.semi_major_axis_m": [floor_m, 7_010_000]}
    flight = flatfleet.load("cluster-keeping", limits, record=False)
    flight.run_until("trim_flown", within=2 * DAY_S)
    raises_m = []
    for _ in range(24):
        flight.run_for(1800)
        first, second = (energy_axis_m(state(flight, name)) for name in ("sat1", "sat2"))
        raises_m.append(second - first)
    assert np.mean(raises_m) == pytest.approx(0.6, abs=0.5)

    flight.run_until("establish_requested", within=60 * DAY_S)
    before = dict(flight.metrics)
    flight.run_until("trim_flown", within=2 * DAY_S)
    after = flight.stop(check=False).metrics
    assert before["orbit_range.min_axis_m"] > floor_m
    assert (after["cluster.establishments"], after["cluster.trims"]) == (2, 2)
    assert after["orbit_range.max_axis_m"] > 6_990_000
    assert after["distances.min_m"] > 1000
    assert after["cluster.position_error_m"] < 10
