import pytest

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.mode_table import ModeTable
from flatfleet.fsw.config.parameters import parse_table
from support.mode_fleet import ModeFleet


def table(*rows, modes=("A", "B"), **keys):
    return {
        "modes": list(modes),
        "transitions": [{"from": "A", "to": "B", **r} for r in rows],
        **keys,
    }


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (table({"to": "C"}), "transition 1 names the unknown mode 'C'"),
        (table({}, {"from": ["A", "Bee"]}), "transition 2 names the unknown mode 'Bee'"),
        (table({}, modes="ABC"), "mode 'C' cannot be reached from 'A'"),
        (table({"from": "B", "to": "A"}), "mode 'B' cannot be reached"),
        (table({"from": "B"}), "to itself"),
        (table({"from": []}), "lists no mode"),
        (table({}, modes="ABA"), "distinct"),
        (table({"ignoring": ["sat9"]}), "unknown spacecraft 'sat9'"),
    ],
)
def test_a_bad_table_is_refused(bad, message):
    with pytest.raises(InputError, match=message):
        ModeFleet(bad)


def test_on_all_needs_every_spacecraft():
    fleet = ModeFleet(table({"on_all": ["x"]})).set(on=[0, 1], x=True).run(30)
    assert fleet.modes == ["A"] * 3
    assert fleet.set(x=True).run(3).modes == ["B"] * 3
    assert fleet.details("mode_transition") == ["A to B: x"] * 3


def test_on_any_needs_one_spacecraft_that_has_a_say():
    fleet = ModeFleet(table({"on_any": ["not x"], "ignoring": ["sat2"]})).set(x=True)
    assert fleet.set(on=[1], x=False).run(30).modes == ["A"] * 3
    assert fleet.set(on=[2], x=False).run(3).modes == ["B"] * 3


@pytest.mark.parametrize("key", ["after_s", "at_s"])
def test_times_are_least_times(key):
    fleet = ModeFleet(table({key: 20}), size=1)
    assert fleet.run(20).modes == ["A"]
    assert fleet.run(1).modes == ["B"]


def test_time_in_mode_counts_from_its_entry():
    rows = {"at_s": 10}, {"from": "B", "to": "C", "after_s": 10}
    fleet = ModeFleet(table(*rows, modes="ABC"), size=1)
    assert fleet.run(20).modes == ["B"]
    assert fleet.run(1).modes == ["C"]


def test_the_earlier_row_wins():
    rows = {"to": "C", "on_all": ["x"], "at_s": 5}, {"at_s": 5}
    assert ModeFleet(table(*rows, modes="ABC")).set(x=True).run(9).modes == ["C"] * 3
    assert ModeFleet(table(*rows, modes="ABC")).set(x=False).run(9).modes == ["B"] * 3


def test_a_stale_condition_does_not_hold():
    fleet = ModeFleet(table({"on_all": ["x"], "at_s": 10}), size=1).set(x=True).run(5)
    fleet.conditions[0].clear()
    assert fleet.run(20).modes == ["A"]
    assert fleet.details("mode_refused") == ["B: x on sat1: stale"]


def test_silence_counts_as_no_only_after_a_grace():
    fleet = ModeFleet(table({"on_all": ["not x"]}), size=1)
    assert fleet.run(4).modes == ["A"]
    assert fleet.run(1).modes == ["B"]


def test_a_dead_member_blocks_although_its_last_word_was_yes():
    fleet = ModeFleet(table({"on_all": ["x"], "at_s": 100})).set(x=True).run(10)
    fleet.dead.add(2)
    assert fleet.run(200).modes == ["A"] * 3
    assert fleet.details("mode_refused") == ["B: x on sat3: no recent report"]


def test_a_refusal_gives_its_reason_once_and_only_when_due():
    fleet = ModeFleet(table({"due": ["now"], "on_all": ["x"]})).set(now=False, x=True)
    assert fleet.set(on=[1], x=False).run(50).details("mode_refused") == []
    assert fleet.set(now=True).run(500).details("mode_refused") == ["B: x on sat2: x is False"]
    status = [status for index, status in fleet.statuses if index == 0]
    assert status[-1].next_modes[0].blocked_by == ("x on sat2: x is False",)
    assert len(status) < 5


def test_a_spacecraft_goes_safe_alone_and_the_rest_carry_on():
    for sick in range(3):
        fleet = ModeFleet(table({"on_all": ["x"], "at_s": 9}, safe_when=["fault"]))
        fleet.set(x=True).set(on=[sick], fault=True).run(20)
        assert fleet.modes == ["SAFE" if i == sick else "B" for i in range(3)]


def test_fleet_complete_fails_while_one_is_away():
    rows = table({"on_all": ["fleet_complete"], "at_s": 9})
    assert ModeFleet(rows).run(20).modes == ["B"] * 3
    assert ModeFleet(rows).request("SAFE", on=[1]).run(20).modes == ["A", "SAFE", "A"]


@pytest.mark.parametrize("on", [[0], [2], None])
def test_a_request_waives_timing_but_not_guards(on):
    fleet = ModeFleet(table({"at_s": 1000, "on_all": ["x"]})).set(x=False).run(5)
    assert fleet.request("B", on).run(20).modes == ["A"] * 3
    assert fleet.details("mode_refused") == ["B (requested): x on sat1, sat2, sat3: x is False"]
    assert fleet.set(x=True).run(20).modes == ["A"] * 3
    assert fleet.request("b", on).run(5).modes == ["B"] * 3


def test_requests_without_a_row_are_refused():
    fleet = ModeFleet(table({}), size=1).run(2).request("A").run(1).request("SAVE").run(1)
    assert fleet.details("mode_refused") == [
        "A (requested): no transition from B",
        "SAVE (requested): unknown mode; did you mean 'SAFE'?",
    ]


@pytest.mark.parametrize("on", [[0], [1], None])
def test_only_a_row_that_names_safe_leaves_it(on):
    rows = {"from": "*", "at_s": 5}, {"from": "SAFE", "to": "A", "on_request": True}
    fleet = ModeFleet(table(*rows, {"from": "B", "to": "C", "at_s": 1e6}, modes="ABC"))
    fleet.run(10).request("SAFE", on).run(50)
    assert [mode == "SAFE" for mode in fleet.modes] == [on is None or i in on for i in range(3)]
    assert fleet.request("A", on).run(20).modes == ["B"] * 3


def test_a_return_to_the_fleet_gives_its_own_reason():
    fleet = ModeFleet(table({"at_s": 99}, {"from": "SAFE", "to": "A", "on_request": True}))
    fleet.request("SAFE", on=[1]).run(5).request("A", on=[1]).run(5)
    assert fleet.details("mode_transition")[-1] == "SAFE to A: operator request"


@pytest.mark.parametrize("seed", range(10))
def test_the_fleet_agrees_despite_loss_delay_and_reordering(seed):
    rows = {"on_all": ["x"]}, {"from": "B", "to": "C", "on_any": ["y"], "after_s": 30}
    fleet = ModeFleet(table(*rows, modes="ABC"), size=6, loss=0.3, delay_steps=(1, 6), seed=seed)
    fleet.set(x=True).set(on=[4], y=True).run(100)
    for index in range(6):
        modes = [e.detail for i, e in fleet.events if i == index and e.name == "mode"]
        assert modes == ["A", "B", "C"]


def test_the_next_spacecraft_takes_over_from_a_dead_coordinator():
    fleet = ModeFleet(table({"at_s": 50})).run(5)
    fleet.dead.add(0)
    assert fleet.run(200).modes == ["A", "B", "B"]
    fleet.dead.clear()
    assert fleet.run(30).modes == ["B"] * 3


def test_a_quiet_fleet_of_eighty_costs_one_heartbeat():
    fleet = ModeFleet(table({"on_all": ["x"]}), size=80).set(x=False).run(20)
    before = fleet.deliveries
    assert fleet.run(50).deliveries - before == 5 * 79


def test_the_diagram_keeps_names_as_text():
    diagram = parse_table(
        ModeTable, table({"to": "<b>", "due": ["x"]}, modes=("A", "<b>"))
    ).diagram()
    assert "m0 --> m1: x" in diagram
    assert "<b>" not in diagram
