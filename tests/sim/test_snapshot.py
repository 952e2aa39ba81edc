"""Saving truth and going on from it."""

import json

import pytest

from flatfleet.fsw.devices.attitude import AttitudeImposed
from flatfleet.fsw.devices.panel import PanelDriven
from flatfleet.fsw.devices.thruster import ThrusterDriven
from flatfleet.fsw.devices.valves import ValveEdge
from flatfleet.fsw.devices.wheels import WheelsDriven
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.maths.quaternions import IDENTITY
from flatfleet.sim.devices.valves import ValveModel
from support.worlds import FULL, VALVES, WHEELS, craft, make_world, pulse


def fresh():
    return make_world(
        craft(valves=VALVES, wheels=WHEELS, inertia_kg_m2=[4, 5, 3], panel={"area_m2": 1}),
        craft(thruster={"max_force_n": 1, "isp_s": 200, "noise_n": 0.01}, box_m=[1, 2, 3]),
        craft(area_m2=1),
        **FULL,
        integration="fast",
    )


def busy(t_s):
    """A world in the middle of a pulse, a slew and a burn, with more waiting."""
    world = fresh()
    world.advance(to_ns(t_s))
    world.model(0, ValveModel).scale(1, 0.5)
    world.apply(0, ValveEdge(world.t_ns, 1, True))
    pulse(world, 3, t_s + 5, 1)
    world.apply(0, WheelsDriven(world.t_ns, (1e-5, 0.0, 0.0)))
    world.apply(0, PanelDriven(world.t_ns, 1.0))
    world.apply(1, ThrusterDriven(world.t_ns, (0.1, 0.0, 0.0)))
    world.apply(1, AttitudeImposed(world.t_ns, IDENTITY, (0.01, 0.0, 0.0)))
    world.advance(to_ns(t_s + 2))
    return world


def carry_on(world):
    states = [world.state(index) for index in range(3)]
    world.apply(0, ValveEdge(world.t_ns + to_ns(1), 1, False))
    world.apply(1, ThrusterDriven(world.t_ns, (0.0, 0.01, 0.0)))
    world.advance(world.t_ns + to_ns(4000))
    return states, [world.state(index) for index in range(3)], world.truth.sun_gcrf_m()


@pytest.mark.parametrize("t_s", [0, 1234.5, 2 * 86400 - 2, 35 * 86400])
def test_a_restored_world_goes_on_bit_for_bit(t_s):
    original, copy = busy(t_s), fresh()
    copy.restore(json.loads(json.dumps(original.save(), allow_nan=False)))
    assert carry_on(copy) == carry_on(original)


def test_a_world_can_be_saved_before_it_moves():
    original, copy = fresh(), fresh()
    copy.restore(original.save())
    assert carry_on(copy) == carry_on(original)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("format",), 1),
        (("t_ns",), 10**17),
        (("bodies",), []),
        (("bodies", 0), None),
        (("bodies", 0, "kernel", "arc", 1), 10**18),
        (("bodies", 0, "kernel", "motion"), [1.0]),
        (("bodies", 0, "kernel", "propellant"), float("nan")),
        (("bodies", 0, "queue", 0, 2, 0), 99.0),
        (("bodies", 1, "devices", "thruster"), "{}"),
    ],
)
def test_a_damaged_snapshot_is_refused(path, value):
    saved = node = busy(10).save()
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    with pytest.raises(ValueError, match="does not fit"):
        fresh().restore(saved)
