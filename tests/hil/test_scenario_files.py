import json
import re
from datetime import UTC, datetime

import jsonschema
import pytest

from flatfleet.hil import InputError, load_scenario, run
from flatfleet.hil.scenario.assembly import assemble
from flatfleet.hil.scenario.document import locate, read_toml, shipped_names
from flatfleet.hil.scenario.json_schema import scenario_schema
from flatfleet.hil.text import parse_time_s
from support.core import COAST


def load(tmp_path, text, encoding="utf-8", overrides=None):
    path = tmp_path / "mine.toml"
    path.write_bytes(text.encode(encoding))
    scenario = load_scenario(path, overrides)
    assemble(scenario)
    return scenario


@pytest.mark.parametrize("name", shipped_names())
def test_shipped_scenarios_load_and_say_what_they_are(name):
    scenario = load_scenario(name)
    assemble(scenario)
    assert scenario.settings.description
    assert scenario.fleet[0].name == "sat1"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "duration_s = 100",
            "duration_s = 100\nseeed = 1",
            "seeed: unknown key; did you mean 'seed'?",
        ),
        ("mass_kg = 50", 'mass_kg = "heavy"', "spacecraft.sat1.mass_kg: should be a valid number"),
        ("mass_kg = 50", "mass_kg = true", "mass_kg: should be a valid number, not True"),
        ("mass_kg = 50", "mass_kg = -50", "mass_kg: should be greater than 0, not -50"),
        ("mass_kg = 50", "mass_kg = nan", "mass_kg: should be a finite number"),
        ("mass_kg = 50", "mass_kg = 50,5", "decimal comma"),
        ("mass_kg = 50", "mass_gk = 50", "mass_gk: unknown key; did you mean 'mass_kg'?"),
        ("-1099773.904, -5920195.502, 3204956.858", "-1099.7, -5920.2, 3205.0", "kilometres"),
        ("2024-01-20T17:30:00Z", '"03/04/2025"', "day or month first"),
        ("2024-01-20T17:30:00Z", "03/04/2025", "ambiguous"),
        ("format = 1", "format = 2", "newer than this flatfleet"),
        ("format = 1", "format = 1\nx = " + "[" * 5000, "nested too deeply"),
        ("format = 1", "format = 1\nextends = 'mine.toml'", "circle"),
        (
            "\n[[",
            "[flight]\ntick_s = 1e-9\n[[",
            "flight.tick_s: should be greater than or equal to",
        ),
        ("\n[[", "[sensors.gps]\n[[", "no sensor called 'gps'"),
        ("\n[[", "[sensors.gnss]\nperiod_s = 1.5\n[[", "no multiple of tick_s"),
        ("\n[[", "[sensors.gnss]\nperiod = 2\n[[", "did you mean 'period_s'?"),
        ("\n[[", "[sensors.gnss]\nperiod_s = { COAST = 2 }\n[[", "there is no mode 'COAST'"),
        ("\n[[", "[sensors.gnss]\nspacecraft = ['sat9']\n[[", "none is called 'sat9'"),
        ("\n[[", "[modules.orbit_pointing]\n[[", "needs OrbitEstimate, which nothing on sat1"),
        ("\n[[", "[modules.valve_logic]\n[[", "modules.valve_logic: sat1 has no valves"),
        ("\n[[", "[[requirements]]\nname = 'r'\nmetric = 'a.b'\nmax = 1\n[[", "no [metrics] table"),
    ],
)
def test_a_fault_is_one_line_with_file_key_and_cause(tmp_path, old, new, message):
    with pytest.raises(InputError) as caught:
        load(tmp_path, COAST.replace(old, new))
    (line,) = str(caught.value).splitlines()
    assert line.startswith(str(tmp_path / "mine.toml"))
    assert message in line


def test_all_faults_are_listed_at_once(tmp_path):
    text = COAST.replace("= 50", "= 0").replace("= 100", "= -1") + "[sensors.gyro]\nsigma = 1\n"
    with pytest.raises(InputError) as caught:
        load(tmp_path, text)
    keys = [line.split(": ")[1] for line in str(caught.value).splitlines()]
    assert keys == ["duration_s", "spacecraft.sat1.mass_kg", "sensors.gyro.sigma"]


def test_a_fault_in_the_fleet_table_is_said_once():
    with pytest.raises(
        InputError, match=r"^attitude-hold: fleet.mass_kg: should be greater than 0, not -1$"
    ):
        load_scenario("attitude-hold", {"fleet.mass_kg": -1})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_files_load_as_people_save_them(tmp_path, encoding):
    text = (
        COAST.replace("sat1", " Étoile ")
        + '[environment]\ngravity = { model = "egm96", degree = 2.0 }\n'
    )
    scenario = load(tmp_path, text.replace("\n", "\r\n"), encoding)
    assert (scenario.fleet[0].name, scenario.settings.environment.gravity.degree) == ("Étoile", 2)


@pytest.mark.parametrize(
    "epoch",
    [
        "2024-01-20",
        '"2024-01-20"',
        "2024-01-20 00:00:00",
        "2024-01-20T01:30:00+01:30",
        '"2024/01/20 00:00 UTC"',
        '"20 Jan 2024 00:00:00.000"',
        '"January 20, 2024"',
        '"2024-020T00:00:00"',
    ],
)
def test_spellings_of_the_epoch(tmp_path, epoch):
    scenario = load(tmp_path, COAST.replace("2024-01-20T17:30:00Z", epoch))
    assert scenario.settings.epoch == datetime(2024, 1, 20, tzinfo=UTC)


def test_extends_merges_removes_and_orders(tmp_path):
    text = """
        format = 1
        extends = "attitude-hold"
        remove = ["spacecraft.sat3", "modules.orbit_pointing"]
        spacecraft = [{ name = "sat2", mass_kg = 70 }]
        modules.inertial_pointing = { before = "attitude_feedback" }
    """
    scenario = load(tmp_path, text, overrides={"spacecraft.sat1.mass_kg": 60})
    assert [vehicle.mass_kg for vehicle in scenario.fleet] == [60, 70]
    assert [part.name for part in scenario.modules][2:4] == [
        "inertial_pointing",
        "attitude_feedback",
    ]


def test_flight_software_is_told_no_truth():
    vehicle = load_scenario("cluster").fleet[0]
    assert not hasattr(vehicle, "elements")
    assert not hasattr(vehicle.valves, "thrust_bias_sigma_n")


def test_the_manuals_scenario_passes(tmp_path, request):
    page = (request.config.rootpath / "docs/scenarios.md").read_text()
    result = run(load(tmp_path, re.search(r"```toml\n(.*?)```", page, re.S)[1]))
    assert [verdict.passed for verdict in result.requirements] == [True]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90),
        ("90min", 5400),
        ("1.5 h", 5400),
        ("2days", 172800),
        ("20ms", 0.02),
        ("1e3s", 1000),
    ],
)
def test_times_take_units(text, seconds):
    assert parse_time_s(text, "--until") == seconds


@pytest.mark.parametrize("text", ["", "-1", "5m", "nan", "1e999", "1,5h"])
def test_other_times_are_refused(text):
    with pytest.raises(InputError, match="--until"):
        parse_time_s(text, "--until")


def test_the_json_schema_accepts_shipped_files_and_catches_typos():
    validator = jsonschema.Draft202012Validator(scenario_schema())
    for name in shipped_names():
        document = json.loads(json.dumps(read_toml(locate(name)), default=str))
        assert [error.message for error in validator.iter_errors(document)] == [], name
    assert not validator.is_valid({"fleet": {"mass_gk": 1}})
    assert not validator.is_valid({"modules": {"valve_logic": {"mode": "VI"}}})
