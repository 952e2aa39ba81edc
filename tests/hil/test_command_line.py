import json
import signal
import subprocess
import sys
import time
from datetime import datetime
from importlib import metadata
from pathlib import Path
from unittest import mock

import pytest
import typer.main

from flatfleet.hil import InputError
from flatfleet.hil.cli import _output
from flatfleet.hil.cli._dispatch import build_command
from flatfleet.hil.cli.main import COMMANDS
from support.core import COAST, FLATFLEET, flatfleet, read_csv, table


def modules_after(code):
    command = [
        sys.executable,
        "-c",
        f"import sys, flatfleet.hil.cli.main as m\n{code}\nprint(*sys.modules)",
    ]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())


def test_help_lists_every_command_and_imports_none():
    loaded = modules_after("sys.argv[1:] = ['--help']; m.main()")
    files = Path(_output.__file__).parent.glob("[a-z]*.py")
    assert {file.stem for file in files} == {*COMMANDS, "main"}
    assert (set(COMMANDS) <= loaded, "typer" in loaded) == (True, False)


def test_the_help_of_a_command_imports_nothing_heavy():
    code = (
        "from flatfleet.hil.cli import _dispatch as d; [d.build_command(n, '') for n in m.COMMANDS]"
    )
    loaded = modules_after(code)
    assert "typer" in loaded
    assert not {"numpy", "pydantic", "scipy", "can", "textual"} & loaded


def test_show_check_run_and_export(tmp_path):
    assert "valve-checkout" in flatfleet("list").stdout
    (tmp_path / "mine.toml").write_text(flatfleet("show", "valve-checkout").stdout)
    assert "ok on can" in flatfleet("check", "mine.toml", "--bench", "can", cwd=tmp_path).stdout
    done = flatfleet("run", "mine.toml", "--bench", "serial", "--json", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert (done.returncode, result["passed"], result["commands"]) == (0, True, {"confirmed": 30})
    assert {"name", "value", "limit", "passed"} <= set(result["requirements"][0])
    headings = {
        "truth": "t_s spacecraft x_m y_m z_m vx_m_s vy_m_s vz_m_s mass_kg area_m2",
        "commands": "id spacecraft device t_s decided_ns sent_ns acked_ns actuated_ns outcome",
        "events": "t_s spacecraft severity name detail",
        "ticks": "t_s due_ns woke_ns done_ns",
    }
    for name, columns in headings.items():
        flatfleet("export", result["recording"], name, "--out", "table.csv", cwd=tmp_path)
        assert " ".join(read_csv(tmp_path / "table.csv")[0]).startswith(columns)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "nowhere.toml"], "nowhere.toml: No such file"),
        (["rn", "cluster"], "did you mean 'run'?"),
        (["run", "clustr"], "did you mean 'cluster'?"),
        (["run", "valve-checkout", "--set", "spacecraft.sat1.mass_kg=-1"], "greater than 0"),
        (["run", "valve-checkout", "--speed", "fast"], "--speed"),
        (["run", "valve-checkout", "--from", "2min"], "ends at 60 s"),
        (["run", "valve-checkout", "--node", "sat1"], "should be NAME=HOST:PORT"),
        (["export", __file__, "truth"], "not a flatfleet recording"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(tmp_path, arguments, cause):
    done = flatfleet(*arguments, cwd=tmp_path)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert cause in line


def test_a_failed_requirement_is_exit_1_and_names_stay_text(tmp_path):
    name = "[red]<b>=1+1"
    requirement = f"[[requirements]]\nname = '{name}'\nmetric = 'propellant.max_kg'\nmin = 1\n"
    (tmp_path / "mine.toml").write_text(COAST + requirement + "[metrics.propellant]\n")
    done = flatfleet("run", "mine.toml", "--no-record", cwd=tmp_path)
    assert done.returncode == 1
    assert name in done.stdout
    assert "FAIL" in done.stdout


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_keeps_its_recording(tmp_path, stop):
    path = tmp_path / "run.mcap"
    sets = ["duration_s=600", "spacecraft.sat1.valves.max_on_s=500", "flight.command_expiry_s=10"]
    sets.append("modules.checkout.actions=[{at_s=0, valve=1, pulse_s=500}]")
    command = [*FLATFLEET, "run", "valve-checkout", "--speed=1", "--priority=0", f"--out={path}"]
    with subprocess.Popen(
        command + [f"--set={s}" for s in sets], stdout=subprocess.DEVNULL
    ) as process:
        try:
            while process.poll() is None and not has_opened_a_valve(path):
                time.sleep(0.2)
        finally:
            process.send_signal(stop)
    edges = [row["open"] for row in table(path, "ValveEdge")]
    if stop == signal.SIGINT:
        assert (process.returncode, edges) == (130, [True, False])
        assert table(path, "events")[-1]["name"] == "interrupted"
    else:
        assert (process.returncode, edges) == (-9, [True])


def has_opened_a_valve(path):
    try:
        return bool(table(path, "ValveEdge"))
    except ValueError:
        return False


def test_the_version_is_the_installed_one():
    assert flatfleet("--version").stdout == f"flatfleet {metadata.version('flatfleet')}\n"


def test_runs_that_start_in_one_second_get_different_recordings(monkeypatch):
    monkeypatch.setattr(_output, "datetime", mock.Mock(now=lambda _: datetime(2025, 3, 4)))
    ours = _output.new_path_in_runs("cluster", ".mcap")
    monkeypatch.setattr(_output.os, "getpid", lambda: 0)
    assert ours != _output.new_path_in_runs("cluster", ".mcap")


def test_an_output_is_written_through_a_link_and_never_over_a_recording(tmp_path):
    source, target, link = tmp_path / "run.mcap", tmp_path / "target.csv", tmp_path / "link.csv"
    for path in (source, target, tmp_path / "other.mcap"):
        path.write_text("old")
    link.symlink_to(target)
    with _output.output_file(link, source) as file:
        file.write("new")
    assert (link.is_symlink(), target.read_text()) == (True, "new")
    with pytest.raises(InputError), _output.output_file(tmp_path / "other.mcap", source):
        pass


def test_resume_is_paced_as_run_is():
    commands = [typer.main.get_command(build_command(name, "")) for name in ("run", "resume")]
    run, resume = ({p.name: p.default for p in command.params} for command in commands)
    assert [resume[key] for key in ("overrun", "priority", "cpu")] == ["catch-up", 20, None]
    assert all(run[key] == resume[key] for key in run.keys() & resume.keys())
