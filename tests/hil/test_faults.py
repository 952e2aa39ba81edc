"""Each fault does what it says to truth or to the readings, at the time that it says."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flatfleet.fsw.messages import GnssFix, StarTrackerFix, ValveEdge, WheelSpeeds
from flatfleet.hil import Flight, InputError

FLOW_KG_S = 0.08 / (60 * 9.80665)
ONE_VALVE_S = 0.02 + 0.05 + 0.1 + 0.5 + 2  # What valve-checkout asks of each of four valves.
EXACT_FLEET = {
    "duration_s": 40,
    "sensors.gnss": {},
    "sensors.star_tracker": {},
    "modules": {"crosslink_monitor": {"silent_periods": 3}},
    "metrics": {},
    "requirements": [],
}


def gas_s(*faults, **options):
    """The gas that valve-checkout uses, in seconds of one valve's flow."""
    flight = Flight(
        "valve-checkout", {"faults": list(faults), "duration_s": 30}, record=False, **options
    )
    return flight.finish(check=False).metrics["propellant.total_kg"] / FLOW_KG_S


@pytest.mark.parametrize(
    ("fault", "extra_s"),
    [
        ({"kind": "valve_stuck_shut", "valve": 2}, -ONE_VALVE_S),
        ({"kind": "valve_stuck_open", "valve": 1, "at_s": 10, "duration_s": 4.25}, 4.25),
        ({"kind": "valve_weak", "valve": 3, "fraction": 0.3}, -0.7 * ONE_VALVE_S),
        ({"kind": "valve_leak", "valve": 1, "fraction": 0.1, "at_s": 10}, 0.1 * 20),
        ({"kind": "board_reset", "at_s": 5.55}, -1.5),
        ({"kind": "link_disconnect", "at_s": 3.5, "duration_s": 1}, -0.5),
        ({"kind": "link_noise", "probability": 0.05}, 0),
        ({"kind": "link_duplication", "probability": 1}, 0),
    ],
)
@pytest.mark.parametrize("bench", ["sim", "serial"])
def test_a_device_fault_changes_the_gas_used_by_the_closed_form(fault, extra_s, bench):
    assert gas_s(fault, bench=bench) == pytest.approx(4 * ONE_VALVE_S + extra_s, abs=2e-3)


def test_a_fault_outlasts_the_hand_over_to_another_bench():
    stuck = {"kind": "valve_stuck_shut", "valve": 4}
    assert gas_s(stuck, bench="can", from_s=10) == pytest.approx(3 * ONE_VALVE_S, abs=1e-3)


def test_clearing_one_of_two_faults_on_a_valve_leaves_the_other():
    lasting = {"kind": "valve_leak", "valve": 1, "fraction": 0.1, "at_s": 10}
    passing = lasting | {"fraction": 0.5, "at_s": 12, "duration_s": 2}
    assert gas_s(lasting, passing) == pytest.approx(4 * ONE_VALVE_S + 1.8 + 1.0, abs=1e-3)


def test_a_fault_follows_its_event_once_after_the_delay():
    faults = [
        {"kind": "board_reset", "at_s": 3.5},
        {"kind": "board_reset", "at_s": 7.5},
        {"kind": "panel_jammed", "on_event": "board_reset", "delay_s": 0.25, "duration_s": 1},
        {"kind": "wheel_dead", "wheel": 1, "on_event": "mode", "on_detail": "SAFE"},
    ]
    flight = Flight("valve-checkout", {"faults": faults}, record=False)
    flight.run_to(10)
    reset_s = flight.events("board_reset")[0].t_s
    story = [(e.t_s, e.name) for e in flight.events() if e.detail.startswith(("panel", "wheel"))]
    assert story == [(reset_s + 0.25, "fault_injected"), (reset_s + 1.25, "fault_cleared")]
    flight.stop(check=False)


def test_a_jammed_panel_and_a_dead_wheel_stay_still_until_cleared():
    with Flight("valve-checkout", record=False) as flight:
        jam = flight.inject("panel_jammed")
        flight.inject("wheel_dead", wheel=1)
        flight.run_to(32.5)
        assert flight.truth("sat1").panel_angle_rad == 0
        flight.clear(jam)
        flight.run_to(36.9)
        assert flight.truth("sat1").panel_angle_rad == pytest.approx(np.pi / 2, abs=1e-5)
        flight.run_to(44)
        assert abs(flight.truth("sat1").wheel_speeds_rad_s[0]) < 0.01
        flight.inject("wheel_saturated", wheel=2, sign=-1)
        assert flight.truth("sat1").wheel_speeds_rad_s[1] == -600
        with pytest.raises(InputError, match="no fault 'panel_jammed' is waiting or active"):
            flight.clear("panel_jammed")


def test_a_slow_link_makes_a_pulse_late():
    with Flight("valve-checkout") as flight:
        flight.inject("link_delay", latency_s=0.2)
        flight.run_to(2)
        assert flight.table(ValveEdge)["t_ns"][0] == 1.2e9


def readings(topic, column, **fault):
    with Flight("attitude-hold", EXACT_FLEET | {"faults": [fault] if fault else []}) as flight:
        flight.finish()
        table = flight.table(topic, "sat2")
        return table["t_s"], table[column]


def test_sensor_faults_alter_only_their_own_field_and_time():
    on_gnss = {"spacecraft": "sat2", "sensor": "gnss", "at_s": 10, "duration_s": 20}
    position = (GnssFix, "position_gcrf_m")
    t_s, clean = readings(*position)
    during = (t_s >= 10) & (t_s < 30)

    _, biased = readings(*position, kind="sensor_bias", offset=[1, 2, 3], **on_gnss)
    assert biased - clean == pytest.approx(np.outer(during, [1, 2, 3]), abs=1e-8)
    _, other = readings(
        *position, kind="sensor_bias", offset=1, field="velocity_gcrf_m_s", **on_gnss
    )
    assert (other == clean).all()

    frozen_t_s, frozen = readings(*position, kind="sensor_freeze", **on_gnss)
    assert (frozen_t_s == t_s).all()
    assert (frozen == np.where(during[:, None], clean[10], clean)).all()

    assert (
        readings(*position, kind="sensor_dropout", **on_gnss)[0].tolist() == t_s[~during].tolist()
    )

    _, wild = readings(*position, kind="sensor_outlier", offset=9, probability=0.5, **on_gnss)
    struck = (wild != clean).any(axis=1)
    assert 3 < struck.sum() < 17
    assert not struck[~during].any()


def test_an_attitude_is_biased_by_a_turn_and_a_list_by_its_items():
    _, clean = readings(StarTrackerFix, "attitude")
    bias = {"kind": "sensor_bias", "spacecraft": "sat2"}
    _, biased = readings(
        StarTrackerFix, "attitude", sensor="star_tracker", offset=[0, 0.1, 0], **bias
    )
    turns = (Rotation.from_quat(clean).inv() * Rotation.from_quat(biased)).as_rotvec()
    assert turns == pytest.approx(np.tile([0, 0.1, 0], (len(turns), 1)), abs=1e-12)
    _, speeds = readings(WheelSpeeds, "speeds_rad_s", sensor="wheel_tachometer", offset=7, **bias)
    assert speeds[0].tolist() == [7, 7, 7]


@pytest.mark.parametrize(
    ("fault", "deaf"),
    [
        ({"kind": "crosslink_loss"}, {"12", "13", "21", "23", "31", "32"}),
        ({"kind": "crosslink_loss", "spacecraft": "sat2"}, {"12", "21", "23", "32"}),
        ({"kind": "crosslink_partition", "group": ["sat1", "sat2"]}, {"13", "23", "31", "32"}),
    ],
)
def test_a_crosslink_fault_cuts_the_right_pairs_for_its_duration(fault, deaf):
    faults = [fault | {"at_s": 10, "duration_s": 10}]
    flight = Flight("attitude-hold", EXACT_FLEET | {"faults": faults}, record=False)
    flight.finish()
    for name, t_s in (("peer_silent", 14), ("peer_heard", 21)):
        assert {event.spacecraft[3] + event.detail[3] for event in flight.events(name)} == deaf
        assert {event.t_s for event in flight.events(name)} == {t_s}


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        ({}, "faults.1.kind: missing"),
        ({"kind": "wheel_ded"}, "did you mean 'wheel_dead'"),
        ({"kind": "wheel_dead", "wheel": 1}, "faults.1.spacecraft: missing"),
        ({"kind": "wheel_dead", "wheel": 4, "spacecraft": "sat1"}, "sat1 has no wheel 4"),
        ({"kind": "wheel_dead", "wheel": 1, "spacecraft": "sat9"}, "none is called 'sat9'"),
        ({"kind": "valve_leak", "valve": 1, "spacecraft": "sat1"}, "sat1 has no valve 1"),
        ({"kind": "crosslink_loss", "probability": 2}, "faults.1.probability"),
        ({"kind": "crosslink_loss", "at": 2}, "did you mean 'at_s'"),
        ({"kind": "crosslink_loss", "delay_s": 2}, "need on_event"),
        ({"kind": "crosslink_partition", "group": ["sat1", "sat2", "sat3"]}, "whole fleet"),
        ({"kind": "late_planner"}, "starts a job"),
        ({"kind": "board_reset", "spacecraft": "sat1", "duration_s": 1}, "happens once"),
        ({"kind": "sensor_freeze", "spacecraft": "sat1", "sensor": "gps"}, "no sensor 'gps'"),
        ({"kind": "sensor_bias", "spacecraft": "sat1", "sensor": "gyro", "offset": [1, 2]}, "of 3"),
    ],
)
def test_a_bad_fault_is_refused_before_the_run(fault, complaint):
    with pytest.raises(InputError, match=complaint):
        Flight("attitude-hold", {"faults": [fault]}, record=False)
