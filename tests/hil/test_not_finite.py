"""NaN and infinity fail a run, wherever they arise."""

import array
import collections
import dataclasses
import decimal
import math
import types

import numpy as np
import pytest
from hypothesis import given, strategies as st

from flatfleet.fsw.messages.codec import is_finite
from flatfleet.hil import Flight, ModuleError, load_scenario, run
from flatfleet.hil.metrics.base import Measure
from flatfleet.hil.metrics.propellant import Propellant
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.report.run_report import run_report
from support.small_missions import python_module

BLOWS_UP = {
    "spacecraft.sat1.inertia_kg_m2": [8e-8, 11e-8, 5e-8],
    "spacecraft.sat1.valves.offset_sigma_m": 0.05,
    "spacecraft.sat1.wheels": None,
    "sensors": {},
    "modules": {},
    "faults": [{"kind": "valve_stuck_open", "valve": 1}],
}


@dataclasses.dataclass
class Plain:
    value: object


@dataclasses.dataclass(slots=True)
class Slotted:
    value: object


class Metres(float):
    pass


LEAVES = [
    float,
    Metres,
    np.float32,
    np.longdouble,
    decimal.Decimal,
    lambda x: complex(1, x),
    lambda x: np.array([[1, x]]),
    lambda x: array.array("d", [x]),
    lambda x: {x},
    lambda x: frozenset([x]),
    lambda x: {x: 1},
]
HOLDERS = [
    lambda x: (1, x),
    lambda x: [x, "text"],
    lambda x: {"key": x},
    lambda x: types.MappingProxyType({"key": x}),
    lambda x: collections.deque([x]),
    lambda x: types.SimpleNamespace(value=x),
    Plain,
    Slotted,
]


@given(
    st.floats(width=32) | st.sampled_from([math.nan, math.inf, -math.inf]),
    st.sampled_from(LEAVES),
    st.lists(st.sampled_from(HOLDERS), max_size=4),
)
def test_a_number_is_found_however_it_is_held(number, leaf, holders):
    value = leaf(number)
    for hold in holders:
        value = hold(value)
    assert is_finite(value) == math.isfinite(number)


def test_looking_uses_nothing_up_and_survives_a_cycle():
    numbers, ring = iter([1.0]), Plain(None)
    ring.value = ring
    assert is_finite((numbers, ring, b"bytes", range(10**12), len, math))
    assert list(numbers) == [1.0]


def test_truth_that_blows_up_ends_the_run_and_can_be_reported(tmp_path):
    result = run(load_scenario("valve-checkout", BLOWS_UP), out=tmp_path / "run.mcap")
    assert (result.ending, result.exit_status) == ("not_finite", 1)
    assert result.fault.startswith("sat1: its true state became NaN")
    assert result.t_s < 10
    assert '"badge bad">FAILED' in run_report(Recording(tmp_path / "run.mcap"))
    with Flight("valve-checkout", BLOWS_UP) as flight, pytest.raises(ModuleError, match="NaN"):
        flight.run_to(10)


@pytest.mark.parametrize("until_s", [None, 1])
@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_measure_fails_the_run_though_no_requirement_names_it(monkeypatch, value, until_s):
    monkeypatch.setattr(Propellant, "measures", lambda _: {"max_kg": Measure(value, 0)})
    result = run("valve-checkout", until_s=until_s)
    assert (result.ending, result.exit_status) == ("not_finite", 1)
    assert result.fault == f"the measure propellant.max_kg is {value}"


SOURCES = {
    "module_error": """
        class Gains(Message, frozen=True):
            by_axis: dict[str, float]
        class Tune(Job, frozen=True):
            def solve(self) -> Gains:
                return Gains({"x": float("nan")})
        class Mine(Module[Parameters]):
            def step(self, t_ns: int) -> Iterator[Tune]:
                yield Tune(1.0)
    """,
    "not_finite": """
        class Mine(Module[Parameters]):
            def step(self, t_ns: int) -> Iterator[AttitudeTarget]:
                yield AttitudeTarget(t_ns, (0, 0, 0, float(t_ns != 10**9)))
    """,
}


@pytest.mark.parametrize("ending", SOURCES, ids=["a job's result", "a target that is no attitude"])
def test_what_a_module_causes_fails_the_run(tmp_path, ending):
    overrides = python_module(tmp_path, SOURCES[ending]) | {"metrics.pointing": {}}
    result = run(load_scenario("valve-checkout", overrides))
    assert (result.ending, result.exit_status) == (ending, 1)
