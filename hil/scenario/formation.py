"""Turns a scenario's `[formation]` table into spacecraft."""

import numpy as np

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.elements import VirtualLeader
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.files import Table
from flatfleet.fsw.config.parameters import parse_table
from flatfleet.fsw.missions.swarm.energy_matching import slot_offsets
from flatfleet.fsw.missions.swarm.shapes import Shape
from flatfleet.hil.scenario.settings import Settings
from flatfleet.sim.settings import Environment
from flatfleet.sim.world import World

_STATE_KEYS = ("position_m", "velocity_m_s", "elements", "tle", "tle_file", "offset")
_TOUCHING_M = 0.1


class Formation(Shape):
    virtual_leader: VirtualLeader | None = None
    """Without it, the first `[[spacecraft]]` is the leader."""


def expand_formation(table: Table, spacecraft: list[Table], scenario: Table) -> list[Table]:
    """The leader, the followers in slot order, then any other spacecraft that the file has.

    Followers are `sat2`, `sat3` ..., or from `sat1` about a virtual leader. A table that has a
    follower's name adds its keys to that follower.
    """
    formation = parse_table(Formation, table, "formation")
    if formation.virtual_leader:
        leaders, orbit = [], {"name": "leader", "elements": formation.virtual_leader.model_dump()}
    elif spacecraft:
        leaders = spacecraft[:1]
        orbit = {
            key: value for key, value in spacecraft[0].items() if key in ("name", *_STATE_KEYS)
        }
    else:
        raise InputError("formation: needs a [[spacecraft]] to lead it, or a virtual_leader")
    distance_m, pair = formation.closest_slots(with_leader=bool(leaders))
    if distance_m < _TOUCHING_M:
        raise InputError(f"formation: {pair} collide")

    world, degree = _leader_alone(orbit, scenario)
    leader = tuple(world.orbits()[0].tolist())
    with Complaints.under("formation"):
        states = np.add(leader, slot_offsets(formation, leader, world.pole_gcrf, degree=degree))

    others = spacecraft[len(leaders) :]
    followers = []
    for number, state in enumerate(states.tolist(), start=len(leaders) + 1):
        name = f"sat{number}"
        own = next((other for other in others if other.get("name") == name), {})
        others = [other for other in others if other is not own]
        if given := [key for key in _STATE_KEYS if key in own]:
            raise InputError(f"spacecraft.{name}.{given[0]}: [formation] already places {name}")
        followers.append({"name": name, "position_m": state[:3], "velocity_m_s": state[3:]} | own)
    return [*leaders, *followers, *others]


def _leader_alone(orbit: Table, scenario: Table) -> tuple[World, int]:
    """A world that gives the leader's first state and the Earth's pole; and the gravity degree."""
    document: Table = {key: scenario[key] for key in ("epoch", "environment") if key in scenario}
    document |= {"format": 1, "duration_s": 1, "spacecraft": [orbit | {"mass_kg": 1}]}
    settings = parse_table(Settings, document)
    gravity = settings.environment.gravity
    return World(settings.epoch, Environment(gravity=gravity), settings.spacecraft), gravity.degree
