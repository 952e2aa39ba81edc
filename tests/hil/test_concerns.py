"""Each reason to doubt a pass is found, shown, and fails a strict run unless it is expected."""

import ast
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

from flatfleet.drivers.emulation.simulated import SimRig
from flatfleet.drivers.rig.contract import Report
from flatfleet.fsw.messages import Event, ValvePulse
from flatfleet.hil import BenchFault, Flight, FlightFailure, InputError, load_scenario, run
from flatfleet.hil.faults.injector import FaultInjector
from flatfleet.hil.loop import journal
from flatfleet.hil.loop.clock import PacedClock
from flatfleet.hil.loop.concerns import foreseen
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run, fly
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.report.run_report import run_report
from flatfleet.hil.results.result import ConcernName
from flatfleet.hil.scenario.document import shipped_names
from flatfleet.hil.scenario.event_names import can_be_raised
from support.small_missions import python_module, watched

ROOT = Path(__file__).resolve().parents[2]
UNJUDGED = {"requirements": [], "duration_s": 10}
LOW = {
    "environment.atmosphere": {"model": "us76"},
    "spacecraft.sat1.position_m": [6478.6e3, 0, 0],
    "spacecraft.sat1.velocity_m_s": [-100, 7845, 0],
}
STUCK = {"kind": "valve_stuck_open", "valve": 1}
CAUSES = {
    "error_event": ({"faults": [{"kind": "board_reset", "at_s": 0.5}]}, "board_reset"),
    "reentry": (LOW, "sat1"),
    "tank_empty": ({"spacecraft.sat1.propellant_kg": 1e-5}, "sat1"),
    "ended_in_safe": ({"flight.initial_mode": "SAFE"}, "sat1"),
    "commands_not_delivered": ({"faults": [{"kind": "link_delay", "latency_s": 0.4}]}, "expired"),
    "fault_never_began": ({"faults": [STUCK | {"at_s": 10}]}, "due at 10 s"),
    "unknown_event": ({"metrics.events.names": ["watchdgo", "watchdog"]}, "'watchdgo'"),
}


def checkout(overrides, **options):
    return run(load_scenario("valve-checkout", UNJUDGED | overrides), **options)


def names(result):
    return [concern.name for concern in result.concerns]


def test_a_clean_run_has_none():
    result = run("valve-checkout", strict=True)
    assert (result.exit_status, result.to_json()["concerns"]) == (0, [])


@pytest.mark.parametrize("name", CAUSES)
def test_a_concern_fails_only_a_strict_run_that_does_not_expect_it(name):
    overrides, detail = CAUSES[name]
    plain = checkout(overrides)
    assert (names(plain), plain.exit_status) == ([name], 0)
    assert detail in plain.concerns[0].detail
    assert checkout(overrides, strict=True).exit_status == 1
    assert checkout(overrides | {"strict": True, "expect": ["nothing_judged"]}).exit_status == 1
    expected = checkout(overrides | {"expect": [name]}, strict=True)
    assert (names(expected), expected.exit_status) == ([name], 0)


def test_an_expectation_with_a_detail_excuses_that_error_only():
    faults = [{"kind": "board_reset"}, {"kind": "link_disconnect", "at_s": 5, "duration_s": 1}]
    expect = [{"name": "error_event", "detail": "board_reset", "reason": "on purpose"}]
    result = checkout({"faults": faults, "expect": expect, "modules": {}}, strict=True)
    assert [(c.expected, c.reason) for c in result.concerns] == [(True, "on purpose"), (False, "")]
    assert result.exit_status == 1


@pytest.mark.parametrize("item", ["rentry", {"name": "rentry", "reason": "x"}])
def test_a_misspelt_expectation_is_refused(item):
    with pytest.raises(InputError, match=r"expect\..*no concern 'rentry'; did you mean 'reentry'"):
        load_scenario("valve-checkout", {"expect": [item]})


def test_the_manual_lists_every_name():
    table = (ROOT / "docs/verdict.md").read_text().partition("## Concerns")[2].partition("## ")[0]
    assert set(re.findall(r"(?m)^\| `(\w+)` \|", table)) == set(typing.get_args(ConcernName))


@pytest.mark.parametrize("name", shipped_names())
def test_a_shipped_scenario_counts_real_events_and_explains_what_it_expects(name):
    scenario = load_scenario(name)
    assert foreseen(scenario, FaultInjector(scenario).waiting) == []
    assert all(expected.reason for expected in scenario.settings.expect)


def test_concerns_that_are_certain_are_foreseen():
    faults = [STUCK | {"at_s": 60}, STUCK | {"at_s": 59}, STUCK | {"on_event": "link_lost"}]
    scenario = load_scenario("valve-checkout", {"faults": faults, "metrics.events.names": ["oops"]})
    found = foreseen(scenario, FaultInjector(scenario).waiting)
    assert [concern.name for concern in found] == ["fault_never_began", "unknown_event"]


def test_a_stopped_run_has_judged_nothing_and_not_reached_its_end_mode():
    result = run("helix-drift", until_s=30)
    assert names(result) == ["end_mode_not_reached", "nothing_judged"]
    assert names(checkout({"flight.end_mode": "CHECKOUT"})) == []


@pytest.mark.parametrize(
    ("trigger", "why"),
    [
        ({"on_event": "mdoe"}, "nothing in this scenario can raise 'mdoe'"),
        ({"on_event": "link_lost"}, "no event 'link_lost' came"),
        ({"on_event": "mode", "on_detail": "SAFE"}, "with the detail 'SAFE'"),
        ({"on_event": "mode", "at_s": 1}, "from 1 s on"),
        ({"on_event": "mode", "delay_s": 20}, "due at 20 s, and the run ends at 10 s"),
    ],
)
def test_a_fault_that_never_began_says_why(trigger, why):
    (concern,) = checkout({"faults": [STUCK | trigger]}).concerns
    assert concern.name == "fault_never_began"
    assert why in concern.detail


def test_a_cleared_fault_and_a_pulse_that_the_end_cancels_are_no_concern():
    with Flight("valve-checkout", UNJUDGED, record=False) as flight:
        flight.clear(flight.inject(at_s=5, **STUCK))
        flight.send("sat1", ValvePulse(4, 0.1, delay_s=20))
        result = flight.finish()
    assert (result.commands["cancelled"], result.concerns) == (1, [])


def test_a_command_that_no_device_takes_is_not_delivered(tmp_path):
    source = """
        class Heater(Command, frozen=True):
            watts: float
        class Heat(Module[Parameters]):
            def step(self, t_ns: int) -> Iterator[Heater]:
                yield Heater(3.0)
    """
    (concern,) = checkout(python_module(tmp_path, source)).concerns
    assert "no_device; the first was Heater on sat1 at 0 s" in concern.detail


def test_a_flood_of_events_hides_no_error(monkeypatch):
    monkeypatch.setattr(journal, "MAX_EVENTS", 2)
    result = checkout({"faults": [{"kind": "panel_jammed"}, {"kind": "board_reset", "at_s": 0.5}]})
    assert names(result) == ["error_event"]


@pytest.mark.parametrize(("stall_s", "late", "overruns"), [(0.03, 0, 0), (0.25, 1, 2)])
def test_a_stall_makes_commands_late_once_it_outlasts_their_lead(
    monkeypatch, stall_s, late, overruns
):
    host_ns = [0]

    def now_ns():
        host_ns[0] += 10_000
        return host_ns[0]

    def service(_, until_ns):
        host_ns[0] = max(host_ns[0], until_ns)

    monkeypatch.setattr(PacedClock.__init__, "__defaults__", (now_ns,))
    monkeypatch.setattr(SimRig, "service", service)
    with Flight("valve-checkout", UNJUDGED, record=False, speed=1) as flight:
        flight.run_to(2)
        host_ns[0] += round(stall_s * 1e9)
        result = flight.finish()
    assert names(result) == ["commands_late"] * late
    assert (result.metrics["commands.late"], result.metrics["timing.overruns"]) == (late, overruns)
    assert result.metrics["timing.max_work_s"] == pytest.approx(stall_s, abs=1e-3)


def test_a_name_is_known_only_with_the_module_that_raises_it(tmp_path):
    bare, monitored = load_scenario("valve-checkout"), load_scenario(watched(tmp_path))
    for name in ("valve_stuck_open", "wheel_dead", "sensor_stale", "safe_mode"):
        assert (can_be_raised(bare, name), can_be_raised(monitored, name)) == (False, True)
    assert can_be_raised(load_scenario("cluster"), "establish_requested")
    assert not can_be_raised(load_scenario("cluster"), "cluster_planed")


def test_every_name_that_the_testbed_gives_an_event_is_known():
    scenario, found = load_scenario("valve-checkout"), set()
    for path in (p for layer in ("hil", "sim", "drivers") for p in (ROOT / layer).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Event":
                found |= {a.value for a in node.args[1:2] if isinstance(a, ast.Constant)}
    assert {"reentry", "not_finite", "operator_refused", "link_lost"} <= found
    assert [name for name in found if not can_be_raised(scenario, name)] == []


@pytest.mark.parametrize(
    ("event", "is_exact"),
    [
        ('Event("info", "too_hot")', True),
        ('Event(severity="info", name="too_hot")', True),
        ('Event("info", f"too_{self.word}")', False),
        ('functools.partial(Event, "info")("too_hot")', False),
    ],
)
def test_an_own_module_is_doubted_only_if_its_names_are_plain(tmp_path, event, is_exact):
    source = f"""
        class Mine(Module[Parameters]):
            def step(self, t_ns: int) -> Iterator[Event]:
                if t_ns < 0:
                    yield {event}
    """
    overrides = python_module(tmp_path, source) | {"metrics.events.names": ["too_hot", "to_hot"]}
    details = [concern.detail for concern in checkout(overrides).concerns]
    assert ["'to_hot'" in detail for detail in details] == [True] * is_exact


def test_no_display_shows_a_plain_pass_over_a_concern(tmp_path):
    command = [sys.executable, "-m", "flatfleet.hil.cli.main", "run", "valve-checkout", "--until=2"]
    done = subprocess.run([*command, "--out", tmp_path / "r.mcap"], capture_output=True, text=True)
    assert done.returncode == 0
    assert done.stdout.splitlines()[-1].startswith("PASSED WITH 1 CONCERN (nothing_judged)")
    page = run_report(Recording(tmp_path / "r.mcap"))
    assert '<span class="badge unsure">PASSED WITH 1 CONCERN</span>' in page
    assert "<code>nothing_judged</code>" in page
    assert (
        subprocess.run([*command, "--no-record", "--strict"], capture_output=True).returncode == 1
    )


def test_a_strict_flight_names_its_concern_and_a_resumed_one_remembers(tmp_path):
    overrides = UNJUDGED | CAUSES["commands_not_delivered"][0]
    with Flight("valve-checkout", overrides, record=False) as flight:
        flight.run_to(9.5)
        flight.save(tmp_path / "late.ckpt")
        whole = flight.finish()
    with Flight.resume(tmp_path / "late.ckpt", strict=True, record=False) as flight:
        with pytest.raises(FlightFailure, match="concern commands_not_delivered: 7 of 7"):
            flight.finish()
        assert (flight.result.concerns, flight.result.metrics) == (whole.concerns, whole.metrics)


@pytest.fixture
def unsafe_bench(monkeypatch):
    make_safe = SimRig.make_safe
    doubt = Report("sat1", Event("error", "safe_unconfirmed", "valve 2 may be open"))
    monkeypatch.setattr(SimRig, "make_safe", lambda rig: [*make_safe(rig), doubt])


@pytest.mark.usefixtures("unsafe_bench")
def test_a_bench_that_is_not_known_to_be_safe_outranks_every_other_ending(tmp_path):
    line = "sat1 is not known to be safe: valve 2 may be open"
    result = checkout({})
    assert (result.ending, result.exit_status, result.fault) == ("bench_fault", 3, line)
    source = """
        class Broken(Module[Parameters]):
            def step(self, t_ns: int) -> Iterator[Event]:
                raise {}
    """
    result = checkout(python_module(tmp_path, source.format("ValueError('oops')")))
    assert result.exit_status == 3
    assert re.fullmatch(f".*oops.*\n{line}", result.fault)
    result = checkout(python_module(tmp_path, source.format("KeyboardInterrupt"), "other"))
    assert (result.exit_status, result.fault) == (3, f"the run was interrupted\n{line}")
    with pytest.raises(BenchFault, match=line), Flight("valve-checkout", record=False) as flight:
        flight.run_to(1)


def test_a_doubt_in_mid_run_that_the_last_safing_lifts_is_only_a_concern():
    prepared = Run(load_scenario("valve-checkout", UNJUDGED), Options())
    prepared.log(Event("error", "safe_unconfirmed", "valve 2 may be open"), "sat1")
    result = fly(prepared, None)
    assert (result.exit_status, names(result)) == (0, ["error_event"])


PROJECT = """
from flatfleet.drivers.rig.contract import Report
from flatfleet.drivers.emulation.simulated import SimRig
from flatfleet.fsw.messages import Event

NEVER = {"faults": [{"kind": "panel_jammed", "at_s": 99}]}

def test_clean(flatfleet):
    flatfleet.load("valve-checkout").finish()

def test_finished(flatfleet):
    flatfleet.load("valve-checkout", NEVER).finish()

def test_left_open(flatfleet):
    flatfleet.load("valve-checkout", NEVER).run_to(60)

def test_unsafe(flatfleet, monkeypatch):
    doubt = Report("sat1", Event("error", "safe_unconfirmed", "valve 2 may be open"))
    monkeypatch.setattr(SimRig, "make_safe", lambda rig: [doubt])
    flatfleet.load("valve-checkout").run_to(1)
"""


def test_pytest_shows_concerns_and_fails_for_them_when_strict(tmp_path):
    (tmp_path / "test_mine.py").write_text(PROJECT)

    def printed(*options):
        command = [sys.executable, "-m", "pytest", "-v", "-p", "no:hypothesispytest", *options]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout

    text = printed()
    assert text.count("PASSED WITH 1 CONCERN") == 2
    assert "test_left_open: fault_never_began: sat1 panel_jammed" in text
    assert "sat1 is not known to be safe" in text
    assert "1 failed, 3 passed, 2 with concerns in" in text
    assert "3 failed, 1 passed in" in printed("--flatfleet-strict")
