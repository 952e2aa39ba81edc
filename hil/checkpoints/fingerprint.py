"""Tells whether the code that saved some state is the code that is here.

A field can change its meaning and keep its name and type, so nothing less than the source decides.
"""

import functools
import hashlib
import importlib
import importlib.metadata
import inspect
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from flatfleet.hil.checkpoints.names import Names
from flatfleet.hil.scenario.loading import Scenario

_PACKAGES = ("fsw", "sim", "drivers", "hil")
_SOURCES = (".py", ".c", ".h")


@functools.cache
def build_fingerprint() -> str:
    """Of flatfleet's version and all of its source."""
    folders = (Path(importlib.import_module(f"flatfleet.{name}").__path__[0]) for name in _PACKAGES)
    files = (path for folder in folders for path in folder.rglob("*") if path.suffix in _SOURCES)
    return _digest(files, importlib.metadata.version("flatfleet"))


def own_code_fingerprint(scenario: Scenario) -> str:
    """Of the user's parts, and of the user's modules that those import. Empty if there are none."""
    names, found = Names(scenario), set[ModuleType]()
    parts = scenario.parts
    waiting = [sys.modules.get(part.kind.__module__) for part in parts]
    while waiting:
        module = waiting.pop()
        if module is None or module in found or module.__name__.partition(".")[0] == "flatfleet":
            continue
        if names.permits(module.__name__):
            found.add(module)
            waiting += map(_home_of, list(vars(module).values()))
    files = [*own_libraries(scenario), *(getattr(module, "__file__", None) for module in found)]
    return _digest(Path(file) for file in files if file) if files else ""


def own_libraries(scenario: Scenario) -> list[str]:
    """The files of its modules in C."""
    uses = (str(table.get("use")).strip() for table in scenario.settings.modules.values())
    return [found[1] for use in uses if (found := re.fullmatch(r"(.*\.(?:so|dylib))(:\w+)?", use))]


def _home_of(value: object) -> ModuleType | None:
    if inspect.ismodule(value):
        return value
    named = value if inspect.isclass(value) or inspect.isfunction(value) else type(value)
    return sys.modules.get(named.__module__)


def _digest(files: Iterable[Path], seed: str = "") -> str:
    """It does not depend on where the files lie."""
    each = sorted(hashlib.sha256(path.read_bytes()).digest() for path in files if path.is_file())
    return hashlib.sha256(seed.encode() + b"".join(each)).hexdigest()
