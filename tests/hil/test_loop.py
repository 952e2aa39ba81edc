"""The runner's judging, hand-over, jobs and time-keeping. None depends on wall-clock speed."""

import gc
import math
import sys
import time
from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
import pytest

from flatfleet.fsw.messages import ThrusterForce, ValvePulse, WheelTorques
from flatfleet.fsw.messages.base import Job, JobFailed, Message
from flatfleet.hil import BenchFault, load_scenario, run
from flatfleet.hil.loop.clock import PacedClock
from flatfleet.hil.loop.jobs import Jobs
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.pacer import Pacer
from flatfleet.hil.loop.runner import Run
from flatfleet.hil.loop.timing import Histogram, Timing
from support.core import coast, table

S, MS = 10**9, 10**6


def test_truth_is_recorded_at_the_start_each_period_and_the_end(tmp_path):
    run(coast(record={"truth_period_s": 40}), out=tmp_path / "run.mcap")
    assert [row["t_s"] for row in table(tmp_path / "run.mcap", "truth")] == [0, 40, 80, 100]


def test_a_coast_visits_only_ticks_with_work():
    result = run(coast(duration_s=864000, record={"truth_period_s": 86400}))
    assert result.timing["ticks"] == 10


def test_a_run_cut_short_judges_only_what_is_already_decided():
    limits = {"requirements.1.min": None, "requirements.1.max": 1e-4}
    unfinished = run(load_scenario("valve-checkout"), until_s=10)
    already_over = run(load_scenario("valve-checkout", limits), until_s=10)
    assert (unfinished.requirements[0].passed, unfinished.exit_status) == (None, 0)
    assert (already_over.requirements[0].passed, already_over.exit_status) == (False, 1)


def test_the_least_distance_is_found_between_samples():
    # A crossing of the orbit plane at 20 m along-track, a quarter of a period in.
    circular = {
        "name": "sat1",
        "position_m": [7e6, 0, 0],
        "velocity_m_s": [0, math.sqrt(3.986004415e14 / 7e6), 0],
    }
    crosser = {"name": "sat2", "mass_kg": 5, "offset": {"from": "sat1", "position_m": [0, 20, 300]}}
    metrics = {"distances": {"period_s": 600}, "fine": {"use": "distances", "period_s": 1}}
    found = run(coast(duration_s=2400, spacecraft=[circular, crosser], metrics=metrics)).metrics
    assert found["distances.min_m"] == pytest.approx(20, abs=0.1)
    assert found["distances.sat1-sat2.min_m"] == pytest.approx(found["fine.min_m"], rel=1e-3)
    assert found["distances.max_m"] == pytest.approx(math.hypot(20, 300))


def test_a_large_fleets_extremes_equal_those_of_every_pair(monkeypatch):
    offsets_m = np.random.default_rng(0).normal(0, 300, (20, 3)).tolist()
    fleet = [
        {"name": f"f{number}", "mass_kg": 5, "offset": {"from": "sat1", "position_m": offset_m}}
        for number, offset_m in enumerate(offsets_m)
    ]
    scenario = coast(duration_s=900, spacecraft=fleet, metrics={"distances": {"period_s": 2}})
    pruned = run(scenario).metrics
    monkeypatch.setattr("flatfleet.hil.metrics.distances._MOST_NAMED_SPACECRAFT", 21)
    whole = run(scenario).metrics
    assert len(whole) > 400
    assert pruned == {name: whole[name] for name in ("distances.min_m", "distances.max_m")}


@pytest.mark.parametrize("from_s", [0, 6, 43])
@pytest.mark.parametrize("bench", ["serial", "can"])
def test_every_bench_gives_the_same_truth_wherever_it_takes_over(tmp_path, bench, from_s):
    scenario = load_scenario("valve-checkout")
    run(scenario, out=tmp_path / "sim.mcap")
    result = run(scenario, bench=bench, from_s=from_s, out=tmp_path / "bench.mcap")
    assert set(result.commands) == {"confirmed"}
    for ours, theirs in zip(
        *(table(tmp_path / f"{n}.mcap", "truth") for n in ("bench", "sim")), strict=True
    ):
        assert ours == (pytest.approx(theirs, abs=1e-9) if from_s else theirs)
    for row in table(tmp_path / "bench.mcap", "commands"):
        assert row["decided_ns"] <= row["sent_ns"] <= row["acked_ns"] <= row["actuated_ns"]


def test_a_valve_stuck_in_the_emulator_changes_the_orbit(tmp_path):
    stuck = {
        "faults": [
            {
                "kind": "valve_stuck_open",
                "spacecraft": "sat1",
                "valve": 1,
                "at_s": 31,
                "duration_s": 10,
            }
        ]
    }
    speeds = []
    for name, overrides in (("clean", {}), ("stuck", stuck)):
        path = tmp_path / f"{name}.mcap"
        run(load_scenario("valve-checkout", overrides), bench="serial", until_s=42, out=path)
        speeds.append([table(path, "truth")[-1][f"v{axis}_m_s"] for axis in "xyz"])
    assert math.dist(*speeds) == pytest.approx(0.08 * 10 / 8, rel=0.01)


class Answer(Message, frozen=True):
    value: float


class Reciprocal(Job, frozen=True):
    value: float

    def solve(self) -> Answer:
        return Answer(1 / self.value)


def test_a_job_is_taken_at_its_declared_time_or_fails():
    jobs = Jobs(1)
    jobs.start(S, 0, Reciprocal(2.0, 4.0))
    jobs.start(S, 0, Reciprocal(3.0, 0.0))
    assert jobs.take_due(3 * S - 1, 0) == []
    assert jobs.take_due(3 * S, 0) == [Answer(0.25)]
    assert "ZeroDivisionError" in jobs.take_due(4 * S, 0)[0].reason


def test_a_job_that_is_still_being_solved_is_late():
    jobs = Jobs(1)
    jobs.hand_over(SimpleNamespace(submit=lambda job: Future()))
    jobs.start(0, 0, Reciprocal(1.0, 4.0))
    assert jobs.take_due(S, 0) == [JobFailed(S, "Reciprocal", "its result was late")]


class FakeHost:
    """A clock that moves when it is read or slept on, and a rig that oversleeps on request."""

    def __init__(self, policy="catch-up"):
        self.t_ns, self.oversleep_ns, self.timing = 5 * S, 0, Timing()
        self.pacer = Pacer(PacedClock(1.0, 0, self.now_ns), self.timing, policy)

    def now_ns(self):
        self.t_ns += 1000
        return self.t_ns

    def service(self, until_ns):
        self.t_ns = max(self.t_ns, until_ns) + self.oversleep_ns
        self.oversleep_ns = 0

    def fly(self, count, work_ms=(), oversleep_ms=()):
        ticks = []
        for number in range(count):
            self.t_ns += dict(work_ms).get(number, 1) * MS
            ticks.append(self.pacer.end_tick(number * 10 * MS, (number + 1) * 10 * MS))
            self.oversleep_ns = dict(oversleep_ms).get(number + 1, 0) * MS
            self.pacer.wait(number * 10 * MS, (number + 1) * 10 * MS, self, lambda: False)
        return ticks


def test_deadlines_do_not_drift_after_an_overrun():
    ticks = FakeHost().fly(200, work_ms={3: 35})
    assert set(np.diff([tick.due_ns for tick in ticks[1:]])) == {10 * MS}
    assert ticks[-1].woke_ns - ticks[-1].due_ns < 10_000


def test_each_overrun_is_put_down_to_its_cause():
    host = FakeHost()
    ticks = host.fly(20, work_ms={3: 25}, oversleep_ms={12: 15})
    causes = {number: tick.overrun for number, tick in enumerate(ticks) if tick.overrun}
    assert causes == {3: "slow_work", 4: "slow_work", 12: "late_wake"}
    assert host.timing.overruns == {"slow_work": 2, "late_wake": 1}


def test_the_other_overrun_policies():
    slipped = FakeHost("slip").fly(8, work_ms={3: 35})
    assert [bool(tick.overrun) for tick in slipped].count(True) == 1
    assert slipped[-1].due_ns - slipped[0].due_ns == pytest.approx(95 * MS, abs=MS)
    with pytest.raises(BenchFault, match="overran: slow_work"):
        FakeHost("abort").fly(8, work_ms={3: 35})


def test_percentiles_match_numpy():
    durations_ns = np.random.default_rng(0).lognormal(11, 1, 5000).astype(int)
    histogram = Histogram()
    for duration_ns in durations_ns.tolist():
        histogram.add(duration_ns)
    expected_us = np.percentile(durations_ns, [50, 90, 99, 100]) / 1e3
    assert list(histogram.summary_us().values()) == pytest.approx(expected_us, rel=0.015)


def test_a_paced_run_is_never_ahead_of_the_clock(tmp_path):
    started_s = time.monotonic()
    result = run(load_scenario("valve-checkout"), speed=10, until_s=3, out=tmp_path / "run.mcap")
    assert time.monotonic() - started_s >= 0.3
    assert result.timing["wake_us"]["p50"] >= 0
    for row in table(tmp_path / "run.mcap", "ticks"):
        assert row["due_ns"] <= row["woke_ns"] <= row["done_ns"]


@pytest.mark.parametrize("bench", ["sim", "serial"])
@pytest.mark.parametrize(
    ("command", "outcome"),
    [
        (WheelTorques(0.1), "invalid"),
        (WheelTorques(("a", "b", "c")), "invalid"),
        (ValvePulse(1.5, 0.1), "invalid"),
        (ValvePulse(1, None), "invalid"),
        (ValvePulse(1, 0.1, delay_s=math.nan), "invalid"),
        (ValvePulse(1, 0.1, delay_s=1e305), "invalid"),
        (ThrusterForce((1.0, 0.0)), "invalid"),
        (ValvePulse(1.0, np.float32(0.1)), "confirmed"),
        (WheelTorques(np.zeros(3)), "confirmed"),
    ],
)
def test_a_command_of_the_wrong_shape_gets_an_outcome(bench, command, outcome):
    with Run(
        load_scenario("valve-checkout", {"modules.checkout": None}), Options(bench=bench)
    ) as r:
        r.send("sat1", command)
        r.advance(S)
    assert r.result.commands == {outcome: 1}


def test_the_c_parts_of_the_loop_keep_no_objects(tmp_path):
    counts = []
    with Run(load_scenario("attitude-hold"), Options(out=tmp_path / "run.mcap")) as flight:
        for until_s in (400, 1400):
            flight.advance(until_s * S)
            flight.journal.recorder.flush()
            gc.collect()
            counts.append(sys.getallocatedblocks())
    # One object lost at each step of a spacecraft would be 3000.
    assert counts[1] - counts[0] < 1000
