"""Finds shipped modules, sensors and metrics by file name, so that none needs registering."""

import importlib
import pkgutil
import typing
from typing import Any, NamedTuple

from flatfleet.fsw import missions
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.config.text import fold, suggest
from flatfleet.fsw.module import Module
from flatfleet.hil.metrics.base import Metric
from flatfleet.hil.scenario.entry_points import declared, declared_use
from flatfleet.hil.user_code.loading import is_own_code
from flatfleet.sim import Actuator, Effect, Sensor


class Family(NamedTuple):
    table: str
    base: type[Any]
    packages: tuple[str, ...]


_MODULE_FOLDERS = (
    "navigation",
    "modes",
    "health",
    "guidance",
    "control",
    "fleet.modules",
    *(f"missions.{folder.name}.modules" for folder in pkgutil.iter_modules(missions.__path__)),
)

_RELEASED_NAMES = {
    "gto_navigation": "formation_filter",
    "gto_fix_navigation": "formation_from_fixes",
    "gto_guards": "formation_guards",
    "gto_guidance": "formation_guidance",
}
"""Files that were renamed, and the names by which scenarios and recordings go on knowing them."""

MODULES = Family("modules", Module, tuple(f"flatfleet.fsw.{name}" for name in _MODULE_FOLDERS))
SENSORS = Family("sensors", Sensor, ("flatfleet.sim.sensors",))
METRICS = Family("metrics", Metric, ("flatfleet.hil.metrics",))
ACTUATORS = Family("actuators", Actuator, ())
EFFECTS = Family("effects", Effect, ())
FAMILIES = (SENSORS, MODULES, METRICS, ACTUATORS, EFFECTS)


def shipped(family: Family) -> dict[str, str]:
    """Each name, and the import path of the file that holds it."""
    return {
        _RELEASED_NAMES.get(found.name, found.name): f"{package}.{found.name}"
        for package in family.packages
        for found in pkgutil.iter_modules(importlib.import_module(package).__path__)
        if not found.name.startswith("_") and found.name != "base"
    }


def resolved_use(family: Family, use: str) -> str:
    """An entry point's name becomes its `package.module:Class`. A shipped name comes first."""
    if is_own_code(use) or fold(use) in shipped(family):
        return use
    return declared_use(family.table, use) or use


def find_shipped(family: Family, name: str) -> type[Any]:
    """The class `StarTracker` for the name `star_tracker`."""
    key = fold(name)
    path = shipped(family).get(key, "")
    members = vars(importlib.import_module(path)) if path else {}
    for class_name, found in members.items():
        is_part = isinstance(found, type) and issubclass(found, family.base)
        if is_part and class_name.casefold() == path.rpartition(".")[2].replace("_", ""):
            return typing.cast(type[Any], found)
    hint = suggest(name, {*shipped(family), *declared(family.table)} - {key})
    if not family.packages:
        hint += '; name your own with use = "file.py:Class"'
    raise InputError(f"there is no {family.table[:-1]} called '{name}'; {hint}")


def parameters_of(part: type[Any]) -> type[Parameters]:
    """`P`, for a class declared as `Module[P]`, `Sensor[P]` and so on."""
    for ancestor in part.__mro__:
        for base in vars(ancestor).get("__orig_bases__", ()):
            for argument in typing.get_args(base):
                if isinstance(argument, type) and issubclass(argument, Parameters):
                    return argument
    return Parameters
