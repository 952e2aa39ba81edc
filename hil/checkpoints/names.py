"""The classes and functions that a checkpoint may name. It can name nothing else."""

import importlib
import sys
import sysconfig
from pathlib import Path
from typing import Any

from flatfleet.hil.scenario.loading import Scenario

_OURS = tuple(
    f"flatfleet.{name}."
    for name in (
        *("fsw", "sim.sensors", "sim.noise", "sim.crosslink", "sim.state", "sim.settings"),
        *("sim.devices", "sim.effect", "sim.actuator", "sim.sensor"),
        *("drivers.emulation.simulated", "drivers.rig"),
        *("hil.metrics", "hil.faults", "hil.results.result", "hil.user_code.c_module"),
        "hil.user_code.guards",
        *("hil.loop.readout", "sim.clock", "sim.installation"),
        *("hil.loop.fleet_member", "hil.loop.dispatch", "hil.loop.jobs", "hil.loop.judge"),
        *("hil.computers.in_process", "hil.devices"),
        *("hil.scenario.parts", "hil.scenario.settings", "hil.operations.operator"),
    )
)
_BUILT_IN = {f"builtins:{kind.__name__}": kind for kind in (int, float, list, dict, set, str)}


def name_of(thing: Any) -> str:
    return f"{getattr(thing, '__module__', None)}:{getattr(thing, '__qualname__', '')}"


class Names:
    """Those of flatfleet's stateful parts, and of the own code that the scenario has loaded."""

    def __init__(self, scenario: Scenario) -> None:
        parts = scenario.parts
        self._own_packages = {part.kind.__module__.partition(".")[0] for part in parts}
        self._own_packages.discard("flatfleet")
        self._installed = [
            Path(sysconfig.get_path(key)) for key in ("stdlib", "purelib", "platlib")
        ]

    def permits(self, module_name: str) -> bool:
        top = module_name.partition(".")[0]
        if top == "flatfleet" or not self._own_packages:
            return f"{module_name}.".startswith(_OURS)
        file = getattr(sys.modules.get(module_name), "__file__", None)
        is_users = bool(file) and not any(
            Path(file or "").is_relative_to(p) for p in self._installed
        )
        return top in self._own_packages or is_users

    def find(self, name: str, present: Any = None) -> Any:
        """`present`, if that is what is named: what is made at load time has no other address."""
        if present is not None and name_of(present) == name:
            return present
        if name in _BUILT_IN:
            return _BUILT_IN[name]
        module_name, _, qualified = name.partition(":")
        if not self.permits(module_name) or "<" in qualified:
            raise ValueError(f"{name} is not something that a checkpoint can hold")
        found: Any = importlib.import_module(module_name)
        for part in qualified.split("."):
            found = getattr(found, part)
        # A module's attributes include all that it imported.
        if name_of(found) != name:
            raise ValueError(f"{name} is not defined there")
        return found
