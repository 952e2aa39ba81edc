"""The manual has a true section for every shipped module, and the missions share their parts."""

import ast
import importlib
import inspect
import pkgutil
import re
from collections import Counter
from pathlib import Path

import pytest

from flatfleet import fsw
from flatfleet.fsw.messages import Condition, Event, Message, Mode, ValvePulse
from flatfleet.fsw.wiring import read_wiring
from flatfleet.hil.scenario.catalogue import MODULES, find_shipped, parameters_of, shipped

ROOT = Path(__file__).resolve().parents[2]
MANUAL = "\n".join(page.read_text() for page in sorted(ROOT.glob("docs/*.md")))
KINDS = {name: find_shipped(MODULES, name) for name in shipped(MODULES)}
each_module = pytest.mark.parametrize("name", KINDS)


def section(name):
    (text,) = re.findall(rf"(?ms)^## {name}\n(.*?)(?=^##? |\Z)", MANUAL)
    return text


def quoted(text):
    return re.findall(r"`([^`]+)`", text)


def bullet(name, label):
    (text,) = re.findall(rf"(?m)^- \*\*{label}\*\* (.+(?:\n  .+)*)", section(name))
    return text


def classes(names):
    return {name for name in names if re.fullmatch(r"(?:[A-Z][a-z]+)+", name)}


def events_named_in(kind):
    calls = (n for n in ast.walk(ast.parse(inspect.getsource(kind))) if isinstance(n, ast.Call))
    events = (call for call in calls if getattr(call.func, "id", "") == "Event")
    return {call.args[1].value for call in events if isinstance(call.args[1], ast.Constant)}


@each_module
def test_a_section_has_a_law_and_assumptions(name):
    assert section(name).partition("- **Takes**")[0].strip()
    assert bullet(name, "Assumes")


@each_module
def test_a_section_names_the_ports_and_no_others(name):
    """A job stands for its results, and the names of conditions and events for their classes."""
    kind = KINDS[name]
    wiring = read_wiring(kind.step)
    inputs = {port.topic for port in wiring.inputs} - wiring.job_results
    outputs = wiring.outputs - {Condition, Event}
    assert classes(quoted(bullet(name, "Takes"))) == {topic.__name__ for topic in inputs}
    assert classes(quoted(bullet(name, "Gives"))) == {topic.__name__ for topic in outputs}
    assert set(kind.conditions) <= set(quoted(bullet(name, "Gives")))
    assert events_named_in(kind) <= set(quoted(section(name)))


@each_module
def test_a_section_lists_the_parameters_with_their_defaults(name):
    fields = parameters_of(KINDS[name]).model_fields
    table = "".join(re.findall(r"(?m)^\| Parameter \|.*\n.*\n((?:\|.*\n)+)", section(name)))
    listed = []
    for row in table.splitlines():
        keys, defaults = quoted(row.split("|")[1]), row.split("|")[2].strip().split(", ")
        listed += keys
        for key, text in zip(keys, defaults, strict=False):
            default, text = fields[key].default, text.strip('`"')
            assert fields[key].is_required() == (text == "required"), key
            if isinstance(default, bool):
                assert text == str(default).lower(), key
            elif re.fullmatch(r"[\d.e-]+", text):
                assert float(text) == default, key
            elif isinstance(default, str) and " " not in text:
                assert text == default, key
    assert sorted(listed) == sorted(fields)


def test_no_two_messages_share_a_name():
    """Recordings know a message by that name, so a scenario could not use both."""
    files = pkgutil.walk_packages(fsw.__path__, "flatfleet.fsw.")
    modules = (importlib.import_module(file.name) for file in files)
    found = {v for module in modules for v in vars(module).values() if isinstance(v, type)}
    counts = Counter(kind.__name__ for kind in found if issubclass(kind, Message))
    assert [name for name, count in counts.items() if count > 1] == []


def test_the_missions_share_one_valve_logic_mode_manager_and_cone_builder():
    def publishers(topic):
        return {name for name, kind in KINDS.items() if topic in read_wiring(kind.step).outputs}

    assert publishers(ValvePulse) == {"valve_logic", "checkout"}
    assert publishers(Mode) == {"mode_manager", "fault_manager"}
    solving = [p.name for p in ROOT.glob("fsw/**/*.py") if "import clarabel" in p.read_text()]
    assert solving == ["cone.py"]
