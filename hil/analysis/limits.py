"""The requirements that bound the distance between any two spacecraft."""

from collections.abc import Mapping
from typing import NamedTuple

from flatfleet.hil.scenario.settings import Settings


class DistanceLimit(NamedTuple):
    name: str
    limit_m: float
    is_floor: bool
    from_s: float


def distance_limits(settings: Settings, entered_s: Mapping[str, float]) -> list[DistanceLimit]:
    """`entered_s` says when each mode was first entered; a limit awaiting another is left out."""
    limits = []
    for requirement in settings.requirements:
        name, _, measure = requirement.metric.partition(".")
        table = settings.metrics.get(name, {})
        limit_m = {"min_m": requirement.min, "max_m": requirement.max}.get(measure)
        mode = table.get("from_mode")
        if table.get("use", name) != "distances" or limit_m is None:
            continue
        if mode is None or mode in entered_s:
            from_s = max(table.get("from_s", 0.0), 0.0 if mode is None else entered_s[mode])
            limits.append(DistanceLimit(requirement.name, limit_m, measure == "min_m", from_s))
    return limits
