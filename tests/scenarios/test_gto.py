"""The GTO mission in closed loop. The quick tests fly it with its hours shrunk to minutes."""

import math

import numpy as np
import pytest

from flatfleet.fsw.maths.orbits import state_from_elements
from flatfleet.fsw.missions.gto.design import bearings_rad, design_state
from flatfleet.fsw.missions.gto.ellipse import Ellipse
from flatfleet.hil import Flight, load_scenario, run
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run, fly
from support.gto import TABLE_2_ENDS, elements_at

SEQUENCER, FILTER = "modules.apogee_sequencer", "modules.formation_filter"
FULL_SEQUENCE = ["FAC", "LFM", *["ICM", "BCM", "LFM"] * 3]


def short(changes=(), *, flyers=2, angle_deg=120, acquisition_s=1200, duration_s=5400):
    """FAC from 3600 s before apogee, ICM from 1800 s before, and BCM for 600 s either side."""
    hub = elements_at(-3600)
    orbit = Ellipse(*state_from_elements(hub))
    overrides = {
        "duration_s": duration_s,
        "spacecraft.sat1.elements.true_anomaly_deg": math.degrees(hub.true_anomaly_rad),
        f"{SEQUENCER}.first_positions_m": [],
        f"{SEQUENCER}.first_velocities_m_s": [],
        f"{SEQUENCER}.acquisition_s": acquisition_s,
        f"{SEQUENCER}.angle_deg": angle_deg,
        **{f"{SEQUENCER}.{key}_s": 1200 for key in ("approach", "experiment", "release")},
        "metrics.acquisition.at_s": acquisition_s,
    }
    for number, bearing in enumerate(bearings_rad(flyers, angle_deg, 30), start=2):
        position_m, velocity_m_s = design_state(orbit, 0, 252, bearing)
        offset = {"position_m": list(position_m), "velocity_m_s": list(velocity_m_s)}
        overrides[f"spacecraft.sat{number}.offset"] = {"from": "sat1", "frame": "gcrf", **offset}
    return overrides | dict(changes)


def fly_short(changes=(), bench="sim", **keys):
    result = run(load_scenario("gto-mission", short(changes, **keys)), bench=bench)
    assert result.ending == "completed", result.fault
    return result


def modes(result, spacecraft="sat2"):
    return [e.detail for e in result.events if e.name == "mode" and e.spacecraft == spacecraft]


def details(result, name):
    return [event.detail for event in result.events if event.name == name]


def assert_one_good_pass(result):
    assert modes(result) == FULL_SEQUENCE[:5]
    assert result.metrics["formation_hold.position_error_m"] < 0.1
    assert result.metrics["filter_consistency.mean_nees"] < 1.3


@pytest.mark.parametrize(
    "bench", ["sim", *(pytest.param(b, marks=pytest.mark.slow) for b in ("serial", "can"))]
)
def test_one_pass_holds_the_triangle(bench):
    result = fly_short(bench=bench)
    assert_one_good_pass(result)
    assert {event.severity for event in result.events} == {"info"}
    assert result.commands["confirmed"] > 0.99 * sum(result.commands.values())


def test_lost_late_and_repeated_messages_and_outliers_do_no_harm():
    link = {"delay_s": 5, "jitter_s": 70, "loss": 0.3, "duplication": 0.3}
    result = fly_short({"crosslink": link, "sensors.rf_ranging.outlier_chance": 0.05})
    assert_one_good_pass(result)
    assert details(result, "reading_rejected")
    assert not details(result, "filter_restarted")


@pytest.mark.parametrize("layout", ["minimal", pytest.param("published", marks=pytest.mark.slow)])
def test_four_spacecraft_fly_another_shape(layout, tmp_path):
    path = tmp_path / "four.toml"
    path.write_text('format = 1\nextends = "gto-mission"\n[[spacecraft]]\nname = "sat4"\n')
    flyers = {
        f"modules.{m}.spacecraft": ["sat2", "sat3", "sat4"]
        for m in ("formation_guidance", "valve_logic")
    }
    shape = {f"{FILTER}.layout": layout, "metrics.formation_hold.angle_deg": 70}
    changes = short(flyers | shape, flyers=3, angle_deg=70)
    assert_one_good_pass(run(load_scenario(path, changes)))


def test_a_fac_that_ends_in_the_approach_window_goes_straight_to_icm():
    assert modes(fly_short(acquisition_s=1900, duration_s=2100)) == ["FAC", "ICM"]


def test_a_fac_that_fails_is_flown_again():
    result = fly_short({"modules.formation_guards.max_distance_m": 400}, duration_s=2700)
    assert modes(result) == ["FAC", "LFM", "FAC"]
    first, second = details(result, "mode_refused")
    assert first.startswith("LFM: close on sat1, sat2, sat3: 4")
    assert second.endswith("FAC ended without close")


def test_with_a_dead_laser_bcm_is_refused_for_that_reason():
    result = fly_short({"sensors.laser_metrology.period_s": 0})
    assert modes(result) == ["FAC", "LFM", "ICM", "LFM"]
    assert "laser_locked on sat1, sat2, sat3: no usable laser" in details(result, "mode_refused")[0]
    assert result.metrics["distances.min_m"] > 200


def test_a_laser_dropout_interrupts_bcm():
    fault = {"kind": "sensor_dropout", "sensor": "laser_metrology", "spacecraft": "sat3"}
    result = fly_short({"faults": [fault | {"at_s": 3060, "duration_s": 200}]}, duration_s=3700)
    assert modes(result) == ["FAC", "LFM", "ICM", "BCM", "ICM", "BCM"]


def test_a_spacecraft_that_cannot_point_keeps_the_fleet_out_of_bcm():
    changes = {"spacecraft.sat3.rate_rad_s": [0, 0, 1e-4]}
    fault = {"kind": "wheel_dead", "wheel": 3, "spacecraft": "sat3", "at_s": 0}
    result = fly_short(changes | {"faults": [fault]}, duration_s=3300)
    assert modes(result)[-1] == "ICM"
    assert "attitude_held on sat3" in details(result, "mode_refused")[0]


def test_a_spacecraft_in_safe_stops_thrusting_and_ends_the_experiment():
    with Flight(load_scenario("gto-mission", short()), out=None) as flight:
        flight.run_to(3200)
        flight.request_mode("sat3", "SAFE")
        flight.run_to(3400)
        impulse_n_s = flight.truth("sat3").impulse_n_s
        flight.run_to(4000)
        assert [flight.mode(f"sat{n}") for n in (1, 2, 3)] == ["LFM", "LFM", "SAFE"]
        assert flight.truth("sat3").impulse_n_s == impulse_n_s
        flight.stop(check=False)


def test_the_filter_finds_a_spacecraft_again_after_a_valve_stuck():
    fault = {"kind": "valve_stuck_open", "valve": 1, "spacecraft": "sat2", "at_s": 300}
    changes = {"faults": [fault | {"duration_s": 60}], "metrics.filter_consistency.from_s": 1500}
    result = fly_short(changes, duration_s=3000)
    assert details(result, "filter_restarted")
    assert result.metrics["filter_consistency.mean_nees"] < 1.3


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e300])
def test_a_senseless_reading_never_reaches_an_actuator(bad):
    """The flight is the same, pulse for pulse, as one in which those readings are missing."""

    def fly_with(spoil):
        prepared = Run(load_scenario("gto-mission", short(duration_s=600)), Options())
        for craft in prepared.fleet:
            craft.reading_faults.append(
                lambda sensor, r: spoil(r) if sensor == "rf_ranging" and r.t_ns % 3 else r
            )
        return fly(prepared, None)

    spoilt = fly_with(lambda reading: type(reading)(reading.t_ns, reading.target, (bad, 1.0, 1.0)))
    missing = fly_with(lambda reading: None)
    assert spoilt.ending == "completed"
    assert spoilt.metrics["propellant.total_kg"] == missing.metrics["propellant.total_kg"] > 0


def test_an_impossible_orbit_fix_is_left_out():
    fault = {"kind": "sensor_bias", "sensor": "gnss", "field": "velocity_gcrf_m_s", "offset": 1e4}
    result = fly_short(
        {"faults": [fault | {"spacecraft": "sat2", "at_s": 200, "duration_s": 400}]}, duration_s=900
    )
    assert details(result, "orbit_rejected")
    assert details(result, "navigation_stale")


def test_naive_fusion_is_far_too_confident():
    def nees(fusion):
        scenario = load_scenario(
            "gto-acquisition", {"duration_s": 1500, f"{FILTER}.fusion": fusion}
        )
        return run(scenario).metrics["filter_consistency.mean_nees"]

    assert nees("intersection") < 1.3 < 1000 < nees("naive")


@pytest.mark.slow
def test_ideal_navigation_reaches_table_2_with_the_expected_delta_v():
    with Flight(load_scenario("gto-ideal"), out=None) as flight:
        flight.run_to(21600)
        hub = flight.truth("sat1")
        for name, (position_m, velocity_m_s) in zip(("sat2", "sat3"), TABLE_2_ENDS, strict=True):
            flyer = flight.truth(name)
            assert math.dist(np.subtract(flyer.position_m, hub.position_m), position_m) < 0.1
            assert math.dist(np.subtract(flyer.velocity_m_s, hub.velocity_m_s), velocity_m_s) < 1e-4
        metrics = flight.finish().metrics
    assert metrics["acquisition.sat2.delta_v_m_s"] == pytest.approx(0.388, rel=0.03)
    assert metrics["acquisition.sat3.delta_v_m_s"] == pytest.approx(0.751, rel=0.03)


@pytest.mark.slow
def test_the_published_filter_meets_the_published_figures():
    assert run(load_scenario("gto-published")).passed


@pytest.mark.slow
def test_a_cold_start_converges():
    cold = {"position_sigma_m": 100, "velocity_sigma_m_s": 0.01}
    assert run(
        load_scenario("gto-acquisition", {f"sensors.formation_fix.{k}": v for k, v in cold.items()})
    ).passed


@pytest.mark.parametrize("avoidance", [True, False])
def test_a_transfer_through_the_hub_goes_round_it(avoidance):
    start = {"position_m": [0, 0, -150], "velocity_m_s": [0, 0, 0]}
    changes = {
        "spacecraft.sat3.offset": {"from": "sat1", "frame": "gcrf", **start},
        f"{SEQUENCER}.first_positions_m": [[0, 250, 0], [0, 0, 150]],
        f"{SEQUENCER}.first_velocities_m_s": [[0, 0, 0]] * 2,
        "spacecraft.sat2.offset": {"from": "sat1", "frame": "gcrf", "position_m": [0, 250, 0]},
        "modules.formation_guidance.avoidance": avoidance,
        "modules.formation_guidance.period_s": 20,
        "modules.valve_logic.period_s": 20,
    }
    metrics = run(
        load_scenario("gto-ideal", short(acquisition_s=6000, duration_s=6000) | changes)
    ).metrics
    assert (metrics["distances.min_m"] > 55) if avoidance else (metrics["distances.min_m"] < 10)
    assert metrics["acquisition.position_error_m"] < 0.1


@pytest.mark.slow
def test_the_whole_mission_succeeds_with_a_lossy_crosslink():
    result = run(load_scenario("gto-mission", {"crosslink.loss": 0.3}))
    assert [modes(result, name) for name in ("sat1", "sat2", "sat3")] == [FULL_SEQUENCE] * 3
    assert result.metrics["formation_hold.held_s"] > 0.97 * 3 * 14400
    assert result.passed
