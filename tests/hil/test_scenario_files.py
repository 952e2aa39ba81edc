import json
import os
import re
import subprocess
import unicodedata
from datetime import UTC, datetime

import jsonschema
import pytest

from flatfleet.fsw.config.files import read_toml
from flatfleet.hil import InputError, load_scenario, run
from flatfleet.hil.scenario.assembly import assemble
from flatfleet.hil.scenario.document import locate, shipped_names
from flatfleet.hil.scenario.json_schema import scenario_schema
from flatfleet.hil.text.formatting import parse_time_s
from support.core import COAST, FLATFLEET, table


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
        ("mass_kg = 50", "MASS_KG = 50", "MASS_KG: unknown key; did you mean 'mass_kg'?"),
        ("mass_kg = 50", "mass_kg = -inf", "mass_kg: should be a finite number"),
        ("mass_kg = 50", "mass_kg = 1" + "0" * 400, "mass_kg: should be a valid number"),
        ("mass_kg = 50", 'mass_kg = "50,5"', "mass_kg: '50,5' has a decimal comma"),
        ("-1099773.904", "-1099773,904", "position_m: should have at most 3 items, not 4; has a"),
        ("7224.447548, 31.960789, 2509.925373", "7.22, 0.03, 2.51", "kilometres a second"),
        ("2024-01-20T17:30:00Z", "2100-01-01", "epoch: should lie from 1972 to 2099"),
        ("2024-01-20T17:30:00Z", "17:30:00", "epoch: should be a date"),
        ("duration_s = 100", "duration_s = 1e10", "duration_s: should be less than"),
        ("\n[[", "[metrics.distances]\nperiod_s = 1e-9\n[[", "or at least 0.0001"),
        ("\n[[", "[sensors.gnss]\n[sensors.GNSS]\n[[", "is the same table as sensors.gnss"),
        ("\n[[", "[[spacecraft]]\n" * 1000 + "[[", "1001 is over the limit of 1000"),
        ("format = 1", "format = 1\nextends = 'absent.toml'", "extends: "),
        ("format = 1", "extends = 'cluster'\nremove = ['modules.valve_logik']", "did you mean"),
        (COAST, "format = 1\nscenario = 'cluster'", "is a campaign file"),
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


def keys_refused(tmp_path, text):
    with pytest.raises(InputError) as caught:
        load(tmp_path, text)
    return {line.split(": ")[1] for line in str(caught.value).splitlines()}


def test_no_bad_key_hides_another(tmp_path):
    text = COAST.replace("2024-01-20T17:30:00Z", "03/04/2025").replace("mass_kg", "mas_kg")
    text = text.replace("-1099773.904, -5920195.502, 3204956.858", "7000, 0, 0")
    text += """
        [flight]
        tick_s = nan
        [sensors.gyro]
        period_s = -1
        sigma = 1
        [sensors.gnss]
        spacecraft = ["sat7"]
        position_sigma_m = inf
        [[faults]]
        kind = "valve_lek"
    """
    assert keys_refused(tmp_path, text) == {
        *("epoch", "spacecraft.sat1.mas_kg", "spacecraft.sat1.position_m", "flight.tick_s"),
        *("sensors.gyro.period_s", "sensors.gyro.sigma", "faults.1.kind"),
        *("sensors.gnss.spacecraft", "sensors.gnss.position_sigma_m"),
    }
    text = COAST.replace("= 100", "= -1") + "[formation]\nshape = 'ring'"
    assert keys_refused(tmp_path, text) == {"duration_s", "formation.shape"}


def test_no_misfit_hides_another(tmp_path):
    text = COAST.replace("7224.4", "72244.") + "[modules.valve_logic]\n"
    text += "[[requirements]]\nname = 'r'\nmetric = 'a.b'\nmax = 1\n"
    expected = {"spacecraft.sat1.velocity_m_s", "modules.valve_logic", "requirements.r.metric"}
    assert keys_refused(tmp_path, text) == expected


def test_names_and_numbers_in_another_spelling_give_the_same_run(tmp_path, request):
    plain = (request.config.rootpath / "tests/formats/scenario-1.toml").read_text()
    plain = plain.replace("sat2", "Étoile") + "[metrics.pointing]\n"
    other = unicodedata.normalize("NFD", plain).replace(" = ", "\xa0= ")
    for old, new in {
        "sensors.gnss": "sensors.GNSS",
        "sensors.star_tracker": 'sensors." Star-Tracker "',
        "modules.checkout": "modules.Checkout",
        "metrics.propellant": "metrics.PROPELLANT",
        '"propellant.': '"Propellant.',
        '"gnss"': '" Gnss"',
        '"sensor_dropout"': '"Sensor dropout"',
        '"fast"': '"FAST"',
        "format\xa0= 1": "format = 1.0",
        "seed\xa0= 3": "seed = 3.0",
        "valve\xa0= 1": "valve = 1.0",
        "isp_s\xa0= 60": "isp_s = 60.0, pairs = 2.0",
    }.items():
        assert old in other
        other = other.replace(old, new)
    first, second = load(tmp_path, plain), load(tmp_path, other)
    assert [part.name for part in second.sensors] == ["gnss", "star_tracker", "gyro"]
    assert run(first).metrics == run(second).metrics


def test_an_extension_finds_tables_in_another_spelling(tmp_path):
    air = "environment.atmosphere = { model = 'nrlmsise00', f107 = 90 }\n"
    (tmp_path / "base.toml").write_text(f"{air}{COAST}[sensors.gnss]\nperiod_s = 5")
    text = """
        extends = " base.toml "
        environment.atmosphere = { model = "NRLMSISE00", ap = 4 }
        spacecraft = [{ name = "sat1 ", mass_kg = 70 }]
        sensors.GNSS.position_sigma_m = 3
    """
    scenario = load(tmp_path, text, overrides={"sensors.Gnss.position_sigma_m": 4})
    assert scenario.settings.environment.atmosphere.f107 == 90
    assert [vehicle.mass_kg for vehicle in scenario.fleet] == [70]
    assert scenario.document["sensors"] == {"gnss": {"period_s": 5, "position_sigma_m": 4}}


def test_an_extension_may_not_name_a_spacecraft_twice_or_build_on_a_newer_format(tmp_path):
    (tmp_path / "base.toml").write_text(COAST)
    twice = "extends = 'base.toml'\n" + 2 * COAST[COAST.index("[[") :]
    with pytest.raises(InputError, match="two are named 'sat1'"):
        load(tmp_path, twice)
    (tmp_path / "base.toml").write_text(COAST.replace("format = 1", "format = 2"))
    with pytest.raises(InputError, match=r"base\.toml: format: 2 is newer"):
        load(tmp_path, "format = 1\nextends = 'base.toml'")


def test_a_chain_of_extensions_has_a_limit(tmp_path):
    (tmp_path / "0.toml").write_text(COAST)
    for number in range(1, 18):
        (tmp_path / f"{number}.toml").write_text(f"extends = '{number - 1}.toml'")
    assert load_scenario(tmp_path / "16.toml").fleet[0].mass_kg == 50
    with pytest.raises(InputError, match="longer than the limit of 16"):
        load_scenario(tmp_path / "17.toml")


def write_family(tmp_path):
    """A scenario, its base and the base's data, each in another folder."""
    for name in ("base/données", "mine", "elsewhere"):
        (tmp_path / name).mkdir(parents=True)
    rows = "DATE,AP_AVG,F10.7_OBS,F10.7_OBS_CENTER81\n2024-01-20,9,200,141\n"
    (tmp_path / "base/données/sw.csv").write_text(rows)
    air = "environment.atmosphere = { model = 'nrlmsise00', file = 'données\\sw.csv' }\n"
    base = air + COAST.replace(":00Z", ":00").replace("sat1", "Étoile") + "area_m2 = 1\n"
    (tmp_path / "base/base.toml").write_text(base, encoding="cp1252")
    (tmp_path / "mine/mine.toml").write_text("extends = '../base/base.toml'")
    (tmp_path / "link.toml").symlink_to(tmp_path / "mine/mine.toml")


@pytest.mark.parametrize("name", ["../mine/mine.toml", "../link.toml"])
def test_a_path_starts_at_the_file_that_names_it(tmp_path, monkeypatch, name):
    write_family(tmp_path)
    monkeypatch.chdir(tmp_path / "elsewhere")
    found = load_scenario(name).settings.environment.atmosphere.file
    assert found == str(tmp_path / "base/données/sw.csv")


def test_the_locale_and_the_time_zone_change_nothing(tmp_path):
    write_family(tmp_path / "été")
    run(tmp_path / "été/link.toml", out=tmp_path / "here.mcap")
    far = {"TZ": "FAR-13", "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [*FLATFLEET, "run", "été/link.toml", "--out", "there.mcap"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | far, check=True, capture_output=True)
    assert table(tmp_path / "there.mcap", "truth") == table(tmp_path / "here.mcap", "truth")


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
        "2024-01-20T00:00Z  # TOML wants seconds",
        "20 Jan 2024",
        "20.01.2024 01:00 +01:00",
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
    assert not validator.is_valid({"formation": {"shap": "helix"}})
    assert validator.is_valid({"faults": [{"kind": "valve_leak", "valve": 1}]})
    assert not validator.is_valid({"faults": [{"kind": "valve_leak", "wheel": 1}]})
    assert not validator.is_valid({"fleet": {"mass_gk": 1}})
    assert not validator.is_valid({"modules": {"valve_logic": {"mode": "VI"}}})
