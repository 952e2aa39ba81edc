"""The HTML report, and the arrays behind it."""

import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given, strategies as st

from flatfleet.fsw.devices.valves import ValvePulse
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.control import AttitudeTarget, NavigationBounds
from flatfleet.hil.analysis.geometry import distance_range_m, relative_lvlh_m
from flatfleet.hil.analysis.history import History
from flatfleet.hil.analysis.scales import keep_extremes, log_ticks, round_ticks
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run, run
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.report.campaign_report import campaign_report
from flatfleet.hil.report.chart import Axis, Chart
from flatfleet.hil.report.run_report import run_report
from support.console import ESCAPES, ODD_NAME, bench_scenario
from support.core import coast, flatfleet

SCRIPT = '"><script>alert(1)</script>'


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.texts, self.tags, self.links = [], set(), []
        self.feed(markup)
        self.text = "|".join(self.texts)

    def handle_starttag(self, name, attributes):
        self.tags.add(name)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """sat2 points 10 degrees off its target, and is estimated 3 m off with a sigma of 2 m."""
    path = tmp_path_factory.mktemp("report") / "run.mcap"
    requirement = {"name": SCRIPT, "metric": "distances.max_m", "max": 400}
    scenario = bench_scenario((ODD_NAME, "sat2"), description=SCRIPT, requirements=[requirement])
    with Run(scenario, Options(out=path)) as flight:
        flight.log(Event("error", "device", ESCAPES), ODD_NAME)
        flight.send(ODD_NAME, ValvePulse(2, 0.01))
        start = flight.world.state(1).attitude
        turn = np.radians(5)
        x, y, z, w = start
        s, c = np.sin(turn), np.cos(turn)
        wanted = (c * x + s * y, c * y - s * x, c * z + s * w, c * w - s * z)
        target = AttitudeTarget(0, wanted, flight.world.state(1).rate_rad_s)
        flight.publish(flight.fleet[1], "guidance", target)
        for t_s in range(1, 21):
            flight.advance(t_s * 10**9)
            x, y, z = flight.world.state(1).position_m
            error_m = 7 if t_s == 20 else 3
            estimate = NavigationBounds(flight.t_ns, "sat2", "", (x + error_m, y, z), (2, 2, 2))
            flight.publish(flight.fleet[1], "filter", estimate)
        flight.advance()
    return path


def test_history_holds_estimates_and_targets_against_truth(recording):
    history = History(Recording(recording))
    assert history.navigation[1][0] == pytest.approx([1, 3, 0, 0, 2, 2, 2])
    assert history.pointing_deg[5, 1] == pytest.approx(10, abs=0.01)
    assert np.isnan(history.pointing_deg[:, 0]).all()
    assert relative_lvlh_m(history.orbits)[0, 1] == pytest.approx([0, 500, 0], abs=0.1)
    assert history.modes[0] == [(0, "WORK"), (50, "REST")]


def test_the_report_has_every_part_and_needs_nothing_else(recording):
    markup = run_report(Recording(recording))
    page = Page(markup)
    parts = (
        "FAILED|In the orbit plane|Distances|No close pass: ≥ 100 m|REST|open 0.01 s|never open|"
        "Propellant used|Drag area with the panel|Pointing error from the target|"
        "95.0 % of 20 within three sigma|Latency from decision to action"
    )
    for part in parts.split("|"):
        assert part in page.text
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert not re.search(r"url\(|@import|https?:|\bnan\b|\binf\b", markup)


def test_users_text_stays_text(recording):
    markup = run_report(Recording(recording))
    page = Page(markup)
    assert {ODD_NAME, SCRIPT} <= set(page.texts)
    assert "script" not in page.tags
    assert "<b>=1" not in markup
    assert markup.replace("\n", "").isprintable()


def test_one_coasting_spacecraft_and_a_paced_run(tmp_path):
    run(coast(), until_s=0, out=tmp_path / "none.mcap")
    assert "PASSED" in run_report(Recording(tmp_path / "none.mcap"))
    run(bench_scenario(), until_s=2, speed=100, out=tmp_path / "paced.mcap")
    text = Page(run_report(Recording(tmp_path / "paced.mcap"))).text
    assert all(part in text for part in ("Wake-up jitter", "of 20 ticks overran", "not judged"))


def test_the_command_writes_beside_the_recording_or_says_why_not(recording, tmp_path):
    assert flatfleet("report", recording).returncode == 0
    assert recording.with_suffix(".html").read_text(encoding="utf-8").startswith("<!DOCTYPE html>")
    for source, reason in ((__file__, "not a flatfleet recording"), (tmp_path, "summary.json")):
        done = flatfleet("report", source, "--out", tmp_path / "report.html")
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)
        assert reason in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_campaigns_report_ranks_its_worst_cases(tmp_path):
    def case(number, value):
        judged = {"name": SCRIPT, "metric": "m", "value": value, "min": 5, "max": None}
        outcome = {"passed": value >= 5, "ending": "completed", "metrics": {"other": number}}
        place = {"case": number, "seed": number, "command": f"run --seed {number}"}
        return place | outcome | {"requirements": [judged | {"passed": value >= 5}]}

    cases = [case(number, value) for number, value in enumerate([9, 4, 5, 8, 7])]
    crash = {"passed": False, "ending": "crashed", "fault": "it broke", "requirements": []}
    summary = {"format": 1, "scenario": ODD_NAME, "pass_rate_interval": [0.2, 0.9]}
    cut_short = case(6, 0) | {"passed": True, "ending": "stopped"}
    cut_short["requirements"][0]["passed"] = None
    path = tmp_path / "summary.json"
    path.write_text(json.dumps(summary | {"cases": [*cases, case(5, 9) | crash, cut_short]}))
    markup = campaign_report(path)
    page = Page(markup)
    assert re.findall(r"--seed (\d)", page.text) == ["6", "1", "2", "4", "1", "5"]
    assert all(
        part in page.text for part in (ODD_NAME, SCRIPT, "1 of 6", "it broke", "20.0 to 90.0 %")
    )
    assert markup.count('class="solid alarm"') == 2
    assert "script" not in page.tags


@pytest.mark.slow
def test_a_real_campaign_with_a_sweep(tmp_path):
    sweep = ["--sweep", "duration_s=20,60"]
    flatfleet("campaign", "valve-checkout", "--runs=2", "--workers=1", *sweep, "--out", tmp_path)
    assert flatfleet("report", tmp_path).returncode == 0
    text = Page((tmp_path / "report.html").read_text(encoding="utf-8")).text
    assert "duration_s = 20|0 of 2" in text
    assert "duration_s = 60|2 of 2" in text


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=400), st.integers(1, 20))
def test_thinning_keeps_the_extremes_and_the_ends(values, buckets):
    kept = keep_extremes(buckets, np.array(values)).tolist()
    assert kept == sorted(set(kept))
    assert len(kept) <= 2 * buckets + 2
    assert {min(values), max(values), values[0], values[-1]} <= {values[at] for at in kept}


def test_one_spike_in_a_million_samples_is_drawn():
    values = np.zeros(1_000_000)
    values[123_457] = 1.0
    chart = Chart("", Axis("", ("", 1), 0, 1e6), Axis("", ("", 1), 0, 1))
    chart.line(np.arange(1e6), values, "", "c0")
    figure = chart.figure()
    assert f"L{chart.across(123_457):.1f} {chart.top}.0" in figure
    assert len(figure) < 30_000


@given(st.floats(1e-9, 1e9), st.floats(1.001, 1e6), st.integers(2, 12))
def test_ticks_lie_on_their_axis(low, ratio, most):
    for find in (round_ticks, log_ticks):
        ticks = find(low, low * ratio, most)
        assert len(ticks) <= most + 1
        assert all(-1e-9 <= (tick - low) / (low * ratio - low) <= 1 + 1e-9 for tick in ticks)


def test_distance_range_agrees_with_scipy():
    from scipy.spatial.distance import pdist

    orbits = np.random.default_rng(1).normal(size=(3, 9, 6))
    apart = [pdist(sample[:, :3]) for sample in orbits]
    assert distance_range_m(orbits) == pytest.approx(np.array([[d.min(), d.max()] for d in apart]))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_chromium_opens_it_without_a_complaint(recording, tmp_path):
    (path := tmp_path / "report.html").write_text(run_report(Recording(recording)), "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync enable-logging=stderr dump-dom"
    flags += " no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={tmp_path}/profile", path.as_uri()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    # Malformed SVG, and any fetch that the page's policy blocks, are logged to its console.
    assert "CONSOLE" not in done.stderr
    assert ODD_NAME in Page(done.stdout).texts
