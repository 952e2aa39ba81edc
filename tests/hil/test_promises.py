"""Programs and stored files of earlier releases keep working."""

import importlib
from pathlib import Path

import pytest

from flatfleet.drivers.bench import check_bench
from flatfleet.hil import load_scenario, read_table, run
from support.core import flatfleet

SAMPLES = Path(__file__).resolve().parents[1] / "formats"


def test_every_public_name_is_still_there_and_none_is_unlisted():
    listed = [line.split(":") for line in (SAMPLES / "public_names.txt").read_text().split()]
    for path, name in listed:
        module = importlib.import_module(path)
        assert hasattr(module, name)
        assert [n for n in getattr(module, "__all__", ()) if [path, n] not in listed] == []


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
