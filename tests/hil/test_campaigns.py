"""Campaigns give the same results however they are flown, and survive what goes wrong."""

import concurrent.futures
import json
import shlex
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import stats

from flatfleet.hil import InputError, campaign
from flatfleet.hil.campaigns.dispersion import Dispersion
from flatfleet.hil.campaigns.summary import pass_rate_interval
from support.core import FLATFLEET, flatfleet
from support.small_missions import python_module

SHORT = {"duration_s": 30, "record.truth_period_s": 30}
ISP = "spacecraft.sat1.valves.isp_s"
DESIGN = {
    "runs": 4,
    "vary": {ISP: "normal(60, 0.1)"},
    "sweep": {"spacecraft.sat1.valves.thrust_bias_sigma_n": [0, 0.001]},
}
# On the mass that it is told, it waits for a file, dies, raises or hangs.
TROUBLE = """
    import os, pathlib, time

    class Mine(Module[Parameters]):
        def step(self, t_ns) -> Iterator[Event]:
            mass_kg, here = self.context.vehicle.mass_kg, pathlib.Path(__file__).parent
            if t_ns == 0:
                with (here / "started").open("a") as file:
                    print(mass_kg, os.getppid(), file=file)
            while mass_kg == 9 and not (here / "go").exists():
                time.sleep(0.05)
            if mass_kg == 10:
                os.kill(os.getpid(), 9)
            if mass_kg == 11:
                raise ValueError("too heavy")
            yield from ()
"""


def wait_for(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


@pytest.fixture(scope="module")
def summary():
    return campaign("valve-checkout", SHORT, workers=1, **DESIGN)


def test_two_workers_give_what_one_does(summary):
    assert campaign("valve-checkout", SHORT, workers=2, **DESIGN) == summary


def test_the_statistics_follow_from_the_closed_form(summary):
    unbiased = summary["cases"][::2]
    isps_s = np.array([case["values"][ISP] for case in unbiased])
    gas_kg = 4 * 2.67 * 0.08 / (isps_s * 9.80665)
    assert [case["metrics"]["propellant.total_kg"] for case in unbiased] == pytest.approx(gas_kg)
    assert summary["points"][0]["passes"] == sum((gas_kg > 0.00145) & (gas_kg < 0.001454))
    assert [case["seed"] for case in summary["cases"]] == [0, 0, 1, 1, 2, 2, 3, 3]
    every_kg = [case["metrics"]["propellant.total_kg"] for case in summary["cases"]]
    assert summary["metrics"]["propellant.total_kg"]["p50"] == pytest.approx(np.median(every_kg))
    worst = summary["requirements"][0]["worst"]
    assert worst["value"] == max(every_kg, key=lambda kg: abs(kg - 0.001452))
    again = flatfleet(*shlex.split(worst["command"])[1:], "--json", "--no-record")
    assert json.loads(again.stdout)["metrics"]["propellant.total_kg"] == worst["value"]


@pytest.mark.parametrize(("passes", "runs"), [(0, 10), (7, 10), (100, 100), (1, 1)])
def test_the_interval_is_the_exact_binomial_one(passes, runs):
    expected = stats.binomtest(passes, runs).proportion_ci(method="exact")
    assert pass_rate_interval(passes, runs) == pytest.approx(tuple(expected))


def test_draws_follow_their_laws():
    for text, law in (("normal(8, 2)", stats.norm(8, 2)), ("uniform(1, 3)", stats.uniform(1, 2))):
        draws = [Dispersion.parse("k", text).draw(seed, "k") for seed in range(300)]
        assert stats.kstest(draws, law.cdf).pvalue > 0.01
    assert {Dispersion.parse("k", "choice(a, b)").draw(seed, "k") for seed in range(20)} == {
        "a",
        "b",
    }


def test_a_case_that_crashes_raises_or_is_refused_fails_alone(tmp_path):
    own, masses = python_module(tmp_path, TROUBLE), {"spacecraft.sat1.mass_kg": [10, 8, 11]}
    found = campaign("valve-checkout", SHORT | own, runs=1, sweep=masses, workers=1)
    assert [case["ending"] for case in found["cases"]] == ["crashed", "completed", "module_error"]
    assert (found["passes"], found["cases"][0]["fault"]) == (1, "its process ended: Killed")
    drawn = campaign("valve-checkout", SHORT, runs=4, vary={ISP: "choice(-1, 60)"}, workers=1)
    endings = {(case["values"][ISP], case["ending"]) for case in drawn["cases"]}
    assert endings == {(-1, "bad_input"), (60, "completed")}


def test_a_case_that_hangs_is_timed_out(tmp_path):
    hangs = python_module(tmp_path, TROUBLE) | {"spacecraft.sat1.mass_kg": 9}
    assert campaign("valve-checkout", hangs, runs=1, timeout_s=0.5)["endings"] == {"timed_out": 1}


def test_it_resumes_after_a_kill_without_flying_a_case_twice(tmp_path):
    use = python_module(tmp_path, TROUBLE)["modules.mine.use"]
    log = tmp_path / "out/cases.jsonl"
    arguments = ["campaign", "valve-checkout", "--set", f"modules.mine.use={use}", "--workers=1"]
    arguments += ["--sweep", "spacecraft.sat1.mass_kg=7,8,9", "--out", log.parent, "--json"]
    with subprocess.Popen([*FLATFLEET, *map(str, arguments)], stderr=subprocess.DEVNULL) as first:
        try:
            wait_for(lambda: len(lines(log)) == 2 and len(lines(tmp_path / "started")) == 3)
            assert "another campaign is running" in flatfleet(*arguments).stderr
        finally:
            first.kill()
    with log.open("a") as file:
        file.write('{"case":3,"pass')
    (tmp_path / "go").touch()
    second = flatfleet(*arguments)
    assert (second.returncode, json.loads(second.stdout)["passes"]) == (0, 3)
    assert [line.split()[0] for line in lines(tmp_path / "started")] == ["7.0", "8.0", "9.0", "9.0"]
    assert len(lines(log.parent / "cases.csv")) == 4

    with (tmp_path / "mine.py").open("a") as file:
        file.write("# Changed.\n")
    assert "differs in own code" in flatfleet(*arguments).stderr


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"runs": 0}, "1 to 1000000 cases"),
        ({"workers": 0}, "--workers"),
        ({"bench": "bench.toml"}, "never on hardware"),
        ({"vary": {ISP: "gauss(1, 2)"}}, "should be normal"),
        ({"vary": {ISP: "normal(1, -2)"}}, "SIGMA is negative"),
        ({"vary": {"spacecraft.sat1.mas_kg": "normal(8, 1)"}}, "did you mean 'mass_kg'"),
        ({"sweep": {ISP: [60, -1]}}, "greater than 0"),
        ({"sweep": {"seed": [1, 2]}}, "choose the seeds"),
    ],
)
def test_bad_input_is_refused_before_any_case(keywords, complaint):
    with pytest.raises(InputError, match=complaint):
        campaign("valve-checkout", **{"runs": 1} | keywords)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results(tmp_path):
    distributed = pytest.importorskip("distributed")
    overrides = SHORT | python_module(tmp_path, TROUBLE)
    design = {"runs": 3, "vary": DESIGN["vary"], "sweep": {"spacecraft.sat1.mass_kg": [8, 9]}}
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, processes=False, **loopback) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path}"]
        workers = {p.pid: p for p in (subprocess.Popen(command) for _ in range(2))}
        pool = concurrent.futures.ThreadPoolExecutor(1)
        try:
            scheduler = cluster.scheduler_address
            flying = pool.submit(
                campaign, "valve-checkout", overrides, scheduler=scheduler, **design
            )

            def held_workers():
                started = (line.split() for line in lines(tmp_path / "started"))
                return [int(pid) for mass_kg, pid in started if mass_kg == "9.0"]

            wait_for(lambda: held_workers() or flying.done())
            workers[held_workers()[0]].kill()
            (tmp_path / "go").touch()
            on_dask = flying.result(timeout=300)
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()
    assert len(held_workers()) > 3  # The lost case was begun again.
    assert on_dask == campaign("valve-checkout", overrides, workers=1, **design)
