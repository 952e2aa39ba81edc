"""The socket between a run and its consoles, and the operator's hold on time."""

import os
import socket
import stat
import threading
import time
from pathlib import Path

import pytest
from hypothesis import given, strategies as st

from flatfleet.fsw.config.errors import InputError
from flatfleet.hil.console.frames import Answer, Ask, Frame, Poll, Welcome
from flatfleet.hil.console.host import ConsoleHost
from flatfleet.hil.console.live import LiveRun
from flatfleet.hil.console.run_speed import RunSpeed
from flatfleet.hil.console.sockets import Connection, running_runs
from flatfleet.hil.devices.valves import PulseValve
from flatfleet.hil.loop.clock import PacedClock
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run, fly
from flatfleet.hil.operations import requests
from support.console import bench_scenario, private_sockets, seated


def connect(path):
    link = socket.socket(socket.AF_UNIX)
    link.connect(str(path))
    return Connection(link, Welcome | Frame | Answer, 1 << 24)


def test_only_the_owner_can_open_the_socket_and_it_goes_with_the_run():
    with private_sockets() as folder:
        with Run(bench_scenario(), Options(), [ConsoleHost()]):
            (found,) = running_runs()
            assert (found.pid, found.scenario) == (os.getpid(), "bench")
            assert stat.S_IMODE(found.path.stat().st_mode) == 0o600
        assert not os.listdir(folder)


def test_a_folder_that_others_can_enter_is_not_used_and_the_run_goes_on():
    with private_sockets() as folder:
        os.chmod(folder, 0o755)
        console_host = ConsoleHost()
        assert fly(Run(bench_scenario(), Options(), [console_host]), 1).passed
        assert "yours alone" in console_host.trouble
        assert not os.listdir(folder)


def test_the_socket_of_a_killed_run_is_cleared_away():
    with private_sockets() as folder:
        with socket.socket(socket.AF_UNIX) as dead:
            dead.bind(f"{folder}/123-old.sock")
        assert running_runs() == []
        assert not list(Path(folder).iterdir())


def test_frozen_killed_and_garbled_consoles_change_nothing():
    alone = Run(bench_scenario(), Options())
    fly(alone, 30)
    with seated() as seat:
        frozen, killed, garbled = (connect(seat.path) for _ in range(3))
        killed.send(Poll())
        killed.socket.close()
        garbled.socket.send(b"\x05\0\0\0hello")
        for _ in range(280):
            frozen.send(Poll())
            seat.run.advance(stop=lambda: True)
        seat.tick()
        assert seat.controls.view.frame.t_s > 28
        assert garbled.receive() == []
        assert not garbled.is_open
        seat.run.advance(30 * 10**9)
        frozen.socket.close()
        garbled.socket.close()
    assert seat.run.world.state(1) == alone.world.state(1)
    assert seat.run.result.metrics == pytest.approx(alone.result.metrics)


def test_a_late_console_gets_the_past():
    with seated() as seat:
        seat.type("v", "tab", "3", "enter")
        seat.fly_to(2.0)
        late = LiveRun(seat.path)
        late.refresh(0)
        seat.tick(2)
        view = late.refresh(0)
        late.close()
    assert view.frame.fleet[0].reports["valves"][1][1] == (1.0,)
    assert [mode.mode for mode in view.frame.fleet[0].next_modes] == ["REST", "SAFE"]
    assert list(view.ranges[:3, 0]) == [0, 1, 2]
    assert "operator" in [event.name for event in view.events]


def test_a_request_that_was_held_up_is_refused_unless_it_makes_safe():
    with seated() as seat:
        link, long_ago_ns = connect(seat.path), time.monotonic_ns() - 3 * 10**9
        link.send(Ask(PulseValve("sat1", 1, 1.0), long_ago_ns))
        link.send(Ask(requests.MakeSafe(), long_ago_ns))
        link.socket.shutdown(socket.SHUT_WR)
        seat.tick(2)
        link.socket.close()
        assert "held up" in seat.events("operator_refused")[0].detail
        assert not seat.run.dispatcher.armed


@given(st.lists(st.binary(max_size=30).map(bytes.hex), max_size=5), st.integers(1, 40))
def test_messages_survive_any_splitting(texts, size):
    (near, middle), (other, far) = socket.socketpair(), socket.socketpair()
    with near, middle, other, far:
        sender, receiver = Connection(near, Answer, 999), Connection(far, Answer, 999)
        for text in texts:
            sender.send(Answer(True, text))
        data, received = middle.recv(9999) if texts else b"", []
        for start in range(0, len(data), size):
            other.send(data[start : start + size])
            received += receiver.receive()
    assert [answer.text for answer in received] == texts


def test_a_held_clock_stands_still_and_goes_on_from_there():
    now_ns = [0]
    clock = PacedClock(2.0, 100, lambda: now_ns[0])
    clock.is_held, now_ns[0] = True, 5000
    assert clock.to_mission_ns(5000) == 100
    clock.is_held = False
    clock.restart(100, 4.0)
    assert (clock.to_mission_ns(5010), clock.to_host_ns(500)) == (140, 5100)


def test_time_cannot_be_changed_with_real_devices():
    run = Run(bench_scenario(), Options())
    run.options = Options(bench="bench.toml")
    for request in (requests.Pause(True), requests.Step(), requests.SetSpeed(2.0)):
        with pytest.raises(InputError, match="real devices"):
            RunSpeed(run).apply(request)


@pytest.mark.parametrize(("bench", "speed"), [("sim", "max"), ("sim", 0.01), ("serial", 1)])
def test_pause_step_speed_and_stop(bench, speed):
    def frame_when(holds):
        deadline_s = time.monotonic() + 120
        while not ((view := live.refresh(0)) and holds(view.frame)):
            assert time.monotonic() < deadline_s
            time.sleep(0.02)
        return view.frame

    def next_frame(last):
        return frame_when(lambda frame: frame is not last)

    scenario = bench_scenario(duration_s=1e7)
    with (
        private_sockets(),
        Run(scenario, Options(bench=bench, speed=speed), [ConsoleHost()]) as run,
    ):
        live = LiveRun(running_runs()[0].path)
        live.ask(requests.Pause(True))
        loop = threading.Thread(target=run.advance)
        loop.start()
        try:
            paused = next_frame(next_frame(frame_when(lambda frame: frame.paused)))
            assert next_frame(paused).clock_s == paused.clock_s
            live.ask(requests.Step())
            stepped = frame_when(lambda f: f.paused and f.t_s > paused.t_s + 1e-5)
            assert round(stepped.t_s, 6) == round(stepped.t_s, 1)
            assert bench == "serial" or stepped.t_s <= paused.t_s + 0.1001
            live.ask(requests.SetSpeed(50.0))
            live.ask(requests.Pause(False))
            assert frame_when(lambda frame: frame.t_s > stepped.t_s + 5).speed == 50
            live.ask(requests.StopRun())
            loop.join(120)
            assert run.interrupted
        finally:
            run.interrupted = True
            loop.join()
    assert frame_when(lambda frame: frame.ending).ending == "INTERRUPTED"
    live.close()
