"""A campaign's verdict is about today's files, every case, and all that the cases gave doubt of."""

import json
import shutil
from pathlib import Path

import pytest

from flatfleet.hil import InputError, campaign
from flatfleet.hil.report.campaign_report import campaign_report
from support.core import COAST, flatfleet, read_csv
from support.small_missions import python_module

SAMPLES = Path(__file__).resolve().parents[1] / "formats"
SHORT = {"duration_s": 30}
TLE = """\
1 25544U 98067A   08264.51782528 -.00002182  00000-0 -11606-4 0  2927
2 25544  51.6416 247.4627 0006703 130.5360 325.0288 15.72125391563537
"""
READER = """
    import pathlib
    import campaign_helper

    class Mine(Module[Parameters]):
        def step(self, t_ns) -> Iterator[Event]:
            here = pathlib.Path(__file__).parent
            if t_ns == 0:
                (here / "gains.txt").read_text()
                with (here / "log.txt").open("a") as log:
                    print("flown", file=log)
                (here / "log.txt").read_text()
            yield from ()
"""


class Enough(Exception):
    pass


def after_one_case(action):
    return lambda done, failed, total: action() if done == 1 else None


def stop():
    raise Enough


def append(path):
    with path.open("a") as file:
        file.write("\n")


def badge(folder):
    return campaign_report(folder).split('class="badge ')[1].split(">")[1].split("<")[0]


@pytest.fixture
def from_tle(tmp_path):
    (tmp_path / "base").mkdir()
    for name in ("a.tle", "b.tle"):
        (tmp_path / "base" / name).write_text(TLE)
    base = COAST.split("position_m")[0].replace("2024-01-20", "2008-09-20") + 'tle_file = "a.tle"'
    (tmp_path / "base/base.toml").write_text(base)
    (tmp_path / "s.toml").write_text('format = 1\nextends = "base/base.toml"')
    return tmp_path / "s.toml"


def test_a_changed_data_file_is_noticed_through_extends_and_in_any_draw(from_tle, tmp_path):
    files = [tmp_path / "base/a.tle", tmp_path / "base/b.tle"]
    vary = {"spacecraft.sat1.tle_file": f"choice({files[0]}, {files[1]})"}
    keywords = {"runs": 6, "vary": vary, "workers": 1, "out": tmp_path / "out"}
    first = campaign(from_tle, **keywords)
    for file in files:
        append(file)
        with pytest.raises(InputError, match=f"a change to {file}"):
            campaign(from_tle, **keywords)
        file.write_text(TLE)
    assert campaign(from_tle, **keywords) == first


def test_a_file_that_changes_in_mid_campaign_stops_it(from_tle, tmp_path):
    change = after_one_case(lambda: append(tmp_path / "base/a.tle"))
    with pytest.raises(InputError, match=r"a change to .*a\.tle"):
        campaign(from_tle, runs=9, workers=1, on_progress=change)


def test_what_own_code_imports_and_reads_counts_but_not_what_it_writes(tmp_path):
    inputs = [tmp_path / "campaign_helper.py", tmp_path / "gains.txt"]
    for file in inputs:
        file.write_text("")
    own, out = SHORT | python_module(tmp_path, READER), tmp_path / "out"
    assert campaign("valve-checkout", own, runs=2, workers=1, out=out)["passed"]
    known = json.loads((out / "progress.json").read_text())["inputs"]
    assert {Path(path) for path in known if known[path]} == {*inputs, tmp_path / "mine.py"}
    (tmp_path / "log.txt").unlink()
    assert campaign("valve-checkout", own, runs=2, out=out)["passed"]
    for file in inputs:
        append(file)
        with pytest.raises(InputError, match=f"a change to {file};"):
            campaign("valve-checkout", own, runs=2, out=out)
        file.write_text("")


def test_a_case_that_timed_out_is_flown_again(tmp_path):
    keywords = {"workers": 1, "out": tmp_path}
    first = campaign("valve-checkout", SHORT, timeout_s=1e-6, **keywords)
    second = campaign("valve-checkout", SHORT, **keywords)
    assert (first["endings"], second["endings"]) == ({"timed_out": 1}, {"completed": 1})


def test_an_unfinished_campaign_is_reported_as_such_even_if_a_smaller_one_passed(tmp_path):
    keywords = {"workers": 1, "out": tmp_path, "sweep": {"record.truth_period_s": [10, 15]}}
    with pytest.raises(Enough):
        campaign("valve-checkout", SHORT, on_progress=lambda *_: stop(), **keywords)
    assert badge(tmp_path) == "UNFINISHED"
    campaign("valve-checkout", SHORT, **keywords)
    assert badge(tmp_path) == "PASSED"
    with pytest.raises(Enough):
        campaign("valve-checkout", SHORT, runs=2, on_progress=lambda *_: stop(), **keywords)
    assert badge(tmp_path) == "UNFINISHED"
    assert "2 of 4" in campaign_report(tmp_path)


def test_a_folder_of_the_first_release_reports_finished_or_not(tmp_path):
    folder = shutil.copytree(SAMPLES / "campaign-results-1", tmp_path / "old")
    assert badge(folder) == "FAILED"
    summary = json.loads((folder / "summary.json").read_text())
    for case in summary["cases"]:
        case["passed"], case["requirements"][0]["passed"] = True, None
    (folder / "summary.json").write_text(json.dumps(summary))
    assert badge(folder) == "PASSED WITH 1 CONCERN"
    (folder / "summary.json").unlink()
    assert badge(folder) == "FAILED, UNFINISHED"
    assert "4 so far" in campaign_report(folder)


def test_no_output_shows_a_plain_pass_over_a_concern(tmp_path):
    arguments = ["campaign", "attitude-hold", "--runs=2", "--workers=1", "--until=2"]
    done = flatfleet(*arguments, "--out", tmp_path)
    assert done.returncode == 0
    assert done.stdout.splitlines()[-1].startswith("PASSED WITH 1 CONCERN: 2 of 2")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [(c["name"], c["cases"]) for c in summary["concerns"]] == [("nothing_judged", 2)]
    words = {row["verdict"] for row in read_csv(tmp_path / "cases.csv")}
    assert words == {summary["verdict"], badge(tmp_path)} == {"PASSED WITH 1 CONCERN"}
    assert "differs in --strict" in flatfleet(*arguments, "--strict", "--out", tmp_path).stderr
    strict = flatfleet(*arguments, "--strict", "--json", "--out", tmp_path / "strict")
    assert (strict.returncode, json.loads(strict.stdout)["verdict"]) == (1, "FAILED")
    assert json.loads(strict.stdout)["cases"][0]["command"].endswith("--strict")


def test_a_campaign_file_can_be_strict_and_its_scenario_expect(tmp_path):
    file = tmp_path / "study.toml"
    file.write_text('format = 1\nscenario = "attitude-hold"\nuntil_s = 2\nstrict = true')
    assert campaign(file, workers=1)["verdict"] == "FAILED"
    expecting = campaign(file, {"expect": ["nothing_judged"]}, workers=1)
    assert expecting["verdict"] == "PASSED WITH 1 EXPECTED CONCERN"
