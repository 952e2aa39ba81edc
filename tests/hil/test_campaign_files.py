"""Campaign files, and the results that earlier releases stored."""

import json
import shutil
from pathlib import Path

import pytest

from flatfleet.hil import InputError, campaign
from flatfleet.hil.campaigns.campaign_file import read_design
from flatfleet.hil.campaigns.store import Store
from flatfleet.hil.report.campaign_report import campaign_report

SAMPLES = Path(__file__).resolve().parents[1] / "formats"
STUDY = """\
format = 1
description = "Été"
scenario = "valve-checkout"
runs = 2
bench = "sim"
sweep.spacecraft.sat1.mass_kg = [8, 9]
vary."spacecraft.sat1.valves.isp_s" = "normal(60, 1)"
"""


def write(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "study.toml").write_bytes(text.encode(encoding))
    return str(path)


def test_campaign_format_1_flies_the_cases_that_it_flew_at_first():
    stored = json.loads((SAMPLES / "campaign-results-1/summary.json").read_text())
    summary = campaign(SAMPLES / "campaign-1.toml", workers=1)
    assert summary.keys() >= stored.keys()
    for case, old in zip(summary["cases"], stored["cases"], strict=True):
        assert (case["seed"], case["values"]) == (old["seed"], old["values"])
        gas_kg = 0.5 * case["values"]["fleet.valves.thrust_n"] / (60 * 9.80665)
        assert case["metrics"]["propellant.total_kg"] == pytest.approx(gas_kg)
    assert [case["seed"] for case in summary["cases"]] == [5, 5, 6, 6]
    assert [point["passes"] for point in summary["points"]] == [2, 0]


def test_results_format_1_still_open(tmp_path):
    folder = shutil.copytree(SAMPLES / "campaign-results-1", tmp_path / "results")
    assert "The pulse is delivered" in campaign_report(folder / "summary.json")
    definition = json.loads((folder / "campaign.json").read_text())
    with Store(folder, definition) as store:
        assert [store.cases[n]["passed"] for n in (1, 2, 3, 4)] == [True, False, True, False]
    (folder / "campaign.json").write_text(json.dumps(definition | {"format": 2}))
    with pytest.raises(InputError, match="its format is not 1"), Store(folder, definition):
        pass


def test_flags_win_over_the_file(tmp_path):
    flags = {"spacecraft.sat1.mass_kg": 7, "seed": 4.0}
    summary = campaign(write(tmp_path, STUDY), flags, runs=1, until_s=1, workers=1)
    (case,) = summary["cases"]
    assert (case["seed"], list(case["values"])) == (4, ["spacecraft.sat1.valves.isp_s"])
    assert case["command"].startswith(
        "flatfleet run valve-checkout --set spacecraft.sat1.mass_kg=7"
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_campaign_file_as_people_save_it(tmp_path, encoding):
    plain = read_design(write(tmp_path, STUDY))
    text = STUDY.replace("\n", " \r\n").replace("= 2", "= 2.0").replace("normal", " Normal ")
    text = text.replace("valve-checkout", "Valve-Checkout ").replace('"sim"', '"SIM"')
    assert read_design(write(tmp_path, text, encoding)) == plain


def test_paths_start_at_the_campaign_file(tmp_path, monkeypatch):
    (tmp_path / "mine.toml").touch()
    text = """
        format = 1
        scenario = "mine.toml"
        set.environment.gravity.file = "a.gfc"
        sweep."environment.atmosphere" = [{ model = "nrlmsise00", file = "b.csv" }]
        vary.spacecraft.sat1.tle_file = "choice(c.tle)"
    """
    write(tmp_path, text)
    monkeypatch.chdir(tmp_path.parent)
    design = read_design(f"{tmp_path.name}/study.toml")
    assert design.scenario == f"{tmp_path.name}/mine.toml"
    assert design.overrides == {"environment.gravity.file": str(tmp_path / "a.gfc")}
    assert design.sweeps["environment.atmosphere"][0]["file"] == str(tmp_path / "b.csv")
    assert design.dispersions["spacecraft.sat1.tle_file"].arguments == [str(tmp_path / "c.tle")]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2", "newer than this flatfleet"),
        ("format = 1", "", "format: missing"),
        ("scenario =", "senario =", "senario: unknown key; did you mean 'scenario'"),
        ("valve-checkout", "valve-chekout", "did you mean 'valve-checkout'"),
        ("valve-checkout", "absent.toml", "scenario: .*absent.toml: No such file"),
        ("runs = 2", "runs = 2,5", "decimal comma"),
        ("runs = 2", "runs = 600000", "1 to 1000000 cases"),
        ("runs = 2", "until_s = nan", "until_s: should be a finite number"),
        ("[8, 9]", "8", "sweep.spacecraft.sat1.mass_kg: should be a list"),
        ("[8, 9]", "[8, inf]", "mass_kg: should be a finite number"),
        ("[8, 9]", "[-1, -2]", "not -1\n.*not -2"),
        ("mass_kg", "mas_kg", "did you mean 'mass_kg'"),
        ("normal(60, 1)", "normal(60,5, 1)", "decimal comma"),
        ("normal(60, 1)", "choice(60,05, 61)", "decimal comma"),
        ("normal(60, 1)", "choice(60, 60, 60, nan)", "no nan or inf"),
        ('"sim"\nsweep', '"lab"\nrun = 1\nvary.a = 1\nsweep', "bench: .*\n.*run: .*\n.*vary.a: "),
    ],
)
def test_a_mistake_is_named_before_any_case(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        campaign(write(tmp_path, STUDY.replace(old, new)))
