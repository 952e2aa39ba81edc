"""The thesis's orbit and spacecraft, and its planning cases, for tests and tools."""

import math

import numpy as np

from flatfleet.fsw.maths.gravity import propagate
from flatfleet.fsw.maths.orbits import Elements, state_from_elements
from flatfleet.fsw.missions.swarm.dynamics import linearise
from flatfleet.fsw.missions.swarm.energy_matching import slot_offsets
from flatfleet.fsw.missions.swarm.leader_frame import LeaderFrame
from flatfleet.fsw.missions.swarm.negotiation import Negotiation
from flatfleet.fsw.missions.swarm.shapes import Shape
from flatfleet.fsw.missions.swarm.transfer import Transfer

COORDINATOR = "modules.swarm_coordinator"
POLE = (0.0, 0.0, 1.0)
LEADER = sum(state_from_elements(Elements(6947610, 0.01, *np.radians([97, 270, 70, 0]))), ())
ORBIT_S = 5763.2
TRANSFER_S = 0.05 * ORBIT_S
MASS_KG = 20.0
EXHAUST_M_S = 70 * 9.80665
MAX_M_S2 = 1 / MASS_KG

SHAPES = {
    "cartwheel": {"followers": 10, "radial_m": 100, "phase_deg": 9},
    "pendulum": {"followers": 10, "cross_track_m": 250, "spacing_m": 200, "phase_deg": 9},
    "cartwheel_pendulum": {
        "radial_m": 650,
        "cross_track_m": 450,
        "spacing_m": 350,
        "phase_deg": 90,
    },
    "helix": {"followers": 6, "radial_m": 650, "cross_track_m": 450, "phase_deg": 9},
}
SMALL_HELIX = {
    "shape": "helix",
    "followers": 6,
    "radial_m": 200,
    "cross_track_m": 100,
    "phase_deg": 9,
}


def thesis_shape(name, **changes):
    return Shape(shape=name, **(SHAPES[name] | changes))


def thesis_dynamics(steps=100, duration_s=TRANSFER_S, leader=LEADER):
    return linearise(leader, duration_s / steps, steps, POLE)


def propellant_kg(dynamics, paths):
    spent_m_s = (
        np.linalg.norm(p.accelerations_m_s2, axis=1).sum() * dynamics.step_s for p in paths
    )
    return sum(-MASS_KG * math.expm1(-speed / EXHAUST_M_S) for speed in spent_m_s)


def negotiation(dynamics, starts, targets, separation_m=20.0):
    """Followers with these starts and targets, about a leader that does not move."""
    pairs = enumerate(zip(starts, targets, strict=True), start=1)
    transfers = {i: Transfer(start, target, MAX_M_S2) for i, (start, target) in pairs}
    names = [f"sat{i + 1}" for i in range(len(starts) + 1)]
    return Negotiation(dynamics, names, np.vstack([np.zeros(6), starts]), transfers, separation_m)


def drift_case():
    """The small helix, three orbits after a Clohessy-Wiltshire start, going back to its slots."""
    first = slot_offsets(Shape(**SMALL_HELIX, velocities="clohessy_wiltshire"), LEADER, POLE)
    leader = propagate(LEADER, 3 * ORBIT_S, POLE)
    starts = np.array(propagate(list((first + LEADER).T), 3 * ORBIT_S, POLE)).T - leader
    dynamics = thesis_dynamics(leader=leader)
    targets = slot_offsets(Shape(**SMALL_HELIX), tuple(dynamics.leader[-1]), POLE)
    return negotiation(dynamics, starts, targets)


def crossing_points(seed, count=6):
    """Points at random on a 60 m sphere, over 30 m apart."""
    random, points = np.random.default_rng(seed), []
    while len(points) < count:
        point = random.normal(size=3)
        point *= 60 / np.linalg.norm(point)
        if all(np.linalg.norm(point - other) > 30 for other in points):
            points.append(point)
    return np.array(points)


def crossing_case(points, steps=100, separation_m=20.0):
    """Followers at rest at these LVLH points, each going to the opposite one."""
    dynamics = thesis_dynamics(steps)
    at_rest = np.hstack([points, np.zeros_like(points)])
    starts = LeaderFrame(LEADER, POLE).to_offsets(at_rest)
    targets = LeaderFrame(dynamics.leader[-1], POLE).to_offsets(-at_rest)
    return negotiation(dynamics, starts, targets, separation_m)


def least_distance_m(dynamics, paths, pieces=40):
    """The closest pass, found by flying the accelerations in small pieces."""
    states = np.array([dynamics.leader[0] + path.states[0] for path in paths]).T
    pushes = np.array([path.accelerations_m_s2 for path in paths]).transpose(1, 2, 0)
    i, j = np.triu_indices(len(paths), 1)
    least_m = np.linalg.norm(states[:3, i] - states[:3, j], axis=0).min()
    for push in np.repeat(pushes, pieces, axis=0):
        states = np.array(propagate(states, dynamics.step_s / pieces, POLE, push))
        least_m = min(least_m, np.linalg.norm(states[:3, i] - states[:3, j], axis=0).min())
    return least_m


def crossing_overrides(points):
    """Turns the scenario swarm-crossing into one with these starting points."""
    return {
        "formation.positions_m": np.array(points, float).tolist(),
        f"{COORDINATOR}.target.positions_m": (-np.array(points, float)).tolist(),
    }


def shape_overrides(name, velocities="shape_preserving"):
    """Turns the scenario helix-stability into one with another of the thesis's shapes."""
    return {"formation": {"shape": name, **SHAPES[name], "velocities": velocities}}


def thesis_pd_overrides(rate_gain_n_m_s):
    """Turns the scenario optimal-slew into the same turn under eq. 6.3."""
    law = {"before": "wheel_allocation", "rate_gain_n_m_s": rate_gain_n_m_s}
    return {
        "modules.optimal_slew": None,
        "modules.attitude_feedback": None,
        "modules.swarm_attitude_pd": law,
    }
