"""Files that users have saved, and libraries that they have built, keep working."""

import shutil
import subprocess
from pathlib import Path

import pytest

from flatfleet.drivers.bench.building import check_bench
from flatfleet.hil import Flight, load_scenario, read_table, replay, run
from flatfleet.hil.user_code.c_module import INCLUDE_FOLDER
from support.core import flatfleet

SAMPLES = Path(__file__).resolve().parents[1] / "formats"


def test_scenario_and_bench_format_1():
    scenario = load_scenario(SAMPLES / "scenario-1.toml")
    check_bench(str(SAMPLES / "bench-1.toml"), scenario.fleet)
    assert [verdict.passed for verdict in run(scenario).requirements] == [True]


def test_recording_format_1(tmp_path):
    path = SAMPLES / "recording-1.mcap"
    assert list(read_table(path, "truth")["t_s"]) == [0, 0, 4, 4, 8, 8, 12, 12]
    assert read_table(path, "truth")["mass_kg"][-1] == pytest.approx(8 - 0.04 / (60 * 9.80665))
    assert list(read_table(path, "commands")["outcome"]) == ["confirmed"] * 25
    assert "fault_injected" in read_table(path, "events")["name"]
    assert len(read_table(path, "ticks")["t_s"]) == 12
    assert flatfleet("report", path, "--out", tmp_path / "report.html").returncode == 0
    assert flatfleet("export", path, "all", "--out", tmp_path / "tables").returncode == 0
    # A better law may give other commands, but the recorded scenario must still load.
    assert replay(path).ticks > 0


@pytest.mark.parametrize(
    "headers", [SAMPLES / "c-module-1", INCLUDE_FOLDER], ids=["built", "source"]
)
def test_c_module_interface_1(headers, tmp_path):
    source = SAMPLES / "c-module-1" / "module.c"
    flags = ["-std=c11", "-Wall", "-Werror", "-shared", "-fPIC", f"-I{headers}"]
    subprocess.run(["cc", *flags, source, "-o", tmp_path / "module.so"], check=True)
    flight = Flight(shutil.copy(source.with_name("scenario.toml"), tmp_path))
    flight.finish()
    assert [e.detail for e in flight.events("stopped")] == ["sample: 2 pulses on 8 kg, REST"]
    assert flight.table("commands")["device"][:2].tolist() == ["valve3"] * 2
    assert flight.truth("sat1").mass_kg == pytest.approx(8 - 0.75 * 0.08 / (60 * 9.80665), abs=1e-9)
