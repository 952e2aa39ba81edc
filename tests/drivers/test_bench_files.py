"""What a bench file may say, and what is refused before anything opens."""

import re
from pathlib import Path

import pytest

from flatfleet.drivers.bench.bench_file import read_bench_file
from flatfleet.drivers.bench.building import build_rig, check_bench
from flatfleet.drivers.rig.contract import BenchFault, Disconnect, ValveStuck
from flatfleet.fsw.config.errors import InputError
from support.bench_files import armed, serial, write_bench
from support.rigs import vehicle

FLEET = [vehicle("sat1"), vehicle("sat2", min_pulse_s=0.1)]
PORT = serial("absent-port")
RELAYS = {"spacecraft": "sat2", "driver": "modbus", "allow_not_fail_safe": True}


@pytest.mark.parametrize(
    ("link", "devices", "words"),
    [
        (PORT, [{"nod": 2}], "devices.1.nod: unknown key; did you mean 'node'"),
        (PORT, [{"role": None, "rol": "valves"}], "rol: unknown key; did you mean 'role'"),
        (PORT, [{"node": 0}], "devices.1.node: should be greater"),
        (PORT, [{"spacecraft": "sat3"}], "devices.1.spacecraft: the scenario has no 'sat3'"),
        (PORT, [{"role": "wheel"}], "devices.1.role: 'flatfleet' drives valves"),
        (PORT, [{"driver": "modbuss"}], "did you mean 'modbus'"),
        (PORT, [{"link": "buss"}], "did you mean 'bus'"),
        (PORT, [{"link": None}], "devices.1.link: missing"),
        (PORT, [{"valves": [5]}], "sat1 has no valve 5"),
        (PORT, [{}, {"valves": [2], "node": 2}], "valve 2 is already taken by devices.1"),
        (PORT, [{}, {"spacecraft": "sat2"}], "already sat1's board"),
        (PORT, [{"valves": [1, 2], "outputs": [1, 1]}], "outputs: 1 is already taken"),
        (PORT, [{}, RELAYS], "serial line that 'flatfleet' uses"),
        (PORT, [RELAYS | {"spacecraft": "sat1"}], r"shortest pulse.* 0.1 s.*min_pulse_s = 0.01"),
        (PORT, [RELAYS | {"allow_not_fail_safe": None}], "stays as it is if the host dies"),
        (PORT, [RELAYS | {"role": "wheels"}], "'modbus' drives valves or latch, not wheels"),
        (PORT, [RELAYS, RELAYS | {"role": "latch"}], "coil 0 of unit 1 is already taken"),
        (PORT, [], "devices: should have at least 1"),
        (PORT | {"baud": "fast"}, [{}], "links.bus.baud: should be a valid integer"),
        ({"kind": "usb"}, [{}], "links.bus.kind: should be 'serial' or 'can'"),
        ({"kind": "can", "interface": "socketcam", "channel": "can0"}, [{}], "mean 'socketcan'"),
    ],
)
def test_a_mistake_is_named_in_one_line(tmp_path, link, devices, words):
    bench = write_bench(tmp_path, link, *devices)
    with pytest.raises(InputError, match=words) as caught:
        check_bench(str(bench), FLEET)
    assert str(caught.value).startswith(f"{bench}: ")
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "no such bench file"),
        (b"\xff[[", "not valid TOML"),
        (b"", "format"),
        (b"format = 2", "newer than this flatfleet"),
        (b"watchdog_s = 0,5", "decimal comma"),
        (b"watchdog_s = nan", "watchdog_s: should be a finite number"),
        (b"a" + b".a" * 20 + b" = 1", "nested too deeply"),
        (b"links = 1\ndevices = [2]", "links: should be a table"),
    ],
)
def test_a_file_that_is_no_bench(tmp_path, content, words):
    if content is not None:
        (tmp_path / "bench.toml").write_bytes(content)
    with pytest.raises(InputError, match=words):
        check_bench(str(tmp_path / "bench.toml"), FLEET)


@pytest.mark.parametrize(
    ("speed", "arm", "words"),
    [(1, False, "--arm"), (2, True, "--speed 1"), (None, True, "--speed 1")],
)
def test_a_real_bench_needs_arming_and_real_time(tmp_path, speed, arm, words):
    with pytest.raises(InputError, match=words):
        build_rig(str(write_bench(tmp_path, PORT, {})), FLEET, speed=speed, arm=arm, seed=0)


def keys_refused(bench):
    with pytest.raises(InputError) as caught:
        check_bench(str(bench), FLEET)
    return [line.split(": ")[1] for line in str(caught.value).splitlines()]


def test_all_faults_are_listed_at_once(tmp_path):
    devices = {"nod": 1, "link": "buss"}, {"role": "wheel", "node": 0}
    assert keys_refused(write_bench(tmp_path, PORT | {"baud": 1}, *devices, watchdog_s=0)) == [
        *("watchdog_s", "links.bus.baud", "devices.1.link", "devices.1.nod"),
        *("devices.2.role", "devices.2.node"),
    ]
    misfits = write_bench(tmp_path, PORT, {"spacecraft": "sat3"}, {"valves": [5]})
    assert keys_refused(misfits) == ["devices.1.spacecraft", "devices.2.valves"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_bench_file_as_people_save_it(tmp_path, monkeypatch, encoding):
    text = """
        format = 1.0
        links." série " = { kind = "Serial", port = " port ", baud = 9600.0, stop_bits = 2.0 }
        links.bus = { kind = "CAN", interface = "SocketCAN", channel = "can0" }
        [[devices]]
        spacecraft = "Étoile "
        role = "Valves"
        driver = "Modbus"
        link = "série"
        valves = [1.0]
        timed_pulse = true
        [[devices]]
        spacecraft = "Étoile"
        role = "WHEELS"
        driver = " Flatfleet"
        link = "bus"
    """
    (tmp_path / "bench.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    monkeypatch.chdir(tmp_path.parent)
    name = f"{tmp_path.name}/bench.toml"
    check_bench(name, [vehicle("Étoile", min_pulse_s=0.1)])
    bench = read_bench_file(name)
    assert Path(bench.links["série"].port).resolve() == tmp_path / "port"
    assert bench.links["bus"].interface == "socketcan"
    assert [entry.table.driver for entry in bench.entries] == ["modbus", "flatfleet"]


def test_a_missing_port_is_a_bench_fault(tmp_path):
    with pytest.raises(BenchFault, match="absent-port: no such port"):
        armed(write_bench(tmp_path, PORT, {}), *FLEET).rig.open()


def test_faults_go_only_to_devices_that_are_simulated(tmp_path):
    rig = armed(write_bench(tmp_path, PORT, {"valves": [1]}), *FLEET).rig
    rig.check_fault("sat1", ValveStuck(2, True))
    rig.check_fault("sat2", Disconnect())
    for fault in (ValveStuck(1, True), Disconnect()):
        with pytest.raises(InputError, match="cannot be injected"):
            rig.check_fault("sat1", fault)


def test_the_manuals_bench_files_are_valid(tmp_path):
    pages = (Path(__file__).parents[2] / "docs" / name for name in ("bench.md", "drivers.md"))
    blocks = [b for page in pages for b in re.findall(r"```toml\n(.*?)```", page.read_text(), re.S)]
    benches = [block for block in blocks if "spacecraft" in block]
    assert len(benches) == 6
    for text in benches:
        (tmp_path / "bench.toml").write_text(text if "format" in text else "format = 1\n" + text)
        if "motors.dbc" in text:
            read_bench_file(str(tmp_path / "bench.toml"))
        else:
            fleet = [vehicle(name, min_pulse_s=0.1) for name in ("sat1", "sat2")]
            check_bench(str(tmp_path / "bench.toml"), fleet)
