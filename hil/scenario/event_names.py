"""Whether anything in a scenario can raise an event of some name.

The answer comes from the source of the code that runs, so no list of names has to be kept. Where
the source cannot tell, the answer is yes: a missed misspelling is better than a false alarm.
"""

import ast
import functools
import importlib
import inspect
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from flatfleet.fsw import executive
from flatfleet.fsw.messages import base
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.wiring import read_wiring
from flatfleet.hil.scenario.loading import Scenario

_OURS = "flatfleet"
_QUOTED = re.compile(r"""["'](\w+)(?=["'])""")
_AFTER_SEVERITY = re.compile(r'"(?:info|warning|error)",\s*"(\w+)"')
_FORMATTED = re.compile(r'Event\(\s*"\w+",\s*f"([^"]*)"')
_ANYTHING = ".*"


def can_be_raised(scenario: Scenario, name: str) -> bool:
    patterns = (p for part in scenario.modules for p in _patterns_of_module(part.kind))
    return any(re.fullmatch(p, name, re.DOTALL) for p in patterns) or name in _names_of_testbed()


@functools.cache
def _names_of_testbed() -> frozenset[str]:
    """Those of the loop, truth and devices, which every scenario has."""
    sources = [*_sources_in("hil"), *_sources_in("sim"), _source_of(executive) or ""]
    names = [name for source in sources for name in _AFTER_SEVERITY.findall(source)]
    # Drivers pass names through tables and helpers, so any word that they quote may be one.
    return frozenset(names).union(*map(_QUOTED.findall, _sources_in("drivers")))


def _patterns_of_module(kind: type[Any]) -> frozenset[str]:
    """Regular expressions for the names that a flight module may give its events."""
    if Event not in read_wiring(kind.step).outputs:
        return frozenset()
    home = sys.modules.get(kind.__module__)
    if home is None or hasattr(kind, "library"):  # A compiler need not keep a name in one piece.
        return frozenset([_ANYTHING])
    patterns: set[str] = set()
    for module in _used_by(home, set()):
        source = _source_of(module)
        if _package_of(module) != _OURS:
            patterns.update([_ANYTHING] if source is None else _own_patterns(source))
        elif source and module is not base and "Event" in source:
            patterns.update(_QUOTED.findall(source))
            patterns.update(re.sub(r"{.*?}", r"\\w+", name) for name in _FORMATTED.findall(source))
    # It declares events but makes none that can be seen, so it has them from elsewhere.
    return frozenset(patterns or [_ANYTHING])


def _own_patterns(source: str) -> Iterator[str]:
    """A user's file gives exact names only if it plainly calls `Event` with each."""
    try:
        tree = ast.parse(source)
    except SyntaxError:  # It was edited during the run.
        yield _ANYTHING
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and _is_event(node.func):
            named = [*node.args[1:2], *(k.value for k in node.keywords if k.arg == "name"), None][0]
            yield re.escape(str(named.value)) if isinstance(named, ast.Constant) else _ANYTHING
        elif _hides_events(node):
            yield _ANYTHING


def _hides_events(node: ast.AST) -> bool:
    """`Event` under another name or in a `partial`, or an import that a function makes."""
    match node:
        case ast.alias(name="Event", asname=str()):
            return True
        case ast.Assign(value=value) | ast.Call(args=[value, *_]):
            return _is_event(value)
    return isinstance(node, ast.Import | ast.ImportFrom) and node.col_offset > 0


def _is_event(node: ast.expr) -> bool:
    return getattr(node, "id", getattr(node, "attr", "")) == "Event"


def _used_by(module: ModuleType, seen: set[ModuleType]) -> Iterator[ModuleType]:
    """The module, and those that it takes code from, short of libraries that know no events."""
    seen.add(module)
    yield module
    for value in list(vars(module).values()):
        other = value if isinstance(value, ModuleType) else _home_of(value)
        if other and other not in seen and _may_raise_for(module, other):
            yield from _used_by(other, seen)


def _home_of(value: object) -> ModuleType | None:
    owner = value if inspect.isclass(value) or inspect.isroutine(value) else type(value)
    return sys.modules.get(str(getattr(owner, "__module__", "")))


def _may_raise_for(module: ModuleType, other: ModuleType) -> bool:
    if _package_of(other) == _OURS:
        return not hasattr(other, "__path__")
    knows_events = any(value is Event for value in vars(other).values())
    return knows_events or _package_of(other) == _package_of(module)


def _package_of(module: ModuleType) -> str:
    return module.__name__.partition(".")[0]


@functools.cache
def _source_of(module: ModuleType) -> str | None:
    path = Path(getattr(module, "__file__", None) or "")
    try:
        return path.read_text(encoding="utf-8") if path.suffix == ".py" else None
    except (OSError, UnicodeError):
        return None


def _sources_in(layer: str) -> Iterator[str]:
    package = importlib.import_module(f"{_OURS}.{layer}")
    files = (file for folder in package.__path__ for file in Path(folder).rglob("*.py"))
    return (file.read_text(encoding="utf-8") for file in files)
