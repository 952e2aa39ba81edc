"""Builds a scenario's world, flight software, sensors and metrics, and checks that they fit."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.devices.kind import Actuation
from flatfleet.fsw.executive import Executive, Slot
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.messages.base import Crosslink, Message, Mode, ModeRequest
from flatfleet.fsw.module import Context
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.fsw.wiring import returned_topics
from flatfleet.hil.devices.own_actuator import FallibleActuator
from flatfleet.hil.metrics.base import Metric
from flatfleet.hil.scenario.equipment import construct_on, mounted
from flatfleet.hil.scenario.loading import Scenario
from flatfleet.hil.scenario.parts import Part
from flatfleet.hil.user_code.guards import GuardedMetric, GuardedSensor
from flatfleet.hil.user_code.truth_checks import check_declarations
from flatfleet.sim import Actuator, Effect, Sensor
from flatfleet.sim.world import World

_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)


class Assembly(NamedTuple):
    """Fresh instances for one run. The outer lists of executives and sensors go by spacecraft."""

    world: World
    executives: list[Executive]
    sensors: list[list[tuple[Part, Sensor[Any]]]]
    metrics: list[tuple[Part, Metric[Any]]]


def assemble(scenario: Scenario) -> Assembly:
    """Raises `InputError` with a line for each thing that does not fit."""
    settings, fleet = scenario.settings, scenario.fleet
    complaints = Complaints(scenario.source)
    pole_gcrf = (0.0, 0.0, 1.0)  # Near enough to check the modules of a world with faults.
    with complaints.gather():
        world = World(settings.epoch, settings.environment, settings.spacecraft, settings.seed)
        pole_gcrf = world.pole_gcrf
        for part in (*scenario.actuators, *scenario.effects):
            for index in sorted(part.carriers):
                with complaints.gather(), complaints.under(part.key):
                    world.attach(part.name, _acting(part, scenario, index))
    executives = []
    for index in range(len(fleet)):
        with complaints.gather():
            executives.append(build_executive(scenario, index, pole_gcrf))
    sensors: list[list[tuple[Part, Sensor[Any]]]] = [[] for _ in fleet]
    for part in scenario.sensors:
        for index in sorted(part.carriers):
            with complaints.gather(), complaints.under(part.key):
                sensor = construct_on(part, fleet, index, settings.seed)
                if not part.is_shipped:
                    sensor = GuardedSensor(f"{fleet[index].name}: {part.key}", sensor)
                sensor = mounted(part, sensor, fleet[index].name, settings.seed)
                sensors[index].append((part, sensor))
    metrics: list[tuple[Part, Metric[Any]]] = []
    for part in scenario.metrics:
        with complaints.gather(), complaints.under(part.key):
            metric = part.construct(fleet, scenario.duration_ns)
            if not part.is_shipped:
                check_declarations(metric)
                metric = GuardedMetric(part.key, metric)
            metrics.append((part, metric))
    if len(executives) == len(fleet):
        _check_inputs(scenario, executives, complaints)
        _check_modes(scenario, [slot for e in executives for slot in e.slots], complaints)
    if len(metrics) == len(scenario.metrics):
        _check_requirements(scenario, metrics, complaints)
    complaints.raise_any()
    return Assembly(world, executives, sensors, metrics)


def _acting(part: Part, scenario: Scenario, index: int) -> Actuator[Any] | Effect[Any]:
    made: Actuator[Any] | Effect[Any]
    made = construct_on(part, scenario.fleet, index, scenario.settings.seed)
    made.period_s = part.rate.default_ns / NS_PER_S or made.period_s
    return FallibleActuator(part.name, made) if isinstance(made, Actuator) else made


def build_executive(scenario: Scenario, index: int, pole_gcrf: Vec3) -> Executive:
    """One spacecraft's flight software. It needs no truth, so replay and nodes use it too."""
    context = context_of(scenario, index, pole_gcrf)
    complaints = Complaints(scenario.source)
    slots = []
    for part in scenario.modules:
        if index in part.carriers:
            with complaints.gather(), complaints.under(part.key):
                slots.append(Slot(part.name, part.construct(context), part.rate))
    complaints.raise_any()
    return Executive(slots, scenario.settings.flight.initial_mode)


def context_of(scenario: Scenario, index: int, pole_gcrf: Vec3) -> Context:
    settings = scenario.settings
    epoch_j2000_s = (settings.epoch - _J2000).total_seconds()
    return Context(scenario.fleet, index, settings.flight.command_lead_s, pole_gcrf, epoch_j2000_s)


def topics_of(slots: Iterable[Slot]) -> set[type[Message]]:
    """Every message class that these modules take or give."""
    return {
        topic
        for wiring in {slot.wiring for slot in slots}
        for topic in (*(port.topic for port in wiring.inputs), *wiring.outputs, *wiring.job_results)
    }


def _check_inputs(scenario: Scenario, executives: list[Executive], complaints: Complaints) -> None:
    wirings = {slot.wiring for executive in executives for slot in executive.slots}
    from_peers = {t for wiring in wirings for t in wiring.outputs if issubclass(t, Crosslink)}
    from_outside = {Mode, ModeRequest, *Actuation.__subclasses__(), *from_peers}
    readings = [(part.carriers, returned_topics(part.kind.read)) for part in scenario.sensors]
    starved: dict[tuple[str, str], list[Vehicle]] = {}
    for index, executive in enumerate(executives):
        available = from_outside.union(
            *(topics for carriers, topics in readings if index in carriers),
            *(slot.wiring.outputs | slot.wiring.job_results for slot in executive.slots),
        )
        for slot in executive.slots:
            for port in slot.wiring.inputs:
                if port.kind == "required" and port.topic not in available:
                    fault = (slot.name, port.topic.__name__)
                    starved.setdefault(fault, []).append(scenario.fleet[index])
    for (module, topic), vehicles in starved.items():
        where = vehicles[0].name + (f" and {len(vehicles) - 1} more" if vehicles[1:] else "")
        complaints.add(f"modules.{module}: needs {topic}, which nothing on {where} publishes")


def _check_modes(scenario: Scenario, slots: Sequence[Slot], complaints: Complaints) -> None:
    flight = scenario.settings.flight
    modes = {flight.initial_mode}.union(*(slot.module.modes for slot in slots))
    conditions = {name for slot in slots for name in slot.module.conditions}
    for slot in slots:
        if slot.module.modes and slot.module.modes[0] != flight.initial_mode:
            first = slot.module.modes[0]
            complaints.add(f"flight.initial_mode: should be '{first}', as in modules.{slot.name}")
        for guard in sorted(set(slot.module.guards) - conditions):
            hint = suggest(guard, conditions)
            complaints.add(f"modules.{slot.name}: no module judges the guard '{guard}'; {hint}")
    parts = (*scenario.sensors, *scenario.modules)
    named = [(f"{part.key}.period_s", mode) for part in parts for mode in part.rate.by_mode_ns]
    for key, mode in [*named, ("flight.end_mode", flight.end_mode or flight.initial_mode)]:
        if mode not in modes:
            complaints.add(f"{key}: there is no mode '{mode}'; {suggest(mode, modes)}")


def _check_requirements(
    scenario: Scenario, metrics: list[tuple[Part, Metric[Any]]], complaints: Complaints
) -> None:
    measures = {f"{part.name}.{name}" for part, metric in metrics for name in metric.names}
    for requirement in scenario.settings.requirements:
        if requirement.metric not in measures:
            complaints.add(
                f"requirements.{requirement.name}.metric: no [metrics] table gives "
                f"'{requirement.metric}'; {suggest(requirement.metric, measures)}"
            )
