"""A script's commands take the console's path."""

import json
import subprocess
import sys

import msgspec
import pytest

from flatfleet.fsw.messages import CloseValves, SetLatch, ThrusterForce, ValveEdge, ValvePulse
from flatfleet.hil import Flight, read_table
from flatfleet.hil.operations import requests
from support.small_missions import watched

IN_SAFE = {
    "flight.initial_mode": "SAFE",
    "spacecraft.sat1.valves.latch": True,
    "spacecraft.sat1.thruster": {"max_force_n": 1, "isp_s": 100},
}


@pytest.mark.parametrize(
    ("command", "thrusts"),
    [
        (ValvePulse(2, 0.5), True),
        (SetLatch(open=True), True),
        (ThrusterForce((0, 0.1, 0)), True),
        (SetLatch(open=False), False),
        (ThrusterForce((0, 0, 0)), False),
        (CloseValves(), False),
    ],
)
@pytest.mark.parametrize("force", [False, True])
def test_thrust_in_safe_is_refused_with_an_event_unless_forced(command, thrusts, force):
    with Flight("valve-checkout", IN_SAFE, record=False) as flight:
        flight.send("sat1", command, force=force)
        flight.run_for(1)
        is_refused = thrusts and not force
        assert len(flight.events("operator_refused", "sat1")) == is_refused
        assert flight.stop(check=False).commands == ({} if is_refused else {"confirmed": 1})


def test_a_pulse_into_the_reserve_is_refused():
    with Flight("cluster", {"modules.valve_logic.reserve_kg": 0.4999}, record=False) as flight:
        flight.send("sat2", ValvePulse(1, 5))
        (event,) = flight.events("operator_refused")
    assert "reserve" in event.detail


def test_a_console_cannot_force_a_command():
    forced = msgspec.json.encode(requests.Send("sat1", "ValvePulse", ValvePulse(1, 1), True))
    with pytest.raises(msgspec.ValidationError):
        msgspec.json.decode(forced, type=requests.AnyRequest)


def test_repeat_does_all_that_a_script_did(tmp_path):
    scenario, first, again = watched(tmp_path), tmp_path / "first.mcap", tmp_path / "again.mcap"
    with Flight(scenario, out=first) as flight:
        flight.send("sat1", SetLatch(open=True))
        flight.run_to(2.5)
        flight.send("sat1", ValvePulse(2, 0.5, delay_s=0.2))
        flight.inject("valve_weak", valve=2, fraction=0.5)
        flight.run_to(5)
        flight.clear("valve_weak")
        flight.send("sat1", ValvePulse(3, 0.25), force=True)
        flight.run_to(10)
        result = flight.stop()
    command = [sys.executable, "-m", "flatfleet.hil.cli.main", "run", scenario, "--until=10"]
    done = subprocess.run(
        [*command, "--repeat", first, "--out", again, "--json"], capture_output=True
    )
    used_kg = json.loads(done.stdout)["metrics"]["propellant.total_kg"]
    assert used_kg == result.metrics["propellant.total_kg"]
    assert used_kg == pytest.approx((0.495 / 2 + 0.245) * 0.08 / (60 * 9.80665))
    edges_ns = [read_table(path, ValveEdge)["t_ns"].tolist() for path in (first, again)]
    assert edges_ns == [[2.75e9, 3.25e9, 5.05e9, 5.3e9]] * 2
