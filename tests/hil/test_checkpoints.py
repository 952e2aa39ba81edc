"""A resumed run is the run that was saved."""

import collections
import gzip
import json
import random

import numpy as np
import pytest
from hypothesis import given, strategies as st

from flatfleet.hil import Flight, InputError, load_scenario, read_table, replay
from flatfleet.hil.checkpoints.capture import Capture
from flatfleet.hil.checkpoints.names import Names
from flatfleet.hil.checkpoints.rebuild import Rebuild
from support.core import flatfleet
from support.small_missions import pulses, python_module, watched

FAULTS = [
    {"kind": "link_loss", "probability": 0.3},
    {"kind": "sensor_outlier", "sensor": "gyro", "offset": 1e-3, "duration_s": 40},
    {"kind": "valve_leak", "valve": 2, "fraction": 0.5, "at_s": 15},
    {"kind": "wheel_dead", "wheel": 1, "on_event": "safe_mode"},
]


@pytest.fixture(scope="module")
def names():
    return Names(load_scenario("valve-checkout"))


def round_trip(value, names):
    return Rebuild(names, {}).of(json.loads(json.dumps(Capture(names, {}, {}).of(value))))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A checkpoint in mid-pulse, with faults at work, and the flight that went on from there."""
    folder = tmp_path_factory.mktemp("checkpoint")
    flight = Flight(watched(folder), pulses(1, [18], 5) | {"faults": FAULTS, "duration_s": 120})
    flight.run_to(20.5)
    flight.save(folder / "saved")
    flight.finish()
    return folder / "saved", flight


def test_it_goes_on_bit_for_bit_and_its_recording_replays(saved):
    path, original = saved
    resumed = Flight.resume(path)
    result = resumed.finish()
    assert resumed.events("safe_mode")
    assert resumed.truth("sat1") == original.truth("sat1")
    for field in ("metrics", "events", "commands"):
        assert getattr(result, field) == getattr(original.result, field)
    outcome = replay(resumed.recording)
    assert (outcome.difference, outcome.t_s) == (None, 119)
    with pytest.raises(InputError, match="fixes the modules' settings"):
        replay(resumed.recording, {"modules.attitude_feedback.damping": 1})


def test_another_bench_can_take_over_with_the_pulse_under_way(saved):
    path, original = saved
    with Flight.resume(path, bench="serial") as resumed:
        resumed.run_to(30)
        assert resumed.events("handover")
        edges = resumed.table("ValveEdge")
    before = original.table("ValveEdge")
    assert (edges["open"].tolist(), edges["t_ns"].tolist()) == ([False], [before["t_ns"][1]])


def test_the_commands_give_the_result_of_an_unbroken_run(tmp_path):
    scenario = ("attitude-hold", "--set", "duration_s=60", "--set", "requirements=[]")
    whole = flatfleet("run", *scenario, "--json", "--out", tmp_path / "whole.mcap")
    saving = flatfleet("checkpoint", *scenario, "--at", "20.5", "--out", tmp_path / "saved")
    assert "at 21 s" in saving.stdout, saving.stderr
    rest = flatfleet("resume", tmp_path / "saved", "--json", "--out", tmp_path / "rest.mcap")
    assert json.loads(rest.stdout)["commands"] == json.loads(whole.stdout)["commands"]
    ends = [read_table(tmp_path / f"{name}.mcap", "truth", "sat3") for name in ("whole", "rest")]
    assert [column[-1] for column in ends[0].values()] == [
        column[-1] for column in ends[1].values()
    ]


def test_own_state_is_saved_or_named_and_own_code_needs_leave(tmp_path):
    source = """
        class Memory:
            count = 0

        class Mine(Module[Parameters]):
            unsaved = ("cache",)

            def step(self, t_ns) -> Iterator[Event]:
                self.cache = iter([])
                self.memory = getattr(self, "memory", None) or Memory()
                self.memory.count += 1
                self.rest = iter([]) if t_ns > 10**9 else None
                yield Event("info", "count", str(self.memory.count))
    """
    with Flight("valve-checkout", python_module(tmp_path, source), record=False) as flight:
        flight.run_to(1)
        flight.save(tmp_path / "saved")
        flight.run_to(2)
        with pytest.raises(InputError, match=r"Mine\.rest holds a list_iterator"):
            flight.save(tmp_path / "saved")
    with pytest.raises(InputError, match="--allow-code"):
        Flight.resume(tmp_path / "saved")
    with Flight.resume(tmp_path / "saved", allow_code=True, record=False) as resumed:
        assert resumed.run_until("count").detail == "11"


def test_devices_on_a_link_cannot_be_saved(tmp_path):
    with Flight("valve-checkout", bench="serial", record=False) as flight:
        flight.run_to(1)
        with pytest.raises(InputError, match="needs the bench sim"):
            flight.save(tmp_path / "saved")


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: b"format = 1", "not a flatfleet checkpoint"),
        (
            lambda data: gzip.compress(
                gzip.decompress(data).replace(b'"format":2', b'"format":3', 1)
            ),
            "format 3 is newer",
        ),
        (
            lambda data: gzip.compress(gzip.decompress(data).replace(b":Executive", b":Nothing")),
            "restored",
        ),
    ],
)
def test_a_bad_file_is_refused(saved, tmp_path, damage, complaint):
    (tmp_path / "bad").write_bytes(damage(saved[0].read_bytes()))
    with pytest.raises(InputError, match=complaint):
        Flight.resume(tmp_path / "bad")


@pytest.mark.parametrize(
    "graph",
    [
        ["named", "math:sin"],
        ["named", "flatfleet.fsw.wiring:inspect.signature"],
        ["object", "flatfleet.hil.loop.job_worker:JobWorkers"],
        ["method", "__class__", ["list"]],
        ["array", "|O", [0], "C", ""],
    ],
)
def test_a_file_can_name_nothing_but_a_run_s_own_parts(names, graph):
    with pytest.raises(ValueError, match=r"cannot|not"):
        Rebuild(names, {}).of(graph)


_LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.binary()


@given(
    st.recursive(
        _LEAVES,
        lambda v: st.lists(v) | st.tuples(v, v) | st.dictionaries(st.tuples(st.integers()), v),
        max_leaves=10,
    )
)
def test_plain_values_come_back_the_same(names, value):
    assert repr(round_trip(value, names)) == repr(value)


def test_sharing_views_layout_and_random_streams_come_back(names):
    matrix, shared = np.asfortranarray(np.arange(12.0).reshape(3, 4)), collections.deque([1], 2)
    streams = [np.random.default_rng(1), random.Random(1).random]
    whole, row, first, second, copies = round_trip(
        [matrix, matrix[1, ::-1], shared, shared, streams], names
    )
    row[0] = -1
    assert (whole[1].tolist(), whole.flags.f_contiguous) == ([4, 5, 6, -1], True)
    assert (first is second, first.maxlen) == (True, 2)
    assert (copies[0].random(), copies[1]()) == (streams[0].random(), streams[1]())
