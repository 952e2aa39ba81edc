"""Users' sensors, actuators, effects and metrics: how they load, and what a mistake is told."""

import subprocess
import sys

import jsonschema
import numpy as np
import pytest

from flatfleet.hil import Flight, InputError, load_scenario, read_table, replay, run
from flatfleet.hil.scenario.document import read_document
from flatfleet.hil.scenario.json_schema import scenario_schema
from support.own_parts import code_of, declare, own_parts

# The sensor counts 1 to 10, and the module asks for a hundredth of that, for a second each.
VOLTS, IMPULSE_N_S = 55, 0.55


@pytest.mark.parametrize("bench", ["sim", "serial"])
def test_one_file_gives_every_kind_and_they_share_its_messages(tmp_path, bench):
    result = run(own_parts(tmp_path), bench=bench)
    assert (result.passed, result.concerns, result.commands) == (True, [], {"confirmed": 10})
    assert result.metrics["tally.volts"] == pytest.approx(VOLTS, abs=0.02)
    assert result.metrics["tally.impulse_n_s"] == pytest.approx(IMPULSE_N_S)
    assert result.metrics["tally.z_m"] != 0


def test_their_tables_are_extended_removed_and_set_like_any_other(tmp_path):
    own_parts(tmp_path)
    (tmp_path / "sub").mkdir()
    child = tmp_path / "sub" / "child.toml"
    child.write_text(
        'extends = "../mine.toml"\nremove = ["effects.wander"]\nactuators.jet.gain = 2'
    )
    still = run(load_scenario(child, {"sensors.ramp.period_s": 5})).metrics
    assert still["tally.impulse_n_s"] == pytest.approx(2 * 5 * (0.01 + 0.02))
    for off in ({"effects.wander.period_s": 0}, {"effects.wander.spacecraft": []}):
        keys = {"actuators.jet.gain": 2, "sensors.ramp.period_s": 5} | off
        assert run(load_scenario(tmp_path / "mine.toml", keys)).metrics == still


@pytest.mark.parametrize(("keys", "calls"), [({}, 4), ({"effects.wander.period_s": 0.5}, 20)])
def test_an_effect_keeps_its_own_period_unless_its_table_has_one(tmp_path, capsys, keys, calls):
    changes = """
    class Wander(Effect[Gain]):
        period_s = 2.5
        def act(self, t_ns, own, truth):
            print(self.period_s)
            return ForceTorque()
    """
    run(load_scenario(own_parts(tmp_path, changes), keys))
    assert capsys.readouterr().out.split() == [str(10 / calls)] * calls


def test_the_schema_knows_their_tables(tmp_path):
    document = read_document(own_parts(tmp_path)) | {"epoch": "2024-01-20"}
    jsonschema.validate(document, scenario_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(document | {"effects": {"a": {"use": 3}}}, scenario_schema())


@pytest.mark.parametrize(
    ("table", "name"),
    [
        ("sensors.ramp", "Ramp"),
        ("modules.follow", "Follow"),
        ("actuators.jet", "Jet"),
        ("effects.wander", "Wander"),
        ("metrics.tally", "Tally"),
    ],
)
def test_an_entry_point_gives_a_part_a_short_name(tmp_path, monkeypatch, table, name):
    scenario = own_parts(tmp_path)
    (family, short), target = table.split("."), f"{code_of(scenario).stem}:{name}"
    declare(tmp_path, "ours", f"flatfleet.{family}", {short: target})
    monkeypatch.syspath_prepend(tmp_path)
    loaded = load_scenario(scenario, {f"{table}.use": None})
    assert run(loaded).metrics == run(scenario).metrics
    assert loaded.document[family][short]["use"] == target
    with pytest.raises(InputError, match=f"did you mean '{short}'"):
        load_scenario(scenario, {f"{table}.use": f"{short}x"})
    declare(tmp_path, "theirs", f"flatfleet.{family}", {short: "other:Class"})
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=f"{table}: '{short}' is declared as other:Class and as"):
        load_scenario(scenario, {f"{table}.use": None})


@pytest.mark.parametrize(
    ("changes", "keys", "message"),
    [
        ("", {"effects.wander.use": None}, "effects.wander: there is no effect called .* use ="),
        ("", {"effects.wander.use": "none.py:A"}, "effects.wander: use: there is no file"),
        ("", {"effects.wander.gane": 1}, "effects.wander.gane: unknown key; did you mean 'gain'"),
        ("", {"actuators.jet.gain": "x"}, "actuators.jet.gain: "),
        ("", {"actuators.jet.spacecraft": ["s"]}, "actuators.jet.spacecraft: none is called"),
        ("", {"actuators.jet.period_s": 0}, "actuators.jet.period_s: an actuator cannot be off"),
        ("", {"effects.wander.period_s": {"A": 1}}, "effects.wander.period_s: an effect has one"),
        ("", {"sensors.ramp": None}, "modules.follow: needs Level"),
        ("Jet = Wander", {}, "actuators.jet: use: Jet in .* is not a subclass of Actuator"),
        ("del Jet.act", {}, "actuators.jet: Jet has no act method"),
        ("del Jet.safe_command", {}, "actuators.jet: safe_command should be"),
        ("Jet.limits = (1, 2)", {}, "actuators.jet: safe_command is outside its limits"),
        ("Jet.act = lambda self, t_ns: 0", {}, "actuators.jet: Jet.act should take self, t_ns, c"),
        ("Wander.period_s = -1", {}, "effects.wander: period_s should be"),
        ("Wander.prepare = lambda self: 1 / 0", {}, "effects.wander: its constructor raised Zero"),
        ("Ramp.read = lambda *_: None", {}, "sensors.ramp: Ramp.read should name its subclass of"),
        ("del Tally.measures", {}, "metrics.tally: Tally has no measures method"),
        ("Tally.names = 'volts'", {}, "metrics.tally: names should be a tuple"),
        ("Tally.listens_to = Level", {}, "metrics.tally: listens_to should be a tuple"),
        ("Tally.listens_to = (Command,)", {}, "metrics.tally: listens_to: Command is a base"),
        ("Tally.listens_to = ()", {}, "metrics.tally: hear would never be called"),
        (
            "class Push(Command, frozen=True): n: float\nJet.safe_command = Push(0.0)",
            {},
            "actuators.jet: .* each have a message called Push",
        ),
        (
            "",
            {"faults": [{"kind": "actuator_dead", "actuator": "jat"}]},
            "faults.1: sat1 has no actuator 'jat'; did you mean 'jet'",
        ),
    ],
)
def test_a_mistake_is_one_line_that_names_the_table(tmp_path, changes, keys, message):
    with pytest.raises(InputError, match=f"mine.toml: {message}") as raised:
        Flight(own_parts(tmp_path, changes), keys)
    assert len(str(raised.value).splitlines()) == 1


@pytest.mark.parametrize(
    ("table", "message"),
    [("actuators.twin", "Push already commands actuators.jet"), ("actuators.ramp", "a sensor has")],
)
def test_an_actuator_that_could_be_taken_for_another_part_is_refused(tmp_path, table, message):
    scenario = own_parts(tmp_path)
    with pytest.raises(InputError, match=f"{table}: {message}"):
        load_scenario(scenario, {f"{table}.use": f"{code_of(scenario)}:Jet"})


def from_3_s(name, method, result):
    annotation = " -> Level" if method == "read" else ""
    return f"""
    class {name}({name}):
        def {method}(self, t_ns, *rest){annotation}:
            return super().{method}(t_ns, *rest) if t_ns < 3e9 else {result}
    """


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (from_3_s("Ramp", "read", "1 / 0"), "sat1: sensors.ramp at 3 s: read raised ZeroDivision"),
        (from_3_s("Ramp", "read", "exit(0)"), "sat1: sensors.ramp at 3 s: read raised SystemExit"),
        (from_3_s("Ramp", "read", "Level(0, float('nan'))"), "which holds NaN or infinity"),
        (from_3_s("Ramp", "read", "Level(0, 'high')"), "which does not fit its class"),
        (from_3_s("Ramp", "read", "2.5"), "read gave 2.5, which its return annotation does not"),
        (from_3_s("Jet", "act", "1 / 0"), "sat1: actuators.jet at 3 s: act raised ZeroDivision"),
        (from_3_s("Wander", "act", "None"), "sat1: effects.wander at 3 s: act should return a"),
        (from_3_s("Tally", "sample", "1 / 0"), "metrics.tally at 3 s: sample raised ZeroDivision"),
        (from_3_s("Tally", "hear", "1 / 0"), "metrics.tally at 3 s: hear raised ZeroDivision"),
        ("Tally.measures = lambda self: 1 / 0", "metrics.tally at 10 s: measures raised Zero"),
        ("Tally.measures = lambda self: None", "measures should return a dict"),
        ("Tally.measures = lambda self: {'volts': 1}", "volts = 1, which is not a Measure"),
        ("Tally.measures = lambda self: {'amps': Measure(1, 0)}", "'amps', which is not in its"),
        ("Tally.measures = lambda s: {'volts': Measure(float('nan'), 0)}", "tally.volts is nan"),
    ],
)
def test_a_fault_in_flight_ends_the_run_by_name_and_safe(tmp_path, changes, message):
    result = run(own_parts(tmp_path, changes), out=tmp_path / "run.mcap")
    assert message in result.fault
    assert (result.exit_status, len(result.fault.splitlines())) == (1, 1)
    held = read_table(result.recording, "ActuatorDriven")["values"]
    assert np.max(held) > 0
    assert np.ravel(held)[-1] == 0
    assert replay(result.recording, allow_code=True).passed


def test_a_metric_that_raises_while_the_bench_is_made_safe_does_not_stop_that(tmp_path):
    changes = """
    Tally.listens_to = (ActuatorDriven,)
    Tally.hear = lambda self, t_ns, index, message, truth: 1 / message.values[0]
    """
    result = run(own_parts(tmp_path, changes), out=tmp_path / "run.mcap")
    assert "metrics.tally at 10 s: hear raised ZeroDivisionError" in result.fault
    assert np.ravel(read_table(result.recording, "ActuatorDriven")["values"])[-1] == 0


DEEP = """
import statistics
def spread(clue):
    return statistics.stdev([])
def fail(self, *_):
    clue = 'in the part'
    spread('in its helper')
"""


def launch(folder, *words, typed=""):
    command = [sys.executable, "-m", *map(str, words)]
    return subprocess.run(command, cwd=folder, input=typed, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ("class Follow(Follow):\n def step(self, t_ns: int) -> Iterator[Push]: yield fail(0)", 1),
        ("Jet.act = fail", 1),
        ("Tally.measures = fail", 1),
        ("Wander.prepare = fail", 2),
    ],
)
def test_pdb_opens_in_the_users_code_and_not_in_the_library_that_it_called(
    tmp_path, changes, status
):
    words = ("flatfleet.hil.cli.main", "run", own_parts(tmp_path, DEEP + changes), "--no-record")
    done = launch(tmp_path, *words, "--pdb", typed="p clue\nup\np clue\nq\n")
    assert "(Pdb) 'in its helper'" in done.stderr
    assert "(Pdb) 'in the part'" in done.stderr
    assert done.returncode == status
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("method", ["Tally.hear", "Tally.measures"])
def test_pytests_pdb_opens_there_too_once_the_flight_is_over(tmp_path, method):
    own_parts(tmp_path, f"{DEEP}{method} = fail")
    test = (
        "def test_it(flatfleet):\n    flight = flatfleet.load('mine.toml')\n    flight.finish()\n"
    )
    (tmp_path / "test_it.py").write_text(test)
    done = launch(tmp_path, "pytest", "--pdb", typed="p clue\nup\nup\np flight.result.ending\nc\n")
    assert "(Pdb) 'in its helper'" in done.stdout
    assert "(Pdb) 'module_error'" in done.stdout
