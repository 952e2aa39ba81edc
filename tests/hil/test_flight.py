"""The Python API."""

import json
import shlex
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from hypothesis import given, strategies as st

from flatfleet.fsw.messages import GnssFix, ValveEdge, ValvePulse
from flatfleet.hil import Flight, FlightFailure, InputError, read_table
from flatfleet.hil.scenario.flags import toml_value
from support.core import flatfleet


def test_tables_are_arrays_up_to_the_present():
    with Flight("valve-checkout") as flight:
        flight.run_to("2.5s")
        truth = flight.table("truth", "sat1")
        assert truth["t_s"] == pytest.approx(np.arange(26) / 10)
        assert truth["wheel_speeds_rad_s"].shape == (26, 3)
        assert truth["mass_kg"][-1] == flight.truth("sat1").mass_kg
        assert flight.table("commands")["outcome"].tolist() == ["confirmed"] * 2
        assert flight.table(GnssFix)["position_gcrf_m"].size == 0
        with pytest.raises(KeyError, match="did you mean 'mass_kg'"):
            truth["mass"]


def test_a_table_can_be_read_before_the_first_step():
    with Flight("valve-checkout") as flight:
        assert flight.table("truth")["t_s"].tolist() == [0]


def test_what_would_have_no_effect_is_refused(tmp_path):
    with pytest.raises(InputError, match="no module on sat1 takes a ModeRequest"):
        Flight("valve-checkout", record=False).request_mode("sat1", "SAFE")
    with pytest.raises(InputError, match="exclude each other"):
        Flight("valve-checkout", record=False, out=tmp_path / "run.mcap")


def test_leaving_the_block_closes_a_valve_that_is_open():
    def fail_in_mid_pulse(flight):
        with flight:
            flight.send("sat1", ValvePulse(4, 3))
            flight.run_for(0.5)
            raise ZeroDivisionError

    flight = Flight("valve-checkout")
    with pytest.raises(ZeroDivisionError):
        fail_in_mid_pulse(flight)
    edges = flight.table(ValveEdge)
    assert (edges["open"].tolist(), edges["t_s"][-1]) == ([True, False], 0.5)
    with pytest.raises(InputError, match=r"ended at 0\.5 s"):
        flight.run_for(1)


def test_run_until_gives_each_event_once_and_says_what_did_not_come():
    with Flight("valve-checkout", record=False) as flight:
        for at_s in (2, 2, 7):
            flight.inject("wheel_saturated", wheel=1, at_s=at_s)
        assert [flight.run_until("fault_injected").t_s for _ in range(3)] == [2, 2, 7]
        with pytest.raises(FlightFailure, match=r"to 10\.1 s.*did you mean 'fault_injected'"):
            flight.run_until("fault_injekted", within=3)
        with pytest.raises(InputError, match=r"already 10\.1 s"):
            flight.run_to(5)


def test_a_failure_names_the_requirement_its_value_its_limit_and_the_time():
    flight = Flight("valve-checkout", record=False, seed=4)
    flight.inject("valve_stuck_shut", valve=1)
    with pytest.raises(FlightFailure) as failure:
        flight.finish()
    assert str(failure.value).splitlines()[0] == (
        "'Every pulse delivers its gas' failed: propellant.total_kg = 0.00108906 at 60 s, "
        "limit 0.00145 to 0.001454 (valve-checkout on sim, seed 4)"
    )


def test_the_printed_command_repeats_a_flight_with_its_faults():
    flight = Flight("valve-checkout", {"description": 'a "b"; $(c)\n'}, seed=5, record=False)
    flight.run_to(3)
    leak = flight.inject("valve_leak", valve=2)
    flight.inject("valve_weak", valve=3, on_event="fault_cleared", delay_s=1)
    flight.run_to(9)
    flight.clear(leak)
    flight.run_to(20)
    result = flight.stop(check=False)
    repeated = flatfleet(*shlex.split(flight.command())[1:], "--json", "--no-record")
    assert json.loads(repeated.stdout)["metrics"] == result.metrics


def test_the_printed_command_leaves_out_what_never_struck():
    shut = {"kind": "valve_stuck_shut", "valve": 1, "at_s": 1}
    flight = Flight("valve-checkout", {"faults": [shut]}, record=False)
    flight.clear("valve_stuck_shut")
    assert flight.command() != Flight("valve-checkout", {"faults": [shut]}, record=False).command()
    flight.inject("link_loss", probability=0.5, duration_s=3)
    flight.run_to(4)
    flight.inject("valve_leak", valve=2, on_event="fault_cleared")
    flight.run_to(12)
    result = flight.stop(check=False)
    repeated = flatfleet(*shlex.split(flight.command())[1:], "--json", "--no-record")
    assert json.loads(repeated.stdout)["metrics"] == result.metrics


_TEXT = st.text(st.characters(exclude_categories=["Cs"]))
_SCALARS = st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False) | _TEXT


@given(st.recursive(_SCALARS, lambda v: st.lists(v) | st.dictionaries(_TEXT, v), max_leaves=8))
def test_any_override_survives_being_printed(value):
    assert toml_value(value).isprintable()
    assert tomllib.loads(f"x = {toml_value(value)}")["x"] == value


def test_a_script_that_forgets_to_stop_still_shuts_its_valve(tmp_path):
    script = "from flatfleet.hil import Flight; Flight('valve-checkout', out='run.mcap').run_to(6)"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    edges = read_table(tmp_path / "run.mcap", ValveEdge)
    assert (edges["open"][-1], edges["t_s"][-1]) == (False, 6)
