"""One sensor, module or metric table, resolved to its class, parameters, rate and spacecraft."""

from pathlib import Path
from typing import Any, NamedTuple

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters, parse_table
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.schedule import Rate
from flatfleet.fsw.wiring import read_wiring
from flatfleet.hil.metrics.base import Metric
from flatfleet.hil.scenario.catalogue import METRICS, MODULES, Family, find_shipped, parameters_of
from flatfleet.hil.scenario.settings import Placement, Settings
from flatfleet.hil.user_code.loading import find_own, is_own_code

_METRIC_SAMPLES = 1000
_METRIC_PERIODS_S = (60.0, 30.0, 20.0, 10.0, 5.0, 2.0, 1.0, 0.5, 0.2, 0.1)


class Part(NamedTuple):
    name: str
    key: str
    """Its table, such as `modules.valve_logic`, for messages."""
    kind: type[Any]
    parameters: Parameters
    rate: Rate
    carriers: frozenset[int]
    """The indices of the spacecraft that have it."""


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
    if family is MODULES:
        _check_message_names(parts, complaints)
    return tuple(parts)


def _read_part(
    family: Family, name: str, settings: Settings, source: str, allow_user_code: bool
) -> tuple[Part, str | None]:
    """The part, and the name of the one that it runs before."""
    key, table = f"{family.table}.{name}", getattr(settings, family.table)[name]
    shared = {k: v for k, v in table.items() if k in Placement.model_fields}
    own = {k: v for k, v in table.items() if k not in shared}
    with Complaints() as complaints:
        with complaints.gather():
            placement = parse_table(Placement, shared, key)
            with complaints.gather():
                carriers = _carriers(placement, settings, key)
            rate = _rate(placement, settings, key, is_metric=family is METRICS)
        if isinstance(use := table.get("use") or name, str):
            with complaints.under(key):
                kind = _find(family, use.strip() or name, source, allow_user_code)
            model = parameters_of(kind)
            parameters = parse_table(model, own, key, also_known=Placement.model_fields)
    if family is METRICS and kind.sample is Metric.sample:
        rate = Rate(0)  # It only listens, and needs no ticks.
    return Part(name, key, kind, parameters, rate, carriers), placement.before


def _check_message_names(parts: list[Part], complaints: Complaints) -> None:
    """Recordings and planners know a message by the name of its class."""
    known: dict[str, type[Any]] = {}
    for part in parts:
        wiring = read_wiring(part.kind.step)
        for topic in (
            *(port.topic for port in wiring.inputs),
            *wiring.outputs,
            *wiring.job_results,
        ):
            if (first := known.setdefault(topic.__name__, topic)) is not topic:
                complaints.add(
                    f"{part.key}: {topic.__module__} and {first.__module__} each have a message "
                    f"called {topic.__name__}; import the one, or rename it"
                )


def _find(family: Family, use: str, source: str, allow_user_code: bool) -> type[Any]:
    if not is_own_code(use):
        return find_shipped(family, use)
    if not allow_user_code:
        raise InputError(f"use: {use} is not part of flatfleet; add --allow-code to run it")
    return find_own(use, family.base, Path(source).parent)


def _rate(placement: Placement, settings: Settings, key: str, is_metric: bool) -> Rate:
    tick_s, period_s = settings.flight.tick_s, placement.period_s
    if is_metric:
        if isinstance(period_s, dict):
            raise InputError(f"{key}.period_s: a metric has one period in all modes")
        return Rate(to_ns(_metric_period_s(settings) if period_s is None else period_s))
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
