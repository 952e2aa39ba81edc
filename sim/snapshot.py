"""A body's changing state as plain values, and back again.

A snapshot comes from a file, so no pointer or count is taken from it, and whatever the kernel uses
as an index is checked.
"""

import math
from typing import Any

from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.sim._kernel import ffi, lib
from flatfleet.sim.body import Body
from flatfleet.sim.forcing import kernel_totals

_CHANGING = (
    *("t_ns", "landed", "propellant", "impulse", "pointing", "motion", "push", "arc", "place"),
    *("valves", "latch_open", "thruster_demand", "thruster_force", "dipole"),
    *("wheel_demand", "wheel_scale"),
    *("panel_angle", "panel_target", "panel_cosine", "panel_sine", "panel_jammed"),
)
_CHANGE = [0, 0, [0.0] * 4]
_LATEST_NS = 2**62


def save_body(body: Body) -> dict[str, Any]:
    raw = body.raw
    return {
        "kernel": {name: _plain(getattr(raw, name)) for name in _CHANGING},
        "queue": [_plain(raw.queue[i]) for i in range(raw.queue_first, raw.queue_end)],
        "energised": [list(entry) for entry in body.energised_ns.items()],
        "noise": body.save_noise(),
    } | ({"sources": {k: s.save() for k, s in body.sources.items()}} if body.sources else {})


def restore_body(body: Body, saved: dict[str, Any], t_ns: int) -> None:
    raw = body.raw
    for name in _CHANGING:
        value = saved["kernel"][name]
        _require(_is_like(value, _plain(getattr(raw, name))), name)
        setattr(raw, name, value)
    arc = raw.arc
    arc.first_sample = -1
    _require(raw.t_ns == t_ns or (raw.landed and raw.t_ns < t_ns), "t_ns")
    _require(0 <= arc.start_ns <= raw.t_ns <= arc.end_ns, "arc")
    _require(arc.end_ns - arc.start_ns <= lib.LONGEST_ARC_S * NS_PER_S, "arc")
    _require(arc.length > 0 or arc.end_ns == 0, "arc")
    _require(0 <= raw.propellant <= 2 * body.craft.mass_kg, "propellant")

    raw.queue_first = raw.queue_end = 0
    for change in saved["queue"]:
        _require(_is_like(change, _CHANGE), "queue")
        when_ns, kind, values = change
        _require(kind != lib.SET_VALVE or 0 <= values[0] < raw.valve_count, "queue")
        body.put(when_ns, kind, *values)
    _require(all(_is_like(entry, [0, 0]) for entry in saved["energised"]), "energised")
    body.energised_ns = dict(saved["energised"])
    body.restore_noise(saved["noise"])
    sources = saved.get("sources", {})
    _require(list(sources) == list(body.sources), "the list of effects and actuators")
    for key, source in body.sources.items():
        source.restore(sources[key], t_ns)
        raw.applied = kernel_totals(body.sources.values())


def _plain(value: Any) -> Any:
    """A C structure or array as nested lists, which cffi takes back as its initialiser."""
    if isinstance(value, int | float):
        return value
    kind = ffi.typeof(value)
    if kind.kind == "array":
        return [_plain(item) for item in value]
    return [_plain(getattr(value, name)) for name, _ in kind.fields]


def _is_like(value: Any, model: Any) -> bool:
    if type(value) is not type(model):
        return False
    if isinstance(model, list):
        return len(value) == len(model) and all(map(_is_like, value, model))
    return math.isfinite(value) if isinstance(value, float) else abs(value) < _LATEST_NS


def _require(holds: bool, name: str) -> None:
    if not holds:
        raise ValueError(f"{name} is damaged")
