"""Faults, replay, checkpoints, nodes and campaigns, on users' own parts."""

import json
import subprocess
import sys

import numpy as np
import pytest

from flatfleet.hil import Flight, InputError, campaign, load_scenario, replay, run
from support.own_parts import code_of, own_parts

FLATFLEET = [sys.executable, "-m", "flatfleet.hil.cli.main"]


@pytest.fixture
def scenario(tmp_path):
    return own_parts(tmp_path)


def push(scenario, newtons):
    return sys.modules[code_of(scenario).stem].Push(newtons)


@pytest.mark.parametrize(
    ("kind", "keys", "volts"),
    [
        ("sensor_bias", {"offset": 20}, [1, 2, 23, 24, 25, 6]),
        (
            "sensor_outlier",
            {"offset": 9, "probability": 1, "field": "volts"},
            [1, 2, 12, 13, 14, 6],
        ),
        ("sensor_freeze", {}, [1, 2, 3, 3, 3, 6]),
        ("sensor_dropout", {}, [1, 2, 6]),
    ],
)
def test_sensor_faults_strike_a_users_sensor(scenario, kind, keys, volts):
    with Flight(scenario) as flight:
        flight.inject(kind, sensor="ramp", at_s=2, duration_s=3, **keys)
        flight.run_to(6)
        assert np.round(flight.table("Level")["volts"]).tolist() == volts
        assert flight.metrics["tally.volts"] == pytest.approx(sum(volts), abs=0.02)


def test_a_bias_reaches_a_reading_that_was_given_as_an_array(tmp_path):
    changes = """
    import numpy
    class Field(Reading, frozen=True):
        tesla: tuple[float, float, float]
    class Ramp(Ramp):
        def read(self, t_ns, own, truth) -> Field:
            return Field(t_ns, numpy.ones(3))
    """
    with Flight(own_parts(tmp_path, changes), {"modules.follow": None}) as flight:
        flight.inject("sensor_bias", sensor="ramp", offset=[1, 2, 3])
        flight.run_to(1)
        assert flight.table("Field")["tesla"].tolist() == [[2, 3, 4]]


@pytest.mark.parametrize(
    ("kind", "at_s", "lost_n_s"),
    [
        # From n s to n + 1 s it is told to give (n + 1) / 100 N.
        ("actuator_dead", 2.5, 0.03 / 2 + 0.04 + 0.05 / 2),
        ("actuator_dead", 0, 0.01 + 0.02),
        ("actuator_dead", 3, 0.04 + 0.05),
        ("actuator_stuck", 2.5, 0.01 + 0.02 / 2),
        ("actuator_stuck", 3, 0.01 + 0.02),
    ],
)
def test_an_actuator_sticks_or_dies_for_just_as_long_as_the_fault(scenario, kind, at_s, lost_n_s):
    fault = {"kind": kind, "actuator": "jet", "at_s": at_s, "duration_s": 2}
    result = run(load_scenario(scenario, {"faults": [fault]}))
    assert result.metrics["tally.impulse_n_s"] == pytest.approx(0.55 - lost_n_s)
    assert result.commands == {"confirmed": 10}


def test_a_recording_replays_only_with_leave_to_run_its_code(scenario, tmp_path):
    recording = run(scenario, out=tmp_path / "run.mcap").recording
    with pytest.raises(InputError, match=r"modules.follow: .* --allow-code"):
        replay(recording)
    outcome = replay(recording, allow_code=True)
    assert (outcome.passed, outcome.commands) == (True, 10)
    assert replay(recording, {"modules.follow.period_s": 2}, allow_code=True).difference


def test_an_operators_command_to_an_actuator_is_repeated(scenario, tmp_path):
    first = tmp_path / "first.mcap"
    with Flight(scenario, {"modules.follow.spacecraft": []}, out=first) as flight:
        flight.run_to(2)
        flight.send("sat1", push(scenario, 0.5))
        flight.inject("actuator_dead", actuator="jet", at_s=6)
        assert flight.finish().metrics["tally.impulse_n_s"] == pytest.approx(2)
    words = ["run", scenario, "--set=modules.follow.spacecraft=[]", "--repeat", first]
    done = subprocess.run([*FLATFLEET, *words, "--json", "--no-record"], capture_output=True)
    assert json.loads(done.stdout)["metrics"] == flight.result.metrics


@pytest.mark.parametrize("is_edited", [False, True])
def test_a_checkpoint_holds_their_state(scenario, tmp_path, is_edited):
    faults = [{"kind": "actuator_stuck", "actuator": "jet", "at_s": 2.5, "duration_s": 4}]
    saved = tmp_path / "saved.ckpt"
    with Flight(scenario, {"faults": faults}) as whole:
        whole.run_to(4.25)
        whole.save(saved)
        whole.finish()
    with pytest.raises(InputError) as refusal:
        Flight.resume(saved)
    assert str(refusal.value).count("--allow-code") == 5
    if is_edited:
        code_of(scenario).write_text(code_of(scenario).read_text() + "# edited")
    with Flight.resume(saved, allow_code=True) as resumed:
        assert resumed.finish().metrics == whole.result.metrics
        assert resumed.truth("sat1") == whole.truth("sat1")
        assert (len(resumed.events()) > len(whole.events())) == is_edited
        assert replay(resumed.recording, allow_code=True).passed


def test_a_node_reads_the_sensor_and_commands_the_actuator(scenario):
    words = ["node", "--listen=127.0.0.1:0", "--once", "--scenario", scenario]
    with subprocess.Popen([*FLATFLEET, *words], stdout=subprocess.PIPE, text=True) as node:
        try:
            result = run(scenario, nodes={"sat1": node.stdout.readline().split()[-1]})
        finally:
            node.kill()
    assert (result.passed, result.metrics) == (True, run(scenario).metrics)


def test_a_campaign_sweeps_their_parameters(scenario):
    tables = ("sensors.ramp", "actuators.jet", "metrics.tally")
    summary = campaign(scenario, runs=1, workers=1, sweep={f"{t}.gain": [1, 2] for t in tables})
    impulse, volts = (summary["metrics"][f"tally.{name}"] for name in ("impulse_n_s", "volts"))
    assert (impulse["min"], impulse["max"]) == pytest.approx((0.55, 4 * 0.55))
    assert (volts["min"], volts["max"]) == pytest.approx((55, 4 * 55), abs=0.05)


@pytest.mark.parametrize("kept", ["actuators.jet", "effects.wander"])
def test_a_campaign_notices_that_their_file_has_changed(scenario, tmp_path, kept):
    tables = {"sensors.ramp", "modules.follow", "metrics.tally", "actuators.jet", "effects.wander"}
    keys = {"overrides": dict.fromkeys(sorted(tables - {kept})), "out": tmp_path / "results"}
    campaign(scenario, runs=1, workers=1, **keys)
    code_of(scenario).write_text(code_of(scenario).read_text() + "# edited")
    with pytest.raises(InputError, match="own code"):
        campaign(scenario, runs=2, workers=1, **keys)
