"""Other people's CAN devices, mapped from their DBC files, and rubbish on the bus."""

import copy
import math
import struct
import threading
import time
from pathlib import Path

import can
import cantools
import pytest

from flatfleet.drivers.bench.building import check_bench
from flatfleet.drivers.conformance import DriverConformance, Specimen, StandIn
from flatfleet.drivers.devices.dbc import DbcDriver, DbcSettings
from flatfleet.drivers.devices.dbc_signals import Frame, Signal, find_signal, load_dbc
from flatfleet.drivers.driver import Device
from flatfleet.drivers.links.can_link import CanLink
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.valves import ValvePulse
from flatfleet.fsw.devices.wheels import WheelTorques
from flatfleet.fsw.vehicle import Vehicle
from support.bench_files import PATIENT, RELAY_CRAFT, armed, write_bench

REFERENCE = Path(__file__).parents[3] / "shared/reference/dbc"
DBC = """VERSION ""
BU_: Host Box
BO_ 256 Coils: 2 Host
 SG_ A : 0|1@1+ (1,0) [0|1] "" Box
 SG_ B : 1|1@1+ (1,0) [0|1] "" Box
 SG_ Enable : 7|1@1+ (1,0) [0|1] "" Box
 SG_ Count : 8|4@1+ (1,0) [0|15] "" Box
BO_ 257 Sense: 1 Box
 SG_ A : 0|1@1+ (1,0) [0|1] "" Host
 SG_ B : 1|1@1+ (1,0) [0|1] "" Host
BO_ 2147483650 Torque: 3 Host
 SG_ Motor M : 0|8@1+ (1,0) [0|2] "" Box
 SG_ X m0 : 15|16@0- (0.001,0) [-20|20] "mN·m" Box
 SG_ Y m1 : 15|16@0- (0.001,0) [-20|20] "mN·m" Box
 SG_ Z m2 : 15|16@0- (0.001,0) [-20|20] "mN·m" Box
"""
VALVES = {
    "driver": "dbc",
    "dbc": "box.dbc",
    "valves": [1, 2],
    "command": ["Coils.A", "Coils.B"],
    "constants": {"Coils.Enable": 1},
    "counters": ["Coils.Count"],
    "feedback": ["Sense.A", "Sense.B"],
    "feedback_timeout_s": 1.5,
    "device_timeout_s": 1,
}
WHEELS = {
    "driver": "dbc",
    "dbc": "box.dbc",
    "role": "wheels",
    "command": ["Torque.X", "Torque.Y", "Torque.Z"],
    "scale": 1000,
    "device_timeout_s": 1,
}


class Box:
    """The device of that DBC, coded without cantools. It switches off after a second of silence."""

    def __init__(self, folder):
        (folder / "box.dbc").write_text(DBC, encoding="utf-8-sig")
        self.link = {"kind": "can", "interface": "virtual", "channel": str(folder)}
        self.bus = can.Bus(str(folder), "virtual")
        self.coils, self.torques, self.counts = [0, 0], [0, 0, 0], []
        self._dead = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def kill(self):
        self._dead.set()
        self._thread.join()

    def _serve(self):
        heard_s = time.monotonic()
        while not self._dead.is_set():
            if message := self.bus.recv(0.02):
                data, heard_s = message.data, time.monotonic()
                if (message.arbitration_id, message.is_extended_id) == (2, True):
                    self.torques[data[0]] = int.from_bytes(data[1:], "big", signed=True) / 1e6
                elif message.arbitration_id == 256 and data[0] & 0x80:
                    self.coils[:] = data[0] & 1, data[0] >> 1 & 1
                    self.counts.append(data[1])
            elif time.monotonic() > heard_s + 1:
                self.coils[:], self.torques[:] = [0, 0], [0, 0, 0]
            sensed = [self.coils[0] | self.coils[1] << 1]
            self.bus.send(can.Message(arbitration_id=257, is_extended_id=False, data=sensed))


@pytest.fixture
def box(tmp_path):
    box = Box(tmp_path)
    yield box
    box.kill()
    box.bus.shutdown()


class TestValvesWithFeedback(DriverConformance):
    @pytest.fixture
    def specimen(self, tmp_path, box):
        bench = write_bench(tmp_path, box.link, VALVES, **PATIENT)
        return Specimen(bench, lambda: box.coils, box.kill)


class TestMultiplexedWheels(DriverConformance):
    @pytest.fixture
    def specimen(self, tmp_path, box):
        bench = write_bench(tmp_path, box.link, WHEELS, **PATIENT)
        return Specimen(bench, lambda: box.torques, box.kill)


class TestTorquersOnTheSameSignals(DriverConformance):
    @pytest.fixture
    def specimen(self, tmp_path, box):
        bench = write_bench(tmp_path, box.link, WHEELS | {"role": "torquers"}, **PATIENT)
        rods = Vehicle(name="sat1", mass_kg=5, max_dipole_a_m2=0.02)
        return Specimen(bench, lambda: box.torques, box.kill, rods)


def test_strange_frames_are_counted_and_the_run_goes_on(tmp_path, box):
    with armed(write_bench(tmp_path, box.link, VALVES, WHEELS, **PATIENT)) as loop:
        for keys in (
            {"arbitration_id": 0x7FF, "data": b"1"},
            {"arbitration_id": 257, "data": b"\3", "is_extended_id": True},
            {"arbitration_id": 257, "data": b"\3", "is_error_frame": True},
            {"arbitration_id": 257, "data": b""},
            {"arbitration_id": 257, "data": b"\3\3"},
        ):
            box.bus.send(can.Message(**{"is_extended_id": False} | keys))
        assert loop.outcome(loop.order(ValvePulse(2, 9), window_s=20)) == "confirmed"
        assert loop.outcome(loop.order(WheelTorques((0, 0.001, 0)), window_s=20)) == "unconfirmed"
        status = loop.rig.status()[0]
    assert (status.unknown_frames, status.error_frames, status.bad_frames) == (2, 1, 2)
    assert [edge[1:] for edge in loop.edges()] == [(2, True), (2, False)]
    assert box.counts == [(n + 1) % 16 for n in range(len(box.counts))]


def test_an_slcan_adapters_rubbish_does_not_deafen_the_link():
    rubbish = b"t1zz100\r" + b"t10120\r" + b"t\r" + b"\xff\xfe\r" + b"\a" + b"t1012\r"
    with StandIn(lambda data: rubbish + b"t10112A\r" if b"t7FF0" in data else b"") as adapter:
        link = CanLink("bus", "slcan", adapter.port, 500_000)
        inbox = link.listen([(0x101, False)])
        link.open()
        link.send([(0x7FF, b"")], False, 0)
        for _ in range(2000):
            time.sleep(0 if inbox else 0.01)
            link.pump(0)
        link.close()
    assert list(inbox) == [(0x101, False, b"\x2a", 0)]
    assert (link.bad_frames, link.error_frames) == (4, 1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (WHEELS | {"scale": 1e4}, "command: Torque.X cannot carry -100"),
        (WHEELS | {"command": ["Torque.X", "Torque.Y", "Torque.W"]}, "no 'Torque.W'; did you mean"),
        (WHEELS | {"command": ["Torque.X"]}, "command: should list 3"),
        (WHEELS | {"role": "torquers"}, "role: sat1 has no torquers"),
        (WHEELS | {"role": "wheel"}, "did you mean 'wheels'"),
        (WHEELS | {"device_timeout_s": None}, "allow_not_fail_safe"),
        (WHEELS | {"dbc": "bench.toml"}, "does not load"),
        (WHEELS | {"dbc": "absent.dbc"}, "absent.dbc: No such file"),
        (VALVES | {"command": ["Coils.a", "Coils.C"]}, "mean 'Coils.A'.*\n.*no 'Coils.C'"),
        (VALVES | {"constants": {"Coils.A": 1}}, "not a spare signal"),
    ],
)
def test_a_wrong_mapping_is_refused(tmp_path, box, keys, words):
    with pytest.raises(InputError, match=words):
        check_bench(str(write_bench(tmp_path, box.link, keys)), [RELAY_CRAFT])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_dbc_file_as_people_save_it(tmp_path, encoding):
    text = DBC.replace("(0.001,0)", "( 1e-3 , 0.0 )").replace(" SG_", "\t\xa0SG_")
    text += 'CM_ BO_ 256 "Électrovannes";\n'
    (tmp_path / "boîte.dbc").write_bytes(text.replace("\n", "  \r\n").encode(encoding))
    signal = find_signal(load_dbc(str(tmp_path / "boîte.dbc")), "command", "Torque.Y")
    assert (signal.read(b"\1\xfc\x18"), signal.signal.unit) == (-1.0, "mN·m")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("(0.001,0)", "(0,001,0)", r"line 13 has a decimal comma in \(0,001,0\)"),
        ("[-20|20]", "[-20,5|20]", "line 13 has a decimal comma"),
        ("(0.001,0)", "(1e999,0)", "Torque.X has the scale inf"),
        ("(0.001,0)", "(0,0)", "Torque.X has the scale 0"),
        ("(0.001,0)", "(nan,0)", "does not load.*line 13"),
        ("M : 0|8", "M : 60|8", "its multiplexer does not fit"),
        ('VERSION ""', " " * 21_000_000, "larger than the limit of 20 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_a_damaged_dbc_file(tmp_path, old, new, words):
    (tmp_path / "box.dbc").write_text(DBC.replace(old, new))
    link = {"kind": "can", "interface": "virtual", "channel": "unopened"}
    with pytest.raises(InputError, match=words):
        check_bench(str(write_bench(tmp_path, link, WHEELS)), [RELAY_CRAFT])


def test_feedback_that_is_not_a_number_does_not_say_shut(tmp_path):
    flow = 'BO_ 258 Flow: 4 Box\n SG_ A : 0|32@1- (1,0) [0|0] "" Host\nSIG_VALTYPE_ 258 A : 1;\n'
    (dbc := tmp_path / "box.dbc").write_text(DBC + flow)
    keys = {"command": ("Coils.A",), "feedback": ("Flow.A",), "feedback_timeout_s": 60}
    link = CanLink("bus", "virtual", str(tmp_path))
    driver = DbcDriver(Device(RELAY_CRAFT, "valves", 1, DbcSettings(dbc=str(dbc), **keys), link))
    link.open()
    readings = []
    with can.Bus(str(tmp_path), "virtual") as bus:
        driver.set_valve(0, False)
        for value in (math.nan, 0.0):
            data = struct.pack("<f", value)
            bus.send(can.Message(arbitration_id=258, is_extended_id=False, data=data))
            readings.append(driver.read())
    link.close()
    assert readings == [None, [False]]


@pytest.mark.skipif(not REFERENCE.exists(), reason="the public DBC files are not here")
@pytest.mark.parametrize(
    "name", ["abs", "comma_body", "foobar", "multiplex_2", "nissan_xterra_2011"]
)
def test_public_files_load_and_each_signal_is_coded_as_cantools_codes_it(name):
    messages = [m for m in load_dbc(str(REFERENCE / f"{name}.dbc")).messages if m.length <= 8]
    signals = [Signal(m, s) for m in messages for s in m.signals if not s.is_multiplexer]
    assert signals
    for signal in signals:
        message, described = signal
        frame = Frame(message, signal.selection())
        raw = (0x5B3A6D1C9E47F285 >> 64 - described.length) or 1
        raw = 1.5 if described.is_float else -raw if described.is_signed else raw
        frame.put(signal, raw)
        # Alone in its message, since cantools cannot code overlapping signals.
        alone = copy.copy(described)
        alone.multiplexer_signal = alone.multiplexer_ids = None
        judge = cantools.database.Message(1, "Alone", message.length, [alone])
        assert judge.decode(frame.data, decode_choices=False, scaling=False) == {alone.name: raw}
        assert signal.read(frame.data) == judge.decode(frame.data, decode_choices=False)[alone.name]
