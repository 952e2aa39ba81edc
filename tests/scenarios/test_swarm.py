import pytest

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil import Flight, load_scenario, run
from flatfleet.hil.checkpoints.resumed import save_checkpoint
from flatfleet.hil.loop.options import Options
from flatfleet.hil.operations.script import ScriptedRun
from support import swarm
from support.swarm import COORDINATOR, ORBIT_S, SHAPES

# Two followers swap sides through their leader, in few steps, to be quick.
SWAP = swarm.crossing_overrides([[0, 0, 60], [0, 0, -60]]) | {f"{COORDINATOR}.steps": 25}
QUIET = {"fleet.thruster.noise_n": 0}
ORBIT = {"semi_major_axis_m": 6947610, "eccentricity": 0.01, "inclination_deg": 97}


def fly(name, *overrides, bench="sim"):
    merged = {key: value for table in overrides for key, value in table.items()}
    return run(load_scenario(name, merged), bench=bench)


def details(result, name):
    return [event.detail for event in result.events if event.name == name]


def drift_m(name, velocities, orbits, *overrides):
    short = {
        "duration_s": (orbits + 0.1) * ORBIT_S,
        "metrics.distances": None,
        "requirements": None,
    }
    result = fly("helix-stability", swarm.shape_overrides(name, velocities), short, *overrides)
    return result.metrics["formation_drift.max_m_per_orbit"]


def test_the_drift_metric_gives_keplers_figure():
    # One metre more of semi-major axis loses 3 pi metres an orbit.
    higher = {
        "name": "sat2",
        "mass_kg": 1,
        "elements": {"semi_major_axis_m": 6947611, "eccentricity": 1e-4},
    }
    leader = {"name": "sat1", "elements": {"semi_major_axis_m": 6947610}}
    changes = {
        "formation": None,
        "spacecraft": [leader, higher],
        "environment.gravity": {"degree": 0},
    }
    assert drift_m("helix", "", 4, changes) == pytest.approx(9.425, abs=0.01)


@pytest.mark.parametrize(
    ("name", "prototype_m"), list(zip(SHAPES, (53.4, 17.6, 19.0, 347), strict=True))
)
def test_clohessy_wiltshire_drifts_and_the_default_does_not(name, prototype_m):
    assert drift_m(name, "clohessy_wiltshire", 6) == pytest.approx(prototype_m, rel=0.1)
    assert drift_m(name, "shape_preserving", 6) < 0.25


@pytest.mark.parametrize("inclination_deg", [0, 30, 63, 140])
def test_the_default_holds_on_other_orbits(inclination_deg):
    orbit = {"semi_major_axis_m": 7.1e6, "eccentricity": 0.04, "inclination_deg": inclination_deg}
    assert drift_m("helix", "shape_preserving", 6, {"spacecraft.sat1.elements": orbit}) < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("velocities", ["shape_preserving", "j2_energy"])
@pytest.mark.parametrize("name", SHAPES)
def test_no_shape_drifts_in_80_orbits(name, velocities):
    assert drift_m(name, velocities, 80) < 0.25


@pytest.mark.slow
def test_the_drift_monitor_starts_a_correction_that_beats_pd():
    planned, by_pd = fly("helix-drift", {"seed": 7}), fly("helix-drift-pd", {"seed": 7})
    assert planned.passed
    assert by_pd.passed
    assert details(planned, "formation_drifted")
    assert planned.metrics["manoeuvre.plan_kg"] == pytest.approx(0.392, rel=0.03)
    assert by_pd.metrics["propellant.total_kg"] > 2.5 * planned.metrics["manoeuvre.plan_kg"]


@pytest.mark.slow
def test_the_monitor_rearms_after_each_correction():
    rows = [
        {"from": "COAST", "to": "MANOEUVRE", "on_any": ["drifted"]},
        {"from": "MANOEUVRE", "to": "COAST", "on_any": ["manoeuvre_done"]},
    ]
    watch = {
        "modules.mode_manager.modes": ["COAST", "MANOEUVRE"],
        "modules.mode_manager.transitions": rows,
        "flight.end_mode": None,
        "modules.swarm_monitor.max_offset_m": 60,
        f"{COORDINATOR}.phase": "running",
        f"{COORDINATOR}.start_every_s": None,
        f"{COORDINATOR}.steps": 25,
    }
    assert fly("helix-drift", watch, QUIET).metrics["manoeuvre.flown"] == 1
    poor = {f"{COORDINATOR}.target.velocities": "clohessy_wiltshire"}
    assert fly("helix-drift", watch, QUIET, poor).metrics["manoeuvre.flown"] >= 2


def test_seven_reconfigure_into_four():
    result = fly("helix-reconfigure")
    assert result.passed
    assert result.metrics["manoeuvre.assignment_kg"] == pytest.approx(0.604, rel=0.03)
    moved = [n for n in range(1, 8) if result.metrics[f"propellant.sat{n}.delta_v_m_s"]]
    assert moved == [2, 4, 5]


@pytest.mark.parametrize("method", ["decentralised", "centralised"])
def test_a_swap_is_flown_apart(method):
    result = fly("swarm-crossing", SWAP, QUIET, {f"{COORDINATOR}.method": method})
    assert result.passed
    assert result.metrics["manoeuvre.sweeps"] > 0
    assert result.metrics["distances.min_m"] == pytest.approx(22, abs=0.3)
    assert result.metrics["manoeuvre.max_velocity_error_m_s"] < 1e-3


def test_open_loop_is_exact_without_noise_and_poor_with_it():
    open_loop = {"modules.swarm_tracking.closed_loop": False}
    assert fly("swarm-crossing", SWAP, open_loop, QUIET).metrics["manoeuvre.max_error_m"] < 0.02
    assert fly("swarm-crossing", SWAP, open_loop).metrics["manoeuvre.max_error_m"] > 2


def test_a_poor_crosslink_only_slows_the_planning():
    link = {"crosslink": {"loss": 0.3, "duplication": 0.2, "delay_s": 0.1, "jitter_s": 0.6}}
    assert fly("swarm-crossing", SWAP, QUIET, link).passed


def test_a_failed_spacecraft_is_avoided_and_its_slot_given_away():
    target = {f"{COORDINATOR}.target.positions_m": [[0, 0, 110]]}
    failure = {f"{COORDINATOR}.failed": ["sat2"], f"{COORDINATOR}.assignment": "optimal"}
    result = fly("swarm-crossing", SWAP, QUIET, target, failure)
    assert result.passed
    assert result.metrics["propellant.sat2.used_kg"] == 0
    assert result.metrics["distances.sat2-sat3.min_m"] == pytest.approx(22, abs=0.5)


def test_a_virtual_leader_is_followed():
    virtual = {
        "spacecraft": None,
        "formation.virtual_leader": ORBIT,
        "modules.swarm_navigation.virtual_leader": ORBIT,
    }
    result = fly("swarm-crossing", SWAP, QUIET, virtual)
    assert result.passed
    assert result.metrics["propellant.sat1.used_kg"] > 0.01


def test_the_filter_makes_noisy_fixes_fit_to_fly_on():
    noise = {"position_sigma_m": 2, "velocity_sigma_m_s": 0.02}
    rates = {"period_s": {"MANOEUVRE": 2.8816, "default": 57.632}}
    noisy = {"sensors.gnss": rates | noise}
    filtered = {
        "modules.gnss_navigation": None,
        "modules.gnss_filter": rates | noise | {"before": "swarm_navigation"},
    }
    raw, smooth = fly("helix-reconfigure", noisy), fly("helix-reconfigure", noisy, filtered)
    assert smooth.metrics["manoeuvre.max_error_m"] < 2 < raw.metrics["manoeuvre.max_error_m"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({f"{COORDINATOR}.duration_s": 72.04}, "sat2: too little time: reaching the slot"),
        (
            {f"{COORDINATOR}.planning_s": 40, "modules.swarm_planner.solve_s": 25},
            "planning_s ran out",
        ),
        ({f"{COORDINATOR}.failed": ["sat3"]}, "more slots than spacecraft"),
        ({f"{COORDINATOR}.target.positions_m": [[0, 0, 5], [0, 0, 60]]}, "slot 1 and the leader"),
        ({"formation.positions_m": [[0, 0, 60], [0, 0, 70]]}, "apart at the start"),
        ({"fleet.propellant_kg": 0.01}, "too little propellant: sat2"),
        ({"crosslink.loss": 1}, "sat2, sat3 never reported"),
        (
            {
                f"modules.{name}.spacecraft": ["sat2"]
                for name in ("swarm_tracking", "thruster_logic")
            },
            "sat3 did not confirm",
        ),
    ],
)
def test_an_unsafe_manoeuvre_is_refused_with_its_cause_and_nothing_fires(changes, cause):
    result = fly("swarm-crossing", SWAP, changes)
    (refusal,) = details(result, "manoeuvre_refused")
    assert cause in refusal
    assert result.metrics["propellant.max_delta_v_m_s"] == 0
    assert not result.passed


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({f"{COORDINATOR}.target.followers": 9}, "more slots than spacecraft"),
        ({f"{COORDINATOR}.collision_radius_m": 250}, "closer than the collision radius"),
        ({f"{COORDINATOR}.failed": ["sat9"]}, "no spacecraft 'sat9'"),
        ({f"{COORDINATOR}.spacecraft": None}, "runs on the first spacecraft"),
    ],
)
def test_what_can_be_seen_before_the_flight_is_bad_input(changes, cause):
    with pytest.raises(InputError, match=cause):
        fly("helix-drift", changes)


@pytest.mark.slow
@pytest.mark.parametrize("bench", ["serial", "can"])
def test_valves_fly_the_reconfiguration_over_a_link(bench):
    result = fly("helix-reconfigure-valves", bench=bench)
    assert result.passed
    assert set(result.commands) == {"confirmed"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["swarm-crossing", "swarm-80", "helix-drift-valves"])
def test_shipped_scenarios_pass(name):
    assert fly(name).passed


def test_the_optimal_slew_needs_less_torque_than_either_pd_law():
    optimal = fly("optimal-slew")
    assert optimal.passed
    for changes in ({"modules.optimal_slew": None}, swarm.thesis_pd_overrides(0.7)):
        by_pd = fly("optimal-slew", changes)
        assert by_pd.metrics["pointing.final_error_deg"] < 1
        assert (
            by_pd.metrics["wheel_effort.max_n_m_s"]
            > 1.3 * optimal.metrics["wheel_effort.max_n_m_s"]
        )


def test_the_slew_meets_a_turning_target():
    earthward = {"modules.inertial_pointing": None, "sensors.gnss": {}}
    modules = {
        f"modules.{name}": {"before": "optimal_slew"}
        for name in ("gnss_navigation", "orbit_pointing")
    }
    result = fly("optimal-slew", earthward, modules)
    assert len(details(result, "slew_planned")) == 1
    assert result.metrics["pointing.max_error_deg"] < 0.2


def test_a_slew_that_is_too_fast_falls_back_on_feedback():
    result = fly("optimal-slew", {"modules.optimal_slew.duration_s": 5})
    (refusal,) = details(result, "slew_refused")
    assert "too little time" in refusal
    assert result.metrics["pointing.final_error_deg"] < 0.01


def test_late_planners_are_asked_again():
    faults = {"faults": [{"kind": "late_planner", "probability": 0.4}]}
    result = fly("swarm-crossing", SWAP, QUIET, faults)
    assert details(result, "job_failed")
    assert result.passed


def test_a_spacecraft_that_falls_silent_becomes_an_obstacle():
    silence = {"faults": [{"kind": "crosslink_loss", "spacecraft": "sat3", "at_s": 5000}]}
    result = fly("helix-reconfigure", silence)
    assert details(result, "spacecraft_excluded") == ["failed or silent: sat3"]
    assert result.metrics["manoeuvre.max_error_m"] < 0.15


def test_a_valve_that_sticks_in_flight_is_reported():
    stuck = {"kind": "valve_stuck_shut", "spacecraft": "sat2", "valve": 6, "at_s": 120}
    result = fly("swarm-crossing-valves", SWAP, {"faults": [stuck]})
    assert [event.spacecraft for event in result.events if event.name == "left_corridor"] == [
        "sat2"
    ]
    assert not result.passed


@pytest.mark.slow
@pytest.mark.parametrize("saved_s", [8, 200])
def test_a_manoeuvre_goes_on_from_a_checkpoint_in_planning_or_in_flight(saved_s, tmp_path):
    with ScriptedRun(load_scenario("swarm-crossing", SWAP), Options()) as whole:
        whole.advance(stop=lambda: whole.t_ns > saved_s * 1e9)
        save_checkpoint(whole, tmp_path / "saved")
        whole.advance(stop=lambda: whole.t_ns > 405e9)
    resumed = Flight.resume(tmp_path / "saved", record=False)
    resumed.run_to(whole.result.t_s)
    assert whole.result.metrics["manoeuvre.flown"] == 1
    assert resumed.stop(check=False).metrics == whole.result.metrics
