"""Replay finds no difference where there is none, and the first one where there is."""

import json
import math
import time

import pytest

from flatfleet.fsw.messages import GyroRate, ResetHealth, ValvePulse
from flatfleet.hil import Flight, InputError, ModuleError, read_table, replay
from flatfleet.hil.replaying.comparison import Comparer
from support.core import flatfleet
from support.small_missions import pulses, python_module, watched

PLANNER = """
    class Plan(Message, frozen=True):
        pulse_s: float

    class Think(Job, frozen=True):
        number: int

        def solve(self) -> Plan:
            {before}
            return Plan({pulse_s} + self.number / 1000)

    class Planner(Module[Parameters]):
        def step(self, t_ns, plans: list[Plan]) -> Iterator[Think | ValvePulse]:
            if t_ns % 500_000_000 == 0:
                yield Think(0.4, t_ns // 500_000_000)
            yield from (ValvePulse(4, plan.pulse_s) for plan in plans)
"""


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    with Flight(watched(folder), pulses(1, [20], 1), out=folder / "run.mcap") as flight:
        for t_s in range(10, 70, 10):
            flight.run_to(t_s + 0.5)
            assert flight.recording  # Each look ends a chunk, as time does in a long run.
        flight.send("sat1", ValvePulse(2, 8))
        flight.send("sat1", GyroRate(0, (math.nan, 0, 0)))
        flight.send("sat1", ResetHealth(0))
        flight.inject("wheel_saturated", wheel=1, at_s=75)
        flight.run_to(100)
    assert flight.events("input_dropped")
    return flight.recording


def test_operator_messages_faults_and_a_nan_replay_exactly(recording):
    outcome = replay(recording)
    assert (outcome.difference, outcome.truncated, outcome.t_s) == (None, False, 99)
    assert outcome.commands > 100


@pytest.mark.parametrize(
    ("overrides", "t_s", "module", "what"),
    [
        ({"modules.attitude_feedback.damping": 0.9 + 1e-12}, 0, "attitude_feedback", "BodyTorque"),
        # This gain does nothing until the wheels are full, and its module steps every 10 s.
        ({"modules.momentum_manager.gain_per_s": 1e-5}, 80, "momentum_manager", "TorquerDipole"),
        ({"modules.checkout.actions.1.pulse_s": 1.5}, 20, "checkout", "ValvePulse"),
        ({"modules.checkout.actions.1.at_s": 21}, 20, "checkout", "ValvePulse"),
        ({"modules.checkout.actions.1.at_s": 19}, 19, "checkout", "ValvePulse"),
        ({"fleet.inertia_kg_m2": [0.08, 0.11, 0.06]}, 0, "attitude_feedback", "BodyTorque"),
        ({"flight.tick_s": 0.25}, 0.25, "gnss_navigation", "OrbitEstimate"),
    ],
)
def test_a_change_is_caught_at_the_first_tick_that_it_matters(
    recording, overrides, t_s, module, what
):
    found = replay(recording, overrides).difference
    assert (found.t_s, found.spacecraft, found.module, found.message) == (t_s, "sat1", module, what)


def test_a_tolerance_or_commands_only_can_be_chosen(recording):
    nudged = {"modules.attitude_feedback.damping": 0.9 + 1e-12}
    assert 1e-13 < replay(recording, nudged, tolerance=1e-9).largest_difference < 1e-10
    assert replay(recording, nudged, commands_only=True).difference.module == "wheel_allocation"


def test_the_two_zeros_differ_and_a_number_s_spelling_does_not():
    assert Comparer(0).compare("A", b'{"x":[1,0.0]}', b'{"x":[1.0,-0.0]}').field == "x.2"


def test_the_command_names_the_field_and_exits_with_one(recording):
    done = flatfleet("replay", recording, "--json", "--set", "modules.checkout.actions.1.valve=3")
    found = json.loads(done.stdout)["difference"]
    assert (done.returncode, found["field"], found["recorded"], found["replayed"]) == (
        1,
        "valve",
        1,
        3,
    )


def test_an_override_that_cannot_matter_is_refused(recording):
    with pytest.raises(InputError, match="inputs are fixed"):
        replay(recording, {"sensors.gyro.sigma_deg_s": 1})


def test_a_truncated_recording_replays_up_to_the_cut_and_says_so(recording, tmp_path):
    data, cut, reached_s = recording.read_bytes(), tmp_path / "cut.mcap", []
    for share in (0.3, 0.45, 0.6):
        cut.write_bytes(data[: int(share * len(data))])
        outcome = replay(cut)
        assert (outcome.difference, outcome.truncated) == (None, True)
        reached_s.append(outcome.t_s)
    assert 0 < reached_s[0] < reached_s[1] < reached_s[2] < 99
    done = flatfleet("replay", cut)
    assert done.returncode == 0
    assert f"cut short; replayed up to {reached_s[2]:g} s" in done.stdout


def test_a_recording_without_telemetry_replays(tmp_path):
    with Flight(watched(tmp_path), {"record.telemetry": False}) as flight:
        flight.run_to(20)
    assert replay(flight.recording).passed
    assert not replay(flight.recording, {"modules.attitude_feedback.damping": 1}).passed


def test_own_code_loads_only_when_asked_and_a_changed_planner_is_caught(tmp_path):
    source = PLANNER.format(before="pass", pulse_s=0.05)
    own = python_module(tmp_path, f"    open(__file__ + '.loaded', 'w').close()\n{source}")
    with Flight("valve-checkout", own) as flight:
        flight.inject("late_planner", duration_s=1)
        flight.run_to(3)
    (tmp_path / "mine.py.loaded").unlink()
    refused = flatfleet("replay", flight.recording)
    assert (refused.returncode, "--allow-code" in refused.stderr) == (2, True)
    assert not (tmp_path / "mine.py.loaded").exists()

    outcome = replay(flight.recording, allow_code=True)
    assert (outcome.difference, outcome.jobs) == (None, 4)
    changed = python_module(tmp_path, PLANNER.format(before="pass", pulse_s=0.06), name="changed")
    changed = {"modules.mine.use": changed["modules.changed.use"]}
    found = replay(flight.recording, changed).difference
    assert (found.t_s, found.module, found.message, found.field) == (1.4, "mine", "Plan", "pulse_s")
    assert replay(flight.recording, changed, planners=False).passed


def test_a_module_s_error_is_met_again_until_it_is_mended(tmp_path):
    source = """
        class Mine(Module[Parameters]):
            def step(self, t_ns) -> Iterator[Event]:
                yield Event("info", "alive", str(1 // (t_ns != {bad_ns})))
    """
    flight = Flight("valve-checkout", python_module(tmp_path, source.format(bad_ns=10**9)))
    with pytest.raises(ModuleError):
        flight.finish()
    again = replay(flight.recording, allow_code=True)
    assert again.passed
    assert "module 'mine' at 1 s: ZeroDivisionError" in again.notes[0]
    mended = python_module(tmp_path, source.format(bad_ns=-1), name="mended")["modules.mended.use"]
    found = replay(flight.recording, {"modules.mine.use": mended}).difference
    assert (found.t_s, found.module, found.replayed) == (1, "mine", "no error")


def test_an_error_names_its_spacecraft_and_no_command_of_its_tick_is_sent(tmp_path):
    source = """
        class Mine(Module[Parameters]):
            def step(self, t_ns) -> Iterator[Event]:
                yield Event("info", "alive", str(1 // (t_ns == 0 or self.context.index != 1)))
    """
    flight = Flight("attitude-hold", python_module(tmp_path, source))
    with pytest.raises(ModuleError, match="sat2: module 'mine' at 1 s") as raised:
        flight.finish()
    assert isinstance(raised.value.__cause__, ZeroDivisionError)
    assert set(read_table(flight.recording, "commands")["t_s"]) == {0}
    assert replay(flight.recording, allow_code=True).passed


def test_a_real_time_serial_run_replays_with_its_late_planner_and_its_operator(tmp_path):
    hangs = "import time; time.sleep(3600 * (self.number == 3))"
    own = python_module(tmp_path, PLANNER.format(before=hangs, pulse_s=0.05))
    monitored = own | {"modules.valve_monitor": {}, "modules.fault_manager": {}}
    started_s = time.monotonic()
    with Flight("valve-checkout", monitored, bench="serial", speed=1) as flight:
        flight.run_to(1.25)
        flight.send("sat1", ValvePulse(3, 0.2))
        flight.send("sat1", ResetHealth(0))
        flight.run_to(3)
    assert time.monotonic() - started_s >= 3
    assert flight.events("job_failed")
    assert flight.events("health_reset")
    outcome = replay(flight.recording, allow_code=True)
    assert (outcome.difference, outcome.truncated, outcome.t_s) == (None, False, 2.9)
    assert outcome.commands >= 2


def test_another_platform_gets_a_stated_tolerance(recording, monkeypatch):
    nudged = {"modules.attitude_feedback.damping": 0.9 + 1e-12}
    assert "--tolerance" in replay(recording, nudged).notes[0]
    monkeypatch.setattr("platform.machine", lambda: "abacus")
    outcome = replay(recording, nudged)
    assert (outcome.passed, outcome.tolerance) == (True, 1e-6)
    assert "not abacus" in outcome.notes[0]
    assert not replay(recording, {"modules.attitude_feedback.damping": 0.91}).passed
