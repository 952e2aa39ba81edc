"""A checkpoint resumes in code other than that which saved it."""

import gzip
import json
import math
import re
from pathlib import Path

import pytest

from flatfleet.fsw.messages import ValvePulse, WheelTorques
from flatfleet.hil import Flight, InputError, replay
from flatfleet.hil.checkpoints import fingerprint
from flatfleet.hil.checkpoints.file import read_checkpoint
from flatfleet.hil.checkpoints.truth import SavedTruth, largest_differences
from flatfleet.hil.devices.wheels import SpinWheel
from flatfleet.hil.loop.options import Options
from flatfleet.hil.operations.script import Input, ScriptedRun
from flatfleet.hil.scenario.loading import load_scenario
from support.core import flatfleet
from support.small_missions import python_module

SAMPLES = Path(__file__).resolve().parents[1] / "formats"
KG_PER_S = 0.08 / (60 * 9.80665)
"""Of one open valve in `valve-checkout`, whose own pulses add up to 4 x 2.67 s."""


def differences(flight):
    (event,) = flight.events("flown_again")
    found = re.findall(r"([\d.e+-]+) \S+ in (\w+)", event.detail)
    assert len(found) == 5
    return {what: float(size) for size, what in found}


def edited(path, target, **keys):
    table = json.loads(gzip.decompress(path.read_bytes())) | keys
    target.write_bytes(gzip.compress(json.dumps(table).encode()))
    return target


def as_of_another_build(path):
    """Its state is taken away, so that none of it can be used."""
    return edited(path, path.with_name("foreign"), build="other", state=None, world=None)


@pytest.mark.parametrize("name", ["checkpoint-1.ckpt", "checkpoint-1-valve-checkout.ckpt"])
def test_format_1_of_valve_checkout_ends_as_the_scenario_does(name):
    flight = Flight.resume(SAMPLES / name)
    assert max(differences(flight).values()) < 1e-6
    result = flight.finish()
    assert result.metrics["propellant.total_kg"] == pytest.approx(4 * 2.67 * KG_PER_S)
    assert (result.concerns, result.metrics["events.warnings"]) == ([], 0)
    assert "flown_again" in flight.table("events")["name"]
    assert replay(flight.recording).passed


def test_format_1_of_cluster_resumes_on_another_bench_and_says_how():
    path = SAMPLES / "checkpoint-1-cluster.ckpt"
    done = flatfleet("resume", path, "--until=610", "--bench=serial", "--no-record", "--json")
    assert (done.returncode, json.loads(done.stdout)["t_s"]) == (0, 610)
    assert "flown again to 600 s" in done.stderr
    # A better law may steer otherwise, but not by much in ten minutes.
    assert float(re.search(r"by (\S+) m in position", done.stderr)[1]) < 10


def test_format_1_gives_the_truth_that_its_release_reported():
    (truth,) = read_checkpoint(SAMPLES / "checkpoint-1-faults.ckpt").truth
    assert truth.position_m == (-915126.6511322733, -5916964.169278087, 3267639.3492830615)
    assert truth.velocity_m_s == (7256.706197901251, 221.4814307972017, 2406.0004611419554)
    assert (truth.attitude[3], truth.propellant_kg) == (-0.6543075270540069, 0.49896995066273064)


def test_format_1_is_flown_with_the_faults_that_a_script_injected_and_cleared():
    flight = Flight.resume(SAMPLES / "checkpoint-1-faults.ckpt", record=False)
    assert max(differences(flight).values()) < 1e-12
    result = flight.finish(check=False)
    # Both as release 0.1.0 gave them for the unbroken flight.
    assert result.metrics["propellant.total_kg"] == pytest.approx(0.0013771607361672267)
    assert [e.t_s for e in result.events if e.name.startswith("fault")] == [2, 4.5, 6, 30, 32]


def test_a_pulse_that_format_1_did_not_keep_shows_as_a_difference():
    flight = Flight.resume(SAMPLES / "checkpoint-1-sent.ckpt", record=False)
    found, (event,) = differences(flight), flight.events("flown_again", severity="warning")
    assert found["propellant"] == pytest.approx(KG_PER_S, rel=0.01)
    assert found["velocity"] == pytest.approx(0.08 / 8, rel=0.01)
    assert "did not keep" in event.detail


def test_format_2_is_flown_with_its_inputs(tmp_path):
    """Its script sent a pulse of 1 s, and let half a valve's flow leak for 2 s."""
    path = edited(SAMPLES / "checkpoint-2.ckpt", tmp_path / "saved", build="other")
    flight = Flight.resume(path, record=False)
    assert {entry.by for entry in read_checkpoint(path).inputs} == {
        "script",
        "console",
    }
    assert max(differences(flight).values()) < 1e-12
    gas_kg = flight.finish(check=False).metrics["propellant.total_kg"]
    assert gas_kg == pytest.approx((4 * 2.67 + 1 + 0.5 * 2) * KG_PER_S)


def test_flying_again_is_exact_whatever_a_script_did_and_however_often_it_resumed(tmp_path):
    with Flight("valve-checkout", seed=3, record=False) as first:
        first.run_to(0.123)
        first.send("sat1", ValvePulse(2, 0.3))
        first.send("sat1", ValvePulse(1, math.nan))
        first.inject("valve_weak", valve=1, at_s=1.5)
        first.clear(first.inject("valve_leak", valve=3, at_s=9))
        first.run_until("fault_injected")
        first.send("sat1", WheelTorques((1e-4, 0.0, 0.0)))
        first.run_for(1.01)
        first.save(tmp_path / "early")
    with Flight.resume(tmp_path / "early", record=False) as flight:
        assert not flight.events("flown_again")
        flight.run_to(4.44)
        flight.clear()
        flight.save(tmp_path / "late")
        original = flight.finish(check=False)
    again = Flight.resume(as_of_another_build(tmp_path / "late"), record=False)
    assert set(differences(again).values()) == {0}
    result = again.finish(check=False)
    assert (again.truth("sat1"), result.commands) == (flight.truth("sat1"), original.commands)
    assert [event for event in result.events if event.name != "flown_again"] == original.events


def test_a_console_s_spin_that_is_under_way_is_saved_and_ended(tmp_path):
    options = Options(out=tmp_path / "run.mcap")
    with ScriptedRun(load_scenario("valve-checkout"), options) as run:
        run.repeat([Input(10**9, SpinWheel("sat1", 1, 0.001, 2.0), "console")])
    arguments = ["--at=2", "--repeat", options.out, "--out", tmp_path / "saved"]
    assert flatfleet("checkpoint", "valve-checkout", *arguments).returncode == 0
    for path in (tmp_path / "saved", as_of_another_build(tmp_path / "saved")):
        with Flight.resume(path, record=False) as flight:
            flight.run_to(6)
            speed_rad_s = flight.truth("sat1").wheel_speeds_rad_s[0]
            assert speed_rad_s == pytest.approx(0.001 * 2 / 5e-5, rel=1e-3)


def test_state_is_never_put_into_an_own_module_that_has_changed(tmp_path):
    source = """
        class Mine(Module[Parameters]):
            elapsed = 0

            def step(self, t_ns) -> Iterator[Event]:
                self.elapsed += 1
                yield Event("info", "elapsed", str(self.elapsed))
    """
    use = python_module(tmp_path, source)["modules.mine.use"]
    saving = ["--set", f"modules.mine.use={use}", "--at=1", "--out", tmp_path / "saved"]
    assert flatfleet("checkpoint", "valve-checkout", *saving).returncode == 0
    python_module(tmp_path, source.replace("+= 1", "+= 100"))
    with Flight.resume(tmp_path / "saved", allow_code=True, record=False) as flight:
        assert "your modules have changed" in flight.events("flown_again")[0].detail
        assert flight.run_until("elapsed").detail == "1100"


def test_any_change_to_the_source_changes_the_build(tmp_path, monkeypatch):
    monkeypatch.setattr("flatfleet.sim.__path__", [str(tmp_path)])
    found = set()
    for name, text in (("law.py", "m = 1"), ("law.py", "m = 2"), ("arc.c", "int m;")):
        (tmp_path / name).write_text(text)
        found.add(fingerprint.build_fingerprint.__wrapped__())
    assert len(found) == 3


def test_a_time_that_the_run_no_longer_reaches_is_refused(tmp_path):
    path = edited(SAMPLES / "checkpoint-2.ckpt", tmp_path / "late", t_ns=70 * 10**9, build="")
    with pytest.raises(InputError, match="cannot be flown again to 70 s: the run now ends at 60"):
        Flight.resume(path)


def test_a_resumed_recording_of_the_first_release_replays():
    outcome = replay(SAMPLES / "recording-1-resumed.mcap")
    # A better law may give other commands, but there must be some to compare.
    assert (outcome.fault, outcome.t_s >= 10) == ("", True)
    assert "flown again" in outcome.notes[-1]


def test_the_attitude_difference_is_the_angle_between_whatever_the_sign():
    def turned(angle_deg, sign):
        half = math.radians(angle_deg) / 2
        attitude = (0, 0, sign * math.sin(half), sign * math.cos(half))
        return [SavedTruth("a", (0, 0, 0), (0, 0, 0), attitude, (0, 0, 0), 0)]

    found = largest_differences(turned(10, 1), turned(40, -1))
    assert found["deg in attitude"] == pytest.approx(30)
