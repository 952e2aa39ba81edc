"""The plugin, as another project's pytest meets it."""

import shlex
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from flatfleet.hil import read_table, replay

TESTS = """
import pytest

def test_passes(flatfleet):
    result = flatfleet.load("beside.toml").finish()
    assert (result.bench, result.seed, result.t_s) == ("serial", 7, 30)

@pytest.mark.parametrize("name", ["../a b"])
def test_fails(flatfleet, name):
    flight = flatfleet.load("beside.toml")
    flight.inject("valve_stuck_shut", valve=1)
    flight.finish()

def test_fails_in_mid_pulse(flatfleet):
    flatfleet.load("beside.toml").run_to(6)
    assert 1 == 2

@pytest.mark.flatfleet_benches("sim")
def test_is_for_sim_only(flatfleet):
    assert False

@pytest.fixture(scope="module")
def shared(flatfleet_module):
    flight = flatfleet_module.load("beside.toml")
    flight.run_to(2)
    return flight

def test_shares_a_flight(shared):
    assert shared.t_s == 3
"""

BENCH = """
format = 1
[links.board]
kind = "serial"
port = "{port}"
[[devices]]
spacecraft = "sat1"
role = "valves"
driver = "flatfleet"
link = "board"
"""


def run_pytest(folder, *arguments):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:hypothesispytest", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    (folder / "tests").mkdir()
    (folder / "tests/test_mine.py").write_text(TESTS)
    (folder / "tests/beside.toml").write_text('extends = "valve-checkout"\nduration_s = 30\n')
    (folder / "bench.toml").write_text(BENCH.format(port=folder / "no-such-port"))
    return folder


@pytest.fixture(scope="module")
def junit(project):
    options = ["--flatfleet-bench", "serial", "--flatfleet-seed", "7"]
    done = run_pytest(project, "-n", "2", "--junitxml=report.xml", *options)
    assert "3 failed, 1 passed, 1 skipped" in done.stdout, done.stdout
    cases = ElementTree.parse(project / "report.xml").iter("testcase")
    return {case.get("name").partition("[")[0]: case for case in cases}


def evidence(case):
    lines = case.find("failure").text.rpartition("- flatfleet -")[2].splitlines()[1:]
    return {line.split()[0]: line.split(None, 1)[1] for line in lines}


def test_a_failure_gives_the_requirement_the_recording_and_a_command(project, junit):
    case = junit["test_fails"]
    message = case.find("failure").get("message")
    assert (
        "'Every pulse delivers its gas' failed: propellant.total_kg = 0.00108906 at 30 s" in message
    )
    shown = evidence(case)
    assert (project / shown["Recording"]).parent == project / "runs"
    assert replay(project / shown["Recording"]).commands == 20
    properties = {item.get("name"): item.get("value") for item in case.iter("property")}
    assert (properties["flatfleet.bench"], properties["flatfleet.seed"]) == ("serial", "7")
    assert properties["flatfleet.recording"] == shown["Recording"]
    assert len(list((project / "runs").iterdir())) == 3
    again = run_pytest(project, *shlex.split(shown["Repeat"])[1:], "--flatfleet-out=again")
    assert "1 failed in" in again.stdout
    assert "(beside on serial, seed 7)" in again.stdout


def test_a_failed_assertion_leaves_the_valves_shut(project, junit):
    edges = read_table(
        project / evidence(junit["test_fails_in_mid_pulse"])["Recording"], "ValveEdge"
    )
    assert (edges["open"][-1], edges["t_s"][-1]) == (False, 6)


def test_a_shared_flight_is_kept_as_far_as_it_has_gone(project, junit):
    recording = project / evidence(junit["test_shares_a_flight"])["Recording"]
    assert read_table(recording, "truth")["t_s"][-1] == 2


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--flatfleet-bench=bench.toml"], "add --flatfleet-arm"),
        (["--flatfleet-bench=bench.toml", "--flatfleet-arm", "-n2"], "several xdist workers"),
        (["--flatfleet-bench=cereal"], "is not sim, serial, can or a file"),
    ],
)
def test_hardware_needs_arming_and_one_worker(project, options, complaint):
    done = run_pytest(project, *options)
    assert done.returncode == pytest.ExitCode.USAGE_ERROR
    assert complaint in done.stderr


def test_a_fault_that_hardware_cannot_make_skips_the_test(project, tmp_path):
    (tmp_path / "test_stuck.py").write_text(
        "def test_stuck(flatfleet):\n"
        "    faults = [{'kind': 'valve_stuck_open', 'valve': 1}]\n"
        "    flatfleet.load('valve-checkout', {'faults': faults}).finish()\n"
    )
    done = run_pytest(tmp_path, f"--flatfleet-bench={project}/bench.toml", "--flatfleet-arm", "-rs")
    assert "1 skipped" in done.stdout, done.stdout


def test_it_is_inert_until_used(tmp_path):
    (tmp_path / "test_other.py").write_text(
        "import sys\n"
        "def test_other():\n"
        "    ours = {name for name in sys.modules if name.startswith('flatfleet')}\n"
        "    leaves = {name for name in ours if name.count('.') > 1}\n"
        "    assert leaves - {'flatfleet.hil.pytest_plugin', 'flatfleet.hil.testing'} == {\n"
        "        'flatfleet.fsw.lazy', 'flatfleet.hil.testing.plugin'}\n"
        "    assert 'numpy' not in sys.modules\n"
    )
    done = run_pytest(tmp_path, "-p", "no:cacheprovider", "-v")
    assert done.returncode == 0, done.stdout
    assert "bench" not in done.stdout
    assert {path.name for path in tmp_path.iterdir()} <= {"test_other.py", "__pycache__"}


def test_bad_input_points_at_the_line_of_the_test(tmp_path):
    (tmp_path / "test_typo.py").write_text(
        "def test_typo(flatfleet):\n    flatfleet.load('valve-checkout').inject('valve_stuk')\n"
    )
    printed = run_pytest(tmp_path, "-p", "no:cacheprovider").stdout
    assert "test_typo.py:2: InputError" in printed
    assert "kinds.py" not in printed


def test_a_misspelt_bench_in_the_marker_is_an_error_and_not_a_skip(tmp_path):
    (tmp_path / "test_typo.py").write_text(
        "import pytest\n@pytest.mark.flatfleet_benches('seriall')\ndef test_typo():\n    pass\n"
    )
    done = run_pytest(tmp_path, "-p", "no:cacheprovider")
    assert (done.returncode, "takes some of: sim, serial" in done.stdout) == (1, True)
