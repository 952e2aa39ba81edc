"""Valves that the host times are switched off, or it says so, whatever their drivers do."""

import sys
import threading
import time

import pytest

from flatfleet.drivers.bench.routing import RoutingRig
from flatfleet.drivers.driver import Device, DeviceError, Driver
from flatfleet.drivers.host_timed import worker as worker_file
from flatfleet.drivers.host_timed.supervisor import Supervisor
from flatfleet.drivers.host_timed.worker import Worker, WorkerTaker
from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.fsw.devices.valves import CloseValves, ValvePulse
from support.rigs import Loop, vehicle

CRAFT = vehicle()


class Relays(Driver):
    """`before(index)` runs ahead of each write, and with None ahead of each read."""

    reads_back = True

    def __init__(self, count):
        super().__init__(Device(CRAFT, "valves", count, None, None))
        self.on = [False] * count
        self.before = lambda index: None

    def set_valve(self, index, is_open):
        self.before(index)
        self.on[index] = is_open

    def read(self):
        self.before(None)
        return list(self.on)


def on_one_link(*drivers, give_up_s=60):
    worker, routes = Worker(None), {}
    for driver in drivers:
        valves = range(len(routes) + 1, len(routes) + 1 + driver.device.count)
        worker.supervisors.append(supervisor := Supervisor(driver, "relays", valves, 10, give_up_s))
        routes |= {("sat1", "valves", valve): WorkerTaker(worker, supervisor) for valve in valves}
    return Loop(RoutingRig([CRAFT], 0, [worker], routes), speed=1)


def open_valves(loop, *valves):
    for valve in valves:
        assert loop.outcome(loop.order(ValvePulse(valve, 30), window_s=20)) == "confirmed"


@pytest.fixture(autouse=True)
def short_patience(monkeypatch):
    monkeypatch.setattr(worker_file, "_SAFE_WITHIN_S", 0.1)


def test_an_output_that_refuses_to_close_does_not_keep_another_open():
    def refuse_the_first(index):
        if index == 0:
            raise DeviceError("refused")

    relays = Relays(2)
    with on_one_link(relays) as loop:
        open_valves(loop, 1, 2)
        relays.before = refuse_the_first
        loop.order(CloseValves())
        loop.until(lambda: relays.on == [True, False], patience_s=5)
    assert "safe_unconfirmed" in loop.events()


def test_a_slow_dead_device_does_not_use_up_its_neighbours_turn_to_close():
    def time_out(_):
        time.sleep(0.15)
        raise DeviceError("no answer")

    dead, sound = Relays(1), Relays(2)
    with on_one_link(dead, sound) as loop:
        open_valves(loop, 1, 2, 3)
        dead.before, sound.before = time_out, lambda _: time.sleep(0.05)
    assert sound.on == [False, False]
    assert "safe_unconfirmed" in loop.events()


def test_a_driver_that_never_returns_is_a_bench_fault_and_is_not_called_safe(monkeypatch):
    relays, released = Relays(1), threading.Event()
    try:
        with on_one_link(relays, give_up_s=0.3) as loop:
            open_valves(loop, 1)
            monkeypatch.setattr(worker_file, "_HUNG_AFTER_S", 0.3)
            relays.before = lambda _: released.wait()
            with pytest.raises(BenchFault, match=r"has not returned for 0\.3 s"):
                loop.until(lambda: False, patience_s=5)
        assert loop.events() == ["safe_unconfirmed"]
    finally:
        released.set()


def test_a_driver_that_calls_exit_is_still_switched_off():
    relays = Relays(1)
    with on_one_link(relays) as loop:
        open_valves(loop, 1)
        relays.before = lambda index: index is None and sys.exit("lost")
        with pytest.raises(BenchFault, match="the driver raised SystemExit"):
            loop.until(lambda: False, patience_s=5)
    assert relays.on == [False]
