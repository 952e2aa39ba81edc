"""The seven rules of a bench, for each driver and link, under seeded mishaps on a fake clock."""

import pytest

from flatfleet.drivers.board.session import Session
from flatfleet.drivers.host_timed.output import Output
from flatfleet.drivers.host_timed.states import OFF, OFF_SENT, TRANSITIONS, Cause, State
from flatfleet.drivers.links import ports
from flatfleet.drivers.links.base import Link
from flatfleet.drivers.links.identity import Identity
from support.virtual.audit import campaign
from support.virtual.episode import KINDS

each_kind = pytest.mark.parametrize("kind", KINDS, ids=" on ".join)


@each_kind
def test_one_episode_breaks_no_rule(tmp_path, kind):
    counts, breaches = campaign(tmp_path, kind, orders=1)
    assert breaches == []
    assert counts["mishaps"] > 0


@pytest.mark.slow
@each_kind
def test_a_hundred_thousand_orders_break_no_rule(tmp_path, kind):
    counts, breaches = campaign(tmp_path, kind, 100_000 / len(KINDS))
    assert breaches == []
    assert counts["orders"] >= 100_000 / len(KINDS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "kind", "guard", "stand_in"),
    [
        (1, ("dbc", "slcan"), (ports._LocalPort, "withdraw"), lambda *_: None),
        (1, ("dbc, timeout", "slcan"), (Output, "fed"), lambda *_: None),
        (2, ("modbus, timed", "serial"), (Output, "changed"), lambda *_: None),
        (3, ("modbus", "serial"), (Output, "is_safe"), True),
        (5, ("flatfleet", "serial"), (Link, "is_booting"), lambda _: False),
        (5, ("flatfleet", "serial"), (Session, "_trade_ports"), lambda *_: False),
        (6, ("modbus", "serial"), (Identity, "doubt"), lambda _: None),
    ],
)
def test_the_audit_notices_a_missing_guard(tmp_path, monkeypatch, rule, kind, guard, stand_in):
    monkeypatch.setattr(*guard, stand_in)
    rounds = (campaign(tmp_path, kind, 1, first_seed=seed)[1] for seed in range(100))
    assert any(breach.rule == rule for breaches in rounds for _, breach in breaches)


def test_only_a_closing_that_has_left_and_been_read_back_makes_an_output_safe():
    ways_in = {
        (state, cause)
        for cause, row in TRANSITIONS.items()
        for state, following in row.items()
        if following is OFF and state is not OFF
    }
    assert ways_in == {(OFF_SENT, Cause.READ_OFF)}
    assert set(TRANSITIONS) == set(Cause)
    assert set(TRANSITIONS[Cause.OFF_WANTED]) == set(State)
