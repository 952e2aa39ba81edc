"""Sound devices with awkward habits or neighbours, on a fake clock."""

import contextlib
import random

import pytest

from flatfleet.drivers.bench import bench_file
from flatfleet.drivers.bench.building import build_rig
from flatfleet.drivers.driver import DeviceError, Driver
from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.fsw.devices.panel import PanelAngle
from flatfleet.fsw.devices.valves import ValvePulse
from support import rigs
from support.bench_files import toml
from support.virtual import cables, devices, episode
from support.virtual.audit import spans
from support.virtual.host import Host

PORT = "/virtual/port"
SERIAL = {"kind": "serial", "port": PORT}
USUAL = {"spacecraft": "sat1", "role": "valves", "link": "line", "allow_not_fail_safe": True}
SERVO_DBC = """VERSION ""
BU_: Host Box
BO_ 256 Aim: 2 Host
 SG_ Angle : 0|16@1- (0.001,0) [0|0] "" Box
BO_ 257 Seen: 2 Box
 SG_ Angle : 0|16@1- (0.001,0) [0|0] "" Host
"""


@pytest.fixture
def host():
    return Host(random.Random(0))


@pytest.fixture
def fly(host, tmp_path, monkeypatch):
    monkeypatch.setattr(rigs, "WallTime", lambda _: episode.Timebase(host))

    @contextlib.contextmanager
    def fly(model, link, *tables):
        cables.Cable(host, model).plug(PORT)
        path, tables = tmp_path / "bench.toml", [USUAL | table for table in tables]
        path.write_text(f"format = 1\nlinks.line = {toml(link)}\ndevices = {toml(tables)}\n")
        fleet = [rigs.vehicle(min_pulse_s=0.1)]
        with (
            host.installed(),
            rigs.Loop(build_rig(str(path), fleet, speed=1, arm=True, seed=0), speed=1) as loop,
        ):
            yield loop

    return fly


def wait(loop, duration_s):
    for _ in range(round(duration_s * 10)):
        loop.wait(0.1)


class AnsweringServo(devices.Model):
    def hear(self, frame):
        self.say((257, False, frame[2]))


@pytest.mark.parametrize("first_order_s", [1, 4])
def test_a_device_that_was_never_asked_is_not_taken_to_be_booting(
    host, fly, tmp_path, first_order_s
):
    (tmp_path / "servo.dbc").write_text(SERVO_DBC)
    link = {"kind": "can", "interface": "slcan", "channel": PORT}
    table = {"role": "panels", "driver": "dbc", "dbc": "servo.dbc"}
    table |= {"command": ["Aim.Angle"], "feedback": ["Seen.Angle"]}
    with fly(devices.SlcanAdapter(AnsweringServo(host), False), link, table) as loop:
        wait(loop, first_order_s)
        assert loop.outcome(loop.order(PanelAngle(0.5))) == "confirmed"
    assert loop.events() == []


class TwoUnits(devices.ModbusRelays):
    """Unit 2 is never switched on."""

    second_answers = True

    def hear(self, data):
        super().hear(data)
        if data[0] == 2 and self.second_answers:
            answer = devices.with_crc(bytes([2, 1, 1, 0])) if data[1] == 1 else data
            self.host.after(0.012, lambda: self.say(answer))


UNITS = [{"driver": "modbus", "valves": [unit], "unit": unit} for unit in (1, 2)]


@pytest.mark.parametrize("period_s", [0.4, 0.5, 0.7])
def test_a_dead_unit_costs_its_neighbour_no_pulse_and_is_used_again(host, fly, period_s):
    with fly(relays := TwoUnits(host), SERIAL, *UNITS) as loop:
        relays.second_answers = False
        wait(loop, 0.5)
        orders = []
        for _ in range(5):
            orders.append(loop.order(ValvePulse(1, 0.2), window_s=0.2))
            wait(loop, period_s)
        relays.second_answers = True
        wait(loop, 1)
    assert [loop.receipts[order.id].outcome for order in orders] == ["confirmed"] * 5
    lengths_s = [(end - begin) / 1e9 for begin, end in spans(relays.edges, 1)]
    assert lengths_s == pytest.approx([0.2] * 5, abs=0.001)
    assert loop.events() == ["link_lost", "link_restored"]


def test_the_time_of_an_exchange_is_not_added_to_a_pulse(host, fly):
    with fly(relays := devices.ModbusRelays(host), SERIAL | {"baud": 9600}, UNITS[0]) as loop:
        wait(loop, 0.5)
        loop.order(ValvePulse(1, 0.3))
        wait(loop, 0.5)
    [(begin_ns, end_ns)], [(begin_s, *_), (end_s, *_)] = spans(relays.edges, 1), loop.edges()
    assert [(end_ns - begin_ns) / 1e9, end_s - begin_s] == pytest.approx([0.3, 0.3], abs=0.001)


def test_a_pulse_that_a_suspension_drew_out_is_reported(host, fly):
    host.on_suspended = lambda _: None
    with fly(relays := devices.ModbusRelays(host), SERIAL, UNITS[0]) as loop:
        loop.order(ValvePulse(1, 0.2))
        wait(loop, 0.2)
        host.suspend(0.45, 1, only_writes=False, is_sleep=False)  # Too short to trip the watchdog.
        wait(loop, 1)
    [(begin_ns, end_ns)] = spans(relays.edges, 1)
    assert end_ns - begin_ns > 0.55e9
    assert loop.events() == ["watchdog"]


def test_a_dead_unit_beside_a_busy_one_still_ends_the_run(host, fly):
    with fly(relays := TwoUnits(host), SERIAL, *UNITS) as loop:
        relays.second_answers = False
        with pytest.raises(BenchFault, match="unit 2"):  # noqa: PT012
            for _ in range(40):
                loop.order(ValvePulse(1, 0.1), window_s=0.2)
                wait(loop, 0.2)


class SensedApart(Driver):
    """As release 0.1.0 allowed: names of its own, and a read-back that is not on its link."""

    roles, link_kind, reads_back = ("valves",), "serial", True
    address, device_timeout_s = 7, None

    def set_valve(self, index, is_open):
        self.device.link.write(bytes([0xA0, 1, is_open, 0xA1 + is_open]))

    def read(self):
        return self.relays.on[:1]


def test_a_driver_written_for_the_first_release_works(host, fly, monkeypatch):
    relays = devices.LcusRelays(host)
    monkeypatch.setattr(bench_file, "find_driver", lambda _: SensedApart)
    monkeypatch.setattr(SensedApart, "relays", relays, raising=False)
    monkeypatch.setattr(SensedApart, "settle_s", 0.05)
    with fly(relays, SERIAL, {"driver": "mine", "valves": [1]}) as loop:
        wait(loop, 1)
        assert loop.outcome(loop.order(ValvePulse(1, 0.2))) == "confirmed"
    assert loop.events() == []


class Pinged(Driver):
    """It has a connection of its own, and its `read` only checks that the device is there."""

    roles, is_away = ("valves",), False

    def set_valve(self, index, is_open):
        self.read()

    def read(self):
        if self.is_away:
            raise DeviceError("no answer")


def test_a_driver_without_link_or_read_back_is_used_again(host, fly, monkeypatch):
    monkeypatch.setattr(bench_file, "find_driver", lambda _: Pinged)
    with fly(devices.Model(host), SERIAL, {"driver": "mine", "link": None}) as loop:
        for is_away in (False, True, False):
            monkeypatch.setattr(Pinged, "is_away", is_away)
            wait(loop, 0.3)
        assert loop.outcome(loop.order(ValvePulse(1, 0.2))) == "unconfirmed"
