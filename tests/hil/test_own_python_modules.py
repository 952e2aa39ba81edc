"""Users' Python modules: finding them, checking them at load, and surviving them."""

import pytest

from flatfleet.fsw.messages import ValveEdge
from flatfleet.hil import Flight, InputError, ModuleError, load_scenario
from support.core import flatfleet
from support.small_missions import python_module

FIRES = """
    class Mine(Module[Parameters]):
        def step(self, t_ns: int) -> Iterator[ValvePulse | WheelTorques]:
            if t_ns == 0:
                yield ValvePulse(4, 3.0)
            if t_ns == 500_000_000:
                {line}
"""


@pytest.mark.parametrize("bench", ["sim", "serial"])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("yield WheelTorques((0.0, float('nan'), 0.0))", "NaN"),
        ("yield CloseValves()", "does not declare CloseValves"),
    ],
)
def test_a_module_that_goes_wrong_is_named_and_its_valve_is_shut(tmp_path, bench, line, cause):
    flight = Flight("valve-checkout", python_module(tmp_path, FIRES.format(line=line)), bench=bench)
    with pytest.raises(ModuleError, match=rf"module 'mine' at 0\.5 s: .*{cause}"):
        flight.finish()
    edges = flight.table(ValveEdge)
    assert (edges["open"].tolist(), edges["t_s"][-1]) == ([True, False], 0.5)
    assert flight.result.ending == "module_error"


STEP = "class Mine(Module[Parameters]):\n    def step(self, {}) -> {}:\n        {}\n"


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("class Mine(Module):\n    interface_version = 2", "Mine has interface version 2"),
        ("class Mine(Module): pass", "Mine has no step"),
        ("class Mine: pass", "add :Class"),
        ("def broken(:", r"SyntaxError.*mine\.py, line 6"),
        ("import not_installed", r"No module named 'not_installed' \(.*mine\.py, line 6"),
        ("raise SystemExit(0)", "SystemExit"),
        (STEP.format("t_ns", "None", "pass"), "should yield its messages"),
        (STEP.format("t_ns", "Event", "return Event('info', 'x')"), "should yield its messages"),
        (
            "from typing import Iterator\n" + STEP.format("t_ns", "Iterator", "yield"),
            "should yield",
        ),
        (STEP.format("t_ns, fix", "Iterator[Event]", "yield"), "input 'fix'.*must be annotated"),
        (STEP.format("fix: GnssFix", "Iterator[Event]", "yield"), "should take self, t_ns"),
        (STEP.format("t_ns, fix: 'Gnss'", "Iterator[Event]", "yield"), "'Gnss' is not defined"),
        (STEP.format("t_ns, fix: GnssFix", "Iterator[Event]", "yield"), "needs GnssFix, which no"),
        (
            STEP.format("t_ns, seen: PanelReading", "Iterator[Event]", "yield seen.angle_deg"),
            "line 8: wrong unit: PanelReading has angle_rad, in 'rad', not 'deg'",
        ),
        (
            STEP.format("t_ns", "Iterator[ValvePulse]", "yield ValvePulse(1, duration_ms=5)"),
            "wrong unit: ValvePulse has duration_s, in 's', not 'ms'",
        ),
        (
            "class GnssFix(Message): pass\n" + STEP.format("t_ns", "Iterator[GnssFix]", "yield"),
            "has the name of a shipped message",
        ),
        (
            "import numpy\nclass Big(Message):\n    x: numpy.ndarray\n"
            + STEP.format("t_ns", "Iterator[Big]", "yield"),
            "Big cannot be recorded",
        ),
        (
            STEP.format("t_ns", "Iterator[Event]", "yield") + "    def __init__(self, *_): 1 / 0",
            "ZeroDivisionError",
        ),
    ],
)
def test_a_bad_module_is_named_at_load(tmp_path, source, complaint):
    with pytest.raises(InputError, match=rf"modules\.mine: .*{complaint}"):
        Flight("valve-checkout", python_module(tmp_path, source), record=False)


def test_a_misspelt_class_or_file_is_named(tmp_path):
    path = python_module(tmp_path, FIRES.format(line="pass"))["modules.mine.use"]
    with pytest.raises(InputError, match="did you mean 'Mine'"):
        load_scenario("valve-checkout", {"modules.mine.use": f"{path}:Mien"})
    with pytest.raises(InputError, match=r"there is no file .*yours\.py"):
        load_scenario("valve-checkout", {"modules.mine.use": str(tmp_path / "yours.py")})


def test_files_share_their_messages_and_packages_are_found_beside_the_scenario(tmp_path):
    project = tmp_path / "project"
    (project / "sim").mkdir(parents=True)
    (project / "sim/__init__.py").touch()
    python_module(
        project / "sim",
        """
        class Ping(Crosslink, frozen=True):
            count: int

        class Pinger(Module[Parameters]):
            def step(self, t_ns) -> Iterator[Ping]:
                print("a module may print")
                yield Ping(self.context.name, t_ns)
        """,
        name="ping",
    )
    python_module(
        project / "sim",
        """
        from .ping import Ping

        class Hearer(Module[Parameters]):
            def step(self, t_ns, ping: Ping) -> Iterator[Event]:
                yield Event("warning", "heard")
        """,
        name="hear",
    )
    (project / "two.toml").write_text(
        'extends = "valve-checkout"\n'
        '[modules]\nping.use = "sim.ping:Pinger"\nhear.use = "sim/hear.py:Hearer"\n'
    )
    done = flatfleet("run", "project/two.toml", "--until=1", "--no-record", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "heard on sat1 at 0 s" in done.stdout


def test_two_messages_of_one_name_are_refused(tmp_path):
    source = "class Ping(Message): pass\n" + STEP.format("t_ns", "Iterator[Ping]", "yield")
    both = python_module(tmp_path, source, "first") | python_module(tmp_path, source, "second")
    with pytest.raises(InputError, match=r"modules\.second: .* each have a message called Ping"):
        load_scenario("valve-checkout", both)
