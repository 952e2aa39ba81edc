"""One flight module alone, for a unit test."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters, parse_table
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.executive import EXECUTIVE, Executive, ModuleError, Slot
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.messages.base import SAFE, Message
from flatfleet.fsw.messages.codec import is_finite
from flatfleet.fsw.module import Context, Module
from flatfleet.fsw.schedule import Rate
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.scenario.assembly import context_of
from flatfleet.hil.scenario.catalogue import MODULES, parameters_of
from flatfleet.hil.scenario.loading import Scenario, load_scenario
from flatfleet.hil.scenario.parts import Part, find_part
from flatfleet.hil.user_code.checks import check_module
from flatfleet.sim.world import World

_PLAIN_VEHICLE = {"name": "sat1", "mass_kg": 10.0}
_EVERY_STEP = Rate(1)


class ModuleHarness:
    """Builds one module and steps it as the executive does, with no truth, devices or clock."""

    module: Any

    def __init__(
        self,
        module: type[Module[Any]] | str,
        parameters: Mapping[str, Any] | Parameters | None = None,
        *,
        vehicle: Mapping[str, Any] | None = None,
        scenario: str | os.PathLike[str] | Scenario | None = None,
        spacecraft: str | None = None,
        period_s: float | None = None,
    ) -> None:
        """`module` is a class, or a name as `use` takes it. Raises `InputError`.

        `vehicle` has the design keys of a `[[spacecraft]]` table. A `scenario` gives the fleet
        instead, and the parameters and period of its table for this module, if it has one.
        """
        if scenario is None:
            if spacecraft is not None:
                raise InputError("spacecraft: names one of a scenario, and none is given")
            design = parse_table(Vehicle, _PLAIN_VEHICLE | dict(vehicle or {}), "vehicle")
            context, part, usual_s = Context((design,), 0), None, 1.0
        elif vehicle is not None:
            raise InputError("vehicle and scenario exclude each other")
        else:
            loaded = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
            context, part = _context_in(loaded, spacecraft), _table_for(module, loaded)
            flight = loaded.settings.flight
            usual_ns = part.rate.period_ns(flight.initial_mode) if part else 0
            usual_s = usual_ns / NS_PER_S or flight.tick_s
        self._period_s = usual_s if period_s is None else period_s
        if not 1e-9 <= self._period_s < float("inf"):
            raise InputError(f"period_s: should be above zero, not {period_s}")
        kind = part.kind if part else _class_of(module)
        self.module = kind(_parameters(kind, parameters, part), context)
        self.t_ns = 0
        """The time of the next step. Set it to leap ahead."""
        self._slot = Slot(part.name if part else kind.__name__, self.module, _EVERY_STEP)
        self._executive = Executive([self._slot], "NOMINAL")

    def step(self, *inputs: Message) -> list[Message]:
        """Publish the inputs, step once, and return what it yields. Time moves on by one period.

        What the module raises comes through as it is.
        """
        __tracebackhide__ = True
        topics = {port.topic for port in self._slot.wiring.inputs}
        for message in inputs:
            name = type(message).__name__
            if type(message) not in topics:
                hint = suggest(name, (topic.__name__ for topic in topics))
                raise InputError(f"{self._slot.name} takes no {name}; {hint}")
            if not is_finite(message):
                raise InputError(f"{name} holds NaN or infinity, so no module would be given it")
        self.module.period_s = self._period_s
        try:
            outputs = self._executive.step(self.t_ns, inputs)
        except ModuleError as error:
            raised = error.__cause__ or error
        else:
            self.t_ns += to_ns(self._period_s)
            return [message for source, message in outputs if source != EXECUTIVE]
        raise raised

    def stop(self, mode: str = SAFE) -> list[Message]:
        """What it yields when that mode switches it off."""
        return list(self.module.stop(self.t_ns, mode))


def _context_in(scenario: Scenario, spacecraft: str | None) -> Context:
    names, settings = [vehicle.name for vehicle in scenario.fleet], scenario.settings
    if spacecraft is not None and spacecraft not in names:
        raise InputError(f"spacecraft: none is called '{spacecraft}'; {suggest(spacecraft, names)}")
    world = World(settings.epoch, settings.environment, settings.spacecraft, settings.seed)
    return context_of(scenario, names.index(spacecraft or names[0]), world.pole_gcrf)


def _table_for(module: type[Module[Any]] | str, scenario: Scenario) -> Part | None:
    parts = [part for part in scenario.modules if module in (part.name, part.kind)]
    if parts[1:]:
        raise InputError(f"name its table: it is both {parts[0].key} and {parts[1].key}")
    return parts[0] if parts else None


def _class_of(module: type[Module[Any]] | str) -> type[Module[Any]]:
    if isinstance(module, str):
        return find_part(MODULES, module, Path.cwd())
    if not (isinstance(module, type) and issubclass(module, Module)):
        raise InputError(f"module: should be a subclass of Module or a name, not {module!r}")
    with Complaints.under("module"):
        check_module(module)
    return module


def _parameters(
    kind: type[Module[Any]], given: Mapping[str, Any] | Parameters | None, part: Part | None
) -> Parameters:
    model = parameters_of(kind)
    if isinstance(given, model):
        return given
    table = part.parameters.model_dump(exclude_unset=True, by_alias=True) if part else {}
    return parse_table(model, table | dict(given or {}), "parameters")
