"""Coasting spacecraft, without a scenario or flight software."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flatfleet.fsw.config.dates import read_epoch
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import MAX_DURATION_S, parse_table
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.maths.vectors import Array
from flatfleet.sim.settings import Environment, Spacecraft
from flatfleet.sim.world import World


@dataclass(frozen=True)
class Trajectory:
    """Arrays indexed by time, then spacecraft, then component."""

    names: tuple[str, ...]
    t_s: Array
    position_m: Array
    velocity_m_s: Array
    attitude: Array
    rate_rad_s: Array
    events: tuple[tuple[float, str, str], ...]
    """The first time asked for after each event, the spacecraft, and the event's name."""


def propagate(
    epoch: datetime | str,
    spacecraft: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    times_s: ArrayLike,
    environment: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Trajectory:
    """The true states, in GCRF, at rising `times_s` after `epoch` (UTC unless it has a zone).

    `spacecraft` and `environment` hold the keys of a scenario's tables of those names, except that
    names default to sat1, sat2, ... Bad input raises a `ValueError` that names the key.
    `seed` chooses what is random, as a scenario's does.
    """
    tables = [spacecraft] if isinstance(spacecraft, Mapping) else spacecraft
    fleet = []
    for number, table in enumerate(tables, start=1):
        named = {"name": f"sat{number}", **_plain(table)}
        fleet.append(parse_table(Spacecraft, named, f"spacecraft.{named['name']}"))
    forces = parse_table(Environment, _plain(environment or {}), "environment")
    times = _times(times_s)
    world = World(_epoch(epoch), forces, fleet, seed)
    states = np.empty((len(times), len(fleet), 13))
    events = []
    for row, t_s in enumerate(times.tolist()):
        events += [(t_s, fleet[i].name, event.name) for i, event in world.advance(to_ns(t_s))]
        states[row] = world.motions()
    position, velocity, attitude, rate = np.split(states, [3, 6, 10], axis=2)
    names = tuple(craft.name for craft in fleet)
    return Trajectory(names, times, position, velocity, attitude, rate, tuple(events))


def _plain(value: Any) -> Any:
    """As a file would give it: without numpy's types or paths."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, PurePath) else value


def _epoch(epoch: datetime | str) -> datetime:
    try:
        return read_epoch(epoch)
    except ValueError as error:
        raise InputError(f"epoch: {error}") from None


def _times(times_s: ArrayLike) -> Array:
    times = np.array(times_s, float, ndmin=1)
    if times.ndim != 1 or not np.all((np.diff(times, prepend=0) >= 0) & (times <= MAX_DURATION_S)):
        raise InputError("times_s: should be a list of rising seconds, from 0 to a century")
    return times
