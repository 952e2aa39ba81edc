"""Sensors read outside the loop, and the errors that the tests of sensors share."""

import numpy as np

from flatfleet.fsw.maths.constants import to_ns
from flatfleet.hil.scenario.assembly import assemble
from support.core import coast

PAIR = [
    {"name": "sat1"},
    {"name": "sat2", "mass_kg": 5, "offset": {"from": "sat1", "position_m": [0, 900, 0]}},
]


def fitted(sensor, table, **tables):
    """A world, and each spacecraft's sensor."""
    world, _, sensors, _ = assemble(coast(sensors={sensor: table}, **tables))
    return world, [carried[0][1] for carried in sensors]


def read_at(world, sensor, t_s, index=0):
    world.advance(to_ns(t_s))
    return sensor.read(world.t_ns, world.state(index), world.truth)


def read_at_rest(world, sensor, times_s, index=0):
    """Time passes for the sensor alone, which is quicker where only its errors matter."""
    own, truth = world.state(index), world.truth
    return [sensor.read(to_ns(t_s), own, truth) for t_s in times_s]


def errors_of(readings, field, truth):
    return np.array([getattr(reading, field) for reading in readings]) - truth


def correlation(first, second):
    return np.mean(first * second) / (first.std() * second.std())
