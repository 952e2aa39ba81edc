"""Each row of the table in docs/faults.md: the time to detect, the response and the outcome."""

import pytest

from flatfleet.hil.faults.kinds import KINDS
from support.fault_table import AT_S, ROWS

WATCHED_TO_S = 450


@pytest.fixture(scope="module")
def before_the_fault(flatfleet_module, tmp_path_factory):
    path = tmp_path_factory.mktemp("faults") / "cluster.ckpt"
    flight = flatfleet_module.load("cluster", record=False, bench="sim")
    flight.run_to(AT_S)
    flight.save(path)
    return path


def test_the_table_has_every_kind_of_fault():
    assert {row.fault["kind"] for row in ROWS} | {
        "panel_jammed",
        "actuator_stuck",
        "actuator_dead",
        "torquer_dead",
        "torquer_stuck",
        "torquer_reversed",
    } == set(KINDS)


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.name)
def test_a_fault_is_found_and_answered(flatfleet, before_the_fault, row):
    flight = flatfleet.resume(before_the_fault, record=False)
    impulse_n_s = flight.truth("sat2").impulse_n_s
    flight.inject(**row.table)
    if row.noticed:
        flight.run_until(row.noticed, within=row.within_s + 1)
    if "valve" in row.fault:
        impulse_n_s = flight.truth("sat2").impulse_n_s
    flight.run_to(max(flight.t_s, WATCHED_TO_S))
    if row.response:
        assert flight.events(row.response)
    elif not row.noticed:
        assert [event for event in flight.events() if event.severity != "info"] == []
    assert [flight.mode(name) for name in ("sat1", "sat3")] == ["ESTABLISH"] * 2
    assert flight.mode("sat2") == ("ESTABLISH" if row.thrusts else "SAFE")
    state = flight.truth("sat2")
    if row.thrusts:
        assert state.impulse_n_s - impulse_n_s > 1
    else:
        flight.run_for(100)
        assert flight.truth("sat2").mass_kg == state.mass_kg
        assert max(map(abs, flight.truth("sat2").wheel_speeds_rad_s)) < 300


def test_a_jammed_panel_is_found(flatfleet):
    flight = flatfleet.load("drag-keeping", record=False)
    flight.inject("panel_jammed", "sat2")
    flight.run_until("panel_stuck", "sat2", within="1d")
    assert len(flight.events("panel_stuck")) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "part"), [("valve_stuck_shut", {"valve": 1}), ("wheel_dead", {"wheel": 2})]
)
def test_the_cluster_meets_its_limits_without_a_valve_or_a_wheel(flatfleet, kind, part):
    flight = flatfleet.load("cluster", record=False)
    flight.inject(kind, "sat1", at_s=10, **part)
    flight.finish()
    alarms = [(event.spacecraft, event.name) for event in flight.events(severity="error")]
    assert alarms == [("sat1", kind)]
