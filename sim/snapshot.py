"""A body's changing state as plain values, and back again.

A snapshot comes from a file, so no pointer or count is taken from it, and whatever the kernel uses
as an index is checked.
"""

from typing import Any

from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.sim._kernel import ffi, lib
from flatfleet.sim.body import Body
from flatfleet.sim.forcing import kernel_totals
from flatfleet.sim.saved_values import is_like, require

_CHANGING = ("t_ns", "landed", "propellant", "impulse", "motion", "push", "arc", "place")
_CHANGE = [0, 0, [0.0] * 4]


def save_body(body: Body) -> dict[str, Any]:
    raw = body.raw
    return {
        "kernel": {name: _plain(getattr(raw, name)) for name in _changing(body)},
        "queue": [_plain(raw.queue[i]) for i in range(raw.queue_first, raw.queue_end)],
        "devices": {model.role: model.save() for model in body.models},
        "sources": {key: source.save() for key, source in body.kernel.sources.items()},
    }


def restore_body(body: Body, saved: dict[str, Any], t_ns: int) -> None:
    raw = body.raw
    for name in _changing(body):
        value = saved["kernel"][name]
        require(is_like(value, _plain(getattr(raw, name))), name)
        setattr(raw, name, value)
    arc = raw.arc
    arc.first_sample = -1
    require(raw.t_ns == t_ns or (raw.landed and raw.t_ns < t_ns), "t_ns")
    require(0 <= arc.start_ns <= raw.t_ns <= arc.end_ns, "arc")
    require(arc.end_ns - arc.start_ns <= lib.LONGEST_ARC_S * NS_PER_S, "arc")
    require(arc.length > 0 or arc.end_ns == 0, "arc")
    require(0 <= raw.propellant <= 2 * body.craft.mass_kg, "propellant")

    raw.queue_first = raw.queue_end = 0
    for change in saved["queue"]:
        require(is_like(change, _CHANGE), "queue")
        when_ns, kind, values = change
        body.kernel.put(when_ns, kind, *values)
    for model in body.models:
        model.restore(saved["devices"][model.role])
    sources = body.kernel.sources
    if set(saved["sources"]) != set(sources):
        raise ValueError("it has other effects or actuators")
    for key, source in sources.items():
        source.restore(saved["sources"][key], t_ns)
    raw.applied = kernel_totals(sources.values())


def _changing(body: Body) -> list[str]:
    return [*_CHANGING, *(name for model in body.models for name in model.kernel_state)]


def _plain(value: Any) -> Any:
    """A C structure or array as nested lists, which cffi takes back as its initialiser."""
    if isinstance(value, int | float):
        return value
    kind = ffi.typeof(value)
    if kind.kind == "array":
        return [_plain(item) for item in value]
    return [_plain(getattr(value, name)) for name, _ in kind.fields]
