"""The table of one part, resolved to its class, parameters, rate and spacecraft."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters, parse_table
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.module import Module
from flatfleet.fsw.schedule import Rate
from flatfleet.fsw.wiring import read_wiring, returned_topics
from flatfleet.hil.metrics.base import Metric
from flatfleet.hil.scenario.catalogue import (
    ACTUATORS,
    EFFECTS,
    METRICS,
    SENSORS,
    Family,
    find_shipped,
    parameters_of,
    resolved_use,
)
from flatfleet.hil.scenario.settings import Placement, Settings
from flatfleet.hil.user_code.loading import describe_error, find_own, is_own_code
from flatfleet.sim import Sensor
from flatfleet.sim.installation import Installation

_METRIC_SAMPLES = 1000
_METRIC_PERIODS_S = (60.0, 30.0, 20.0, 10.0, 5.0, 2.0, 1.0, 0.5, 0.2, 0.1)
_IDEALLY_INSTALLED = Installation.model_construct()


class Part(NamedTuple):
    name: str
    key: str
    """Its table, such as `modules.valve_logic`, for messages."""
    kind: type[Any]
    parameters: Parameters
    rate: Rate
    """Zero for an actuator or effect leaves the period to its class."""
    carriers: frozenset[int]
    """The indices of the spacecraft that have it."""
    installation: Installation = _IDEALLY_INSTALLED
    """Of a sensor."""

    @property
    def is_shipped(self) -> bool:
        return self.kind.__module__.startswith("flatfleet.")

    def construct(self, *arguments: object) -> Any:
        """Raises `InputError`."""
        try:
            return self.kind(self.parameters, *arguments)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"its constructor raised {describe_error(error)}") from error


def read_parts(
    family: Family, settings: Settings, complaints: Complaints, allow_user_code: bool
) -> tuple[Part, ...]:
    """The family's tables in running order. Those with faults are left out, and complained of."""
    parts: list[Part] = []
    moves: list[tuple[Part, str]] = []
    for name in getattr(settings, family.table):
        with complaints.gather():
            part, before = _read_part(family, name, settings, complaints.source, allow_user_code)
            parts.append(part)
            if before:
                moves.append((part, before))
    for part, successor in moves:
        names = [other.name for other in parts if other is not part]
        if successor in names:
            parts.remove(part)
            parts.insert(names.index(successor), part)
        elif successor not in getattr(settings, family.table):
            complaints.add(f"{part.key}.before: no '{successor}'; {suggest(successor, names)}")
    return tuple(parts)


def _read_part(
    family: Family, name: str, settings: Settings, source: str, allow_user_code: bool
) -> tuple[Part, str | None]:
    """The part, and the name of the one that it runs before."""
    key, table = f"{family.table}.{name}", getattr(settings, family.table)[name]
    shared = {k: v for k, v in table.items() if k in Placement.model_fields}
    own = {k: v for k, v in table.items() if k not in shared}
    is_sensor, installation = family is SENSORS, _IDEALLY_INSTALLED
    with Complaints() as complaints:
        with complaints.gather():
            placement = parse_table(Placement, shared, key)
            with complaints.gather():
                carriers = _carriers(placement, settings, key)
            rate = _rate(placement, settings, key, family)
        if isinstance(use := table.get("use") or name, str):
            with complaints.under(key):
                kind = find_part(family, use.strip() or name, Path(source).parent, allow_user_code)
            if getattr(kind, "_reads_totals", False) and "period_s" not in shared:
                # Truth keeps this metric's extremes and sums, so it need add no tick.
                ticks = max(1, round(_metric_period_s(settings) / settings.flight.tick_s))
                rate = Rate(ticks * to_ns(settings.flight.tick_s))
            model = parameters_of(kind)
            # A sensor that has a parameter of one of these names models that error itself.
            general = Installation.model_fields.keys() - model.model_fields if is_sensor else set()
            if given := {k: own.pop(k) for k in list(own) if k in general}:
                with complaints.gather():
                    installation = parse_table(Installation, given, key)
            parameters = parse_table(
                model, own, key, also_known=[*Placement.model_fields, *general]
            )
    if family is METRICS and kind.sample is Metric.sample:
        rate = Rate(0)  # It only listens, and needs no ticks.
    if family is EFFECTS and placement.period_s == 0:
        carriers = frozenset()
    return Part(name, key, kind, parameters, rate, carriers, installation), placement.before


def check_message_names(parts: Iterable[Part], complaints: Complaints) -> None:
    """Recordings and planners know a message by the name of its class."""
    known: dict[str, type[Any]] = {}
    for part in parts:
        for topic in _declared_topics(part.kind):
            if (first := known.setdefault(topic.__name__, topic)) is not topic:
                complaints.add(
                    f"{part.key}: {topic.__module__} and {first.__module__} each have a message "
                    f"called {topic.__name__}; import the one, or rename it"
                )


def _declared_topics(kind: type[Any]) -> tuple[type[Message], ...]:
    if issubclass(kind, Module):
        wiring = read_wiring(kind.step)
        return (*(port.topic for port in wiring.inputs), *wiring.outputs, *wiring.job_results)
    if issubclass(kind, Sensor):
        return tuple(returned_topics(kind.read))
    if isinstance(command := getattr(kind, "safe_command", None), Message):
        return (type(command),)
    return tuple(getattr(kind, "listens_to", ()))


def find_part(family: Family, use: str, folder: Path, allow_user_code: bool = True) -> type[Any]:
    """The class that `use` selects. Raises `InputError`."""
    use = resolved_use(family, use)
    if not is_own_code(use):
        return find_shipped(family, use)
    if not allow_user_code:
        raise InputError(f"use: {use} is not part of flatfleet; add --allow-code to run it")
    return find_own(use, family.base, folder)


def _rate(placement: Placement, settings: Settings, key: str, family: Family) -> Rate:
    tick_s, period_s = settings.flight.tick_s, placement.period_s
    if family in (METRICS, ACTUATORS, EFFECTS):
        noun = "a metric" if family is METRICS else f"an {family.table[:-1]}"
        if isinstance(period_s, dict):
            raise InputError(f"{key}.period_s: {noun} has one period in all modes")
        if family is ACTUATORS and period_s == 0:
            raise InputError(f"{key}.period_s: {noun} cannot be off; remove its table")
        usual_s = _metric_period_s(settings) if family is METRICS else 0.0
        return Rate(to_ns(usual_s if period_s is None else period_s))
    if not isinstance(period_s, dict):
        period_s = {"default": tick_s if period_s is None else period_s}
    for value in period_s.values():
        if to_ns(value) % to_ns(tick_s):
            raise InputError(f"{key}.period_s: {value:g} is no multiple of tick_s, {tick_s:g}")
    by_mode_ns = {mode: to_ns(value) for mode, value in period_s.items()}
    return Rate(by_mode_ns.pop("default", 0), by_mode_ns)


def _metric_period_s(settings: Settings) -> float:
    """Fine enough for a short run. It is not taken from `[record]`, which sways no verdict."""
    wanted_s = settings.duration_s / _METRIC_SAMPLES
    round_s = next((period_s for period_s in _METRIC_PERIODS_S if period_s <= wanted_s), 0.0)
    return min(max(round_s, settings.flight.tick_s), _METRIC_PERIODS_S[0])


def _carriers(placement: Placement, settings: Settings, key: str) -> frozenset[int]:
    names = [spacecraft.name for spacecraft in settings.spacecraft]
    chosen = names if placement.spacecraft is None else placement.spacecraft
    indices = {name: index for index, name in enumerate(names)}
    with Complaints(f"{key}.spacecraft") as complaints:
        for name in chosen:
            if name not in indices:
                complaints.add(f"none is called '{name}'; {suggest(name, names)}")
    return frozenset(indices[name] for name in chosen)
