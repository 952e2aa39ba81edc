"""The Maestro and GPIO drivers, and the manual's plug-in."""

import math
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from flatfleet.drivers.conformance import DriverConformance, Specimen, StandIn
from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.fsw.devices.panel import PanelAngle, PanelDriven
from support.bench_files import PATIENT, armed, serial, write_bench

EXAMPLE = Path(__file__).parents[2] / "examples/lcus_driver"
SERVO = {"role": "panels", "driver": "maestro", "channel": 2, "allow_not_fail_safe": True}
BELIEVES_ITSELF = """
told, tell = [0, 0], LcusDriver.set_valve
LcusDriver.reads_back, LcusDriver.read = True, lambda self: told
LcusDriver.set_valve = lambda self, n, on: (tell(self, n, on), told.__setitem__(n, on))
"""


class Maestro:
    """Channel 2, with the factory's range of 992 to 2000 us."""

    def __init__(self):
        self.quarter_us, self.heard, self._unread = 0, b"", b""

    def respond(self, data):
        self.heard, self._unread, answer = self.heard + data, self._unread + data, b""
        while self._unread and len(self._unread) >= (
            n := {0x84: 4, 0x90: 2, 0xA1: 1}[self._unread[0]]
        ):
            request, self._unread = self._unread[:n], self._unread[n:]
            if request[:2] == b"\x84\x02":
                self.quarter_us = min(8000, max(3968, request[2] + 128 * request[3]))
            else:
                answer += (self.quarter_us * (request == b"\x90\x02")).to_bytes(2, "little")
        return answer

    def angles_rad(self):
        return [(self.quarter_us / 4 - 1000) / 1000 * math.pi / 2]


class TestMaestro(DriverConformance):
    @pytest.fixture
    def specimen(self, tmp_path):
        maestro = Maestro()
        with StandIn(maestro.respond) as port:
            bench = write_bench(tmp_path, serial(port.port), SERVO, **PATIENT)
            yield Specimen(bench, maestro.angles_rad, port.kill)


def test_truth_follows_the_pulse_that_the_maestro_really_sends(tmp_path):
    maestro = Maestro()
    with StandIn(maestro.respond) as port:
        keys = SERVO | {"pulse_us": [500, 2500]}
        with armed(write_bench(tmp_path, serial(port.port), keys, **PATIENT)) as loop:
            for angle_deg in (45, 90):
                order = loop.order(PanelAngle(math.radians(angle_deg)), window_s=20)
                assert loop.outcome(order) == "unconfirmed"
    assert bytes.fromhex("84 02 70 2E") in maestro.heard
    angles_deg = [math.degrees(driven.angle_rad) for driven in loop.messages(PanelDriven)]
    assert angles_deg == pytest.approx([45, 67.5])


def test_a_position_that_reads_like_its_request_is_no_fault(tmp_path):
    with StandIn(lambda data: b"\0\0" if data == b"\xa1" else b"\x90\x10") as port:
        bench = write_bench(tmp_path, serial(port.port), SERVO | {"channel": 16}, **PATIENT)
        with armed(bench) as loop:
            loop.until(lambda: loop.messages(PanelDriven))
    assert math.degrees(loop.messages(PanelDriven)[0].angle_rad) == pytest.approx(90 * 60 / 1000)


@pytest.mark.parametrize("chip", ["no-such-label", "/no/such/gpiochip"])
def test_a_missing_gpio_chip_is_named(tmp_path, chip):
    pytest.importorskip("gpiod")
    keys = {"driver": "gpio", "link": None, "chip": chip, "lines": [5, 6, 13, 19]}
    rig = armed(write_bench(tmp_path, None, keys | {"allow_not_fail_safe": True})).rig
    with pytest.raises(BenchFault, match=chip):
        rig.open()


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ("", "3 passed, 1 skipped"),
        ("LcusDriver.reads_back = True; LcusDriver.read = lambda self: [1, 0]", "1 failed"),
        (BELIEVES_ITSELF, "1 failed"),
    ],
    ids=["as printed", "with a false read-back", "with a read-back from memory"],
)
def test_the_example_plug_in_is_found_by_its_entry_point_and_judged(tmp_path, change, verdict):
    points = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"]
    (record := tmp_path / "flatfleet_lcus-0.1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Name: flatfleet-lcus\nVersion: 0.1.0\n")
    ((group, names),) = points.items()
    (record / "entry_points.txt").write_text(f"[{group}]\nlcus = {names['lcus']}\n")
    for name, extra in (("flatfleet_lcus.py", change), ("test_lcus.py", "")):
        (tmp_path / name).write_text((EXAMPLE / name).read_text() + extra)
    command = [sys.executable, "-m", "pytest", "-q", "--basetemp", tmp_path / "work"]
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert verdict in result.stdout.splitlines()[-1], result.stdout
