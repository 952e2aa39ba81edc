import math

import numpy as np
import pytest

from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.maths.orbits import lvlh_axes
from flatfleet.hil import InputError, load_scenario, run
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run

DAY_S = 86_400
DENSITY = "environment.atmosphere.density_kg_m3"


def fly(name, days, settings=None):
    return run(load_scenario(name, settings or {}), until_s=days * DAY_S)


def events(result, name):
    return [event for event in result.events if event.name == name]


@pytest.mark.parametrize(
    "settings",
    [{DENSITY: 7.3e-14}, {DENSITY: 5.8e-13, "seed": 2, "crosslink.loss": 0.3}],
    ids=["thin", "dense-and-lossy"],
)
def test_panels_gather_the_cluster_without_a_close_pass(settings):
    result = fly("drag-keeping", 31, settings)
    assert result.metrics["distances.min_m"] > 5e3
    # The outer slots are 20 km apart, and by then their planes 44 km.
    assert result.metrics["late.max_m"] < math.hypot(21e3, 45e3)
    assert not events(result, "panel_stuck")


def test_the_panel_shows_the_sun_its_least_area_whenever_it_is_lit():
    settings = {
        "flight.tick_s": 60,
        "fleet.panel.min_angle_deg": -90,
        "modules.panel_control.min_sun_area_m2": 0.05,
    }
    lit_m2, areas_m2 = [], []
    with Run(load_scenario("drag-keeping", settings), Options()) as flight:
        for t_s in range(45, 18_000, 60):
            flight.advance(to_ns(t_s))
            state, sun = flight.world.state(2), np.array(flight.world.truth.sun_gcrf_m())
            x, y, _ = lvlh_axes(state.position_m, state.velocity_m_s) @ sun / np.linalg.norm(sun)
            areas_m2.append(state.area_m2)
            if x > -0.38:
                angle_rad = state.panel_angle_rad
                lit_m2.append(0.17 * abs(x * math.cos(angle_rad) + y * math.sin(angle_rad)))
    assert 0.0495 < min(lit_m2) < 0.055
    assert np.median(areas_m2[120:]) < 0.08, "the lowest member must still shed drag"


def test_a_day_is_the_same_on_every_bench():
    def day(bench):
        with Run(load_scenario("drag-keeping"), Options(bench=bench)) as flight:
            flight.advance(to_ns(DAY_S))
        return flight.world.orbits().tolist(), flight.result.commands

    orbits, commands = day("sim")
    assert set(commands) == {"confirmed"}
    assert day("serial") == day("can") == (orbits, commands)


def test_a_bench_takes_over_in_mid_flight_without_changing_it():
    scenario = load_scenario("drag-keeping")
    alone = run(scenario, until_s=2 * DAY_S)
    handed = run(scenario, bench="serial", from_s=1.5 * DAY_S, until_s=2 * DAY_S)
    assert handed.metrics == pytest.approx(alone.metrics, rel=1e-9)


def test_hybrid_spends_nothing_where_panels_suffice():
    result = fly("hybrid-keeping", 6, {DENSITY: 1.163e-13})
    assert result.metrics["propellant.total_kg"] == 0


def test_hybrid_burns_what_it_announces_and_less_than_gas_alone():
    hybrid = fly("hybrid-keeping", 6)
    held = {f"modules.hybrid_keeping.{end}_area_m2": 0.115 for end in ("min", "max")}
    alone = fly("hybrid-keeping", 6, held)
    for result in hybrid, alone:
        assert len(events(result, "breach_cleared")) == 3
        announced_m_s = sum(abs(float(e.detail.split()[0])) for e in events(result, "gas_assist"))
        used_kg = 6 * announced_m_s / 1e3 / (70 * 9.80665)
        assert result.metrics["propellant.total_kg"] == pytest.approx(used_kg, rel=0.01)
    assert hybrid.metrics["propellant.total_kg"] < 0.7 * alone.metrics["propellant.total_kg"]


def test_the_ideal_sensor_lets_the_cyclic_law_level_the_orbits():
    with Run(load_scenario("drag-cyclic", {"modules.drag_matching.start_s": 0}), Options()) as f:
        f.advance(to_ns(10 * DAY_S))
    decays_m = np.array([f.world.state(index).drag_decay_m for index in range(3)])
    assert np.ptp(decays_m - (0, 100, 200)) < 0.5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min_area_m2": 0.15, "max_area_m2": 0.1}, "drag_keeping.*min_area_m2.*max_area_m2"),
        ({"reference_area_m2": 0.3}, "drag_keeping.*reference_area_m2"),
    ],
)
def test_impossible_areas_are_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        fly("drag-keeping", 1, {f"modules.drag_keeping.{key}": v for key, v in keys.items()})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["drag-cyclic", "drag-optimal", "drag-keeping", "hybrid-keeping"])
def test_a_whole_year_meets_its_requirements(name):
    result = run(load_scenario(name))
    assert result.ending == "completed"
    assert result.passed, result.requirements
