"""The loop knows computers and devices by their interfaces alone, and time waits for no device."""

import re
from pathlib import Path

import pytest

from flatfleet.drivers.rig import host_clock
from flatfleet.fsw.devices.kind import shipped_kinds
from flatfleet.fsw.messages import ValveEdge, ValvePulse
from flatfleet.fsw.schedule import Rate
from flatfleet.hil import Flight, InputError, load_scenario, run
from flatfleet.hil.loop import cycle
from flatfleet.hil.loop.clock import PacedClock

LOOP_FILES = sorted(Path(cycle.__file__).parent.glob("*.py"))


def found_in_loop(pattern):
    return [(file.name, word) for file in LOOP_FILES for word in pattern.findall(file.read_text())]


@pytest.mark.parametrize("kind", shipped_kinds(), ids=lambda kind: kind.role)
def test_the_loop_names_no_kind_of_device(kind):
    classes = [topic.__name__ for topic in (*kind.commands, kind.report)]
    words = [kind.role.removesuffix("s"), kind.name.removesuffix("s"), kind.__module__, *classes]
    assert found_in_loop(re.compile("|".join(map(re.escape, words)), re.IGNORECASE)) == []


def test_the_loop_names_no_kind_of_computer():
    assert found_in_loop(re.compile(r"\bExecutive\b|\.slots\b|\.muted\b|\wComputer\b")) == []


class BareComputer:
    """It has the interface and no executive. It fires valve 1 for 0.25 s, at 2 s."""

    mode, topics, rates = "RUN", frozenset({ValveEdge}), (Rate(10**9, {}),)

    def __init__(self):
        self.calls, self.heard = [], []

    def open(self):
        self.calls.append("open")

    def step(self, t_ns, inputs):
        self.calls.append(t_ns)
        self.heard += [message for message in inputs if isinstance(message, ValveEdge)]
        return [("program", ValvePulse(1, 0.25))] * (t_ns == 2 * 10**9)

    def mute(self, topic):
        pass

    def close(self):
        self.calls.append("close")


def test_any_computer_with_the_interface_flies(monkeypatch):
    computer = BareComputer()
    monkeypatch.setattr(cycle, "build_computers", lambda *_: [computer])
    result = run(load_scenario("valve-checkout"), until_s=5)
    assert (computer.calls[0], computer.calls[-1]) == ("open", "close")
    assert {second * 10**9 for second in range(5)} <= set(computer.calls)
    opened, shut = computer.heard
    assert shut.t_ns - opened.t_ns == 250_000_000
    assert result.metrics["propellant.total_kg"] == pytest.approx(0.25 * 0.08 / (60 * 9.80665))


def test_a_checkpoint_is_not_resumed_on_a_node_that_would_start_afresh(tmp_path):
    with Flight("valve-checkout", record=False) as flight:
        flight.run_to(1)
        flight.save(tmp_path / "saved")
    with pytest.raises(InputError, match="a node cannot be given the saved flight software"):
        Flight.resume(tmp_path / "saved", nodes={"sat1": "127.0.0.1:1"})


@pytest.mark.parametrize(
    ("bench", "speed"), [("sim", "max"), ("serial", "max"), ("can", "max"), ("serial", 4)]
)
def test_a_silent_board_does_not_stop_the_clock(bench, speed):
    silence = {"faults": [{"kind": "link_disconnect", "at_s": 0.1}]}
    result = run(load_scenario("valve-checkout", silence), until_s=2, bench=bench, speed=speed)
    assert result.t_s == 2
    assert result.commands
    assert "confirmed" not in result.commands


def test_a_paced_run_counts_the_time_that_the_host_slept(monkeypatch):
    clock = PacedClock(1.0, 0)
    hour_ns = 3600 * 10**9
    monkeypatch.setattr(
        host_clock, "_SUSPENDED_BEFORE_NS", host_clock._SUSPENDED_BEFORE_NS - hour_ns
    )
    assert clock.to_mission_ns(clock.now_ns()) >= hour_ns
