"""The two published cases of cooperative cluster establishment, as planner problems."""

import math

import numpy as np

from flatfleet.fsw.maths.orbits import Elements, state_from_elements
from flatfleet.fsw.missions.cluster.messages import Engine, Goal, Offset, OrbitGoal
from flatfleet.fsw.missions.cluster.problem import Problem

# Table 2 of the paper: a, e, then i, node, perigee and true anomaly in degrees.
INJECTION = (
    (6982e3, 0.0035, 51.5334, 0.01667, 10.01, 50.1),
    (6977e3, 0.0025, 51.4667, -0.01667, 9.99, 49.9),
    (6979.25e3, 0.002375, 51.5417, 0.02083, 9.9875, 49.875),
)
OFFSETS = (Offset(0.1, math.radians(-0.05)), Offset(0.05, math.radians(-0.025)))
TARGET_ORBIT = OrbitGoal(6978e3, 0.003, math.radians(51.5))
DRAG_KG_M = 0.5 * 1.137e-13 * 2.2 * 0.11
GM, RADIUS_M, J2 = 3.986004418e14, 6378137.0, 1.08262668e-3


def injection_states(mass_kg):
    elements = (Elements(a, e, *map(math.radians, angles)) for a, e, *angles in INJECTION)
    return np.array([[*r, *v, mass_kg] for r, v in map(state_from_elements, elements)])


def published_case(name, slots=145, duration_s=5800.0):
    mass_kg, thrust_n, isp_s = {"A": (6.0, 0.015, 70.0), "B": (8.0, 0.08, 60.0)}[name]
    flow_kg_s = thrust_n / (isp_s * 9.80665)
    return Problem(
        injection_states(mass_kg),
        np.full(slots, duration_s / slots),
        (Engine(thrust_n, flow_kg_s, 2 * flow_kg_s, 1.0, DRAG_KG_M),) * 3,
        Goal(OFFSETS, TARGET_ORBIT if name == "A" else OrbitGoal()),
    )


def eq_15(_, state, force_n, flow_kg_s, drag_kg_m):
    """The design model, as the paper prints it."""
    r, v, mass = state[:3], state[3:6], state[6]
    radius = np.linalg.norm(r)
    bracket = 6 * np.array([0, 0, r[2]]) + (3 - 15 * (r[2] / radius) ** 2) * r
    gravity = -GM * r / radius**3 - GM * J2 * RADIUS_M**2 / (2 * radius**5) * bracket
    return [*v, *(gravity + (force_n - drag_kg_m * np.linalg.norm(v) * v) / mass), -flow_kg_s]


def eq_19(reference, offset):
    r, v, dt = np.array(reference[:3]), np.array(reference[3:6]), offset.time_s
    cos, sin = math.cos(offset.raan_rad), math.sin(offset.raan_rad)
    turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    pull = GM * r / np.linalg.norm(r) ** 3
    return turn @ (r + v * dt - pull * dt**2 / 2), turn @ (v - pull * dt)


def energy_axis_m(state):
    radius = np.linalg.norm(state[:3])
    legendre = (3 * (state[2] / radius) ** 2 - 1) / 2
    potential = -GM / radius * (1 - J2 * (RADIUS_M / radius) ** 2 * legendre)
    return -GM / (2 * (np.dot(state[3:6], state[3:6]) / 2 + potential))
