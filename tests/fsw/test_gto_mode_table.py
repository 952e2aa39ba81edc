"""Every row of the shipped table is taken with its guards, and not without any one of them."""

from pathlib import Path

import pytest

from flatfleet.fsw.config.mode_table import FLEET_COMPLETE, split_guard
from flatfleet.hil import load_scenario
from support.mode_fleet import ModeFleet

TABLE = next(p.parameters for p in load_scenario("gto-mission").modules if p.name == "mode_manager")
ROWS = [row for row in TABLE.transitions if not row.on_request]
NOTHING_DUE = dict.fromkeys(
    (
        "fac_over",
        "fac_overdue",
        "icm_window",
        "fac_window",
        "bcm_window",
        "bcm_missed",
        "experiment_over",
    ),
    False,
)
ALL_WELL = {split_guard(g)[0]: True for row in ROWS for g in row.guards} | NOTHING_DUE


def fly(row, broken=None):
    """`on_all` is broken on one spacecraft only, and the others are met on one only."""
    fleet = ModeFleet(TABLE, start=row.source).set(**ALL_WELL)
    for guard in row.guards:
        name, negated = split_guard(guard)
        holds = (guard != broken) != negated
        if name != FLEET_COMPLETE:
            fleet.set(on=[1], **{name: holds})
        elif not holds:
            fleet.request("SAFE", on=[2])
    return fleet.run(4)


def test_the_table_has_the_published_transitions():
    pairs = {(row.source, row.to) for row in ROWS}
    assert pairs >= {("FAC", "LFM"), ("FAC", "ICM"), ("LFM", "ICM"), ("ICM", "BCM"), ("BCM", "LFM")}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row.source}-{row.to}-{row.guards[-1]}")
def test_a_row_is_taken_when_its_guards_hold(row):
    fleet = fly(row)
    assert fleet.modes[:2] == [row.to] * 2
    assert f"{row.source} to {row.to}: {row.label()}" in fleet.details("mode_transition")


@pytest.mark.parametrize(
    ("row", "guard"),
    [(row, guard) for row in ROWS for guard in row.guards],
    ids=lambda value: value if isinstance(value, str) else f"{value.source}-{value.to}",
)
def test_a_row_is_not_taken_without_each_guard(row, guard):
    fleet = fly(row, broken=guard)
    assert row.to not in fleet.modes
    if guard in row.on_all:
        assert any(d.startswith(f"{row.to}: {guard} on") for d in fleet.details("mode_refused"))


def test_only_the_operator_enters_and_leaves_safe():
    fleet = ModeFleet(TABLE).set(**ALL_WELL).request("SAFE").run(50)
    assert fleet.request("BCM").run(5).modes == ["SAFE"] * 3
    assert fleet.request("LFM").run(5).modes == ["LFM"] * 3


def test_the_manual_shows_the_diagram_of_this_table():
    manual = Path(__file__).parents[2] / "docs" / "gto.md"
    assert TABLE.diagram() in manual.read_text(), "run tools/make_mode_diagram.py"
