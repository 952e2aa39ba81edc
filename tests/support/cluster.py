"""The two published cases of cooperative cluster establishment, as planner problems."""

import math

import numpy as np

from flatfleet.fsw.maths.orbits import Elements, state_from_elements
from flatfleet.fsw.messages.cluster import Engine, Goal, Offset, OrbitGoal
from flatfleet.fsw.planning.cluster.problem import Problem

# Table 2 of the paper: a, e, then i, node, perigee and true anomaly in degrees.
INJECTION = (
    (6982e3, 0.0035, 51.5334, 0.01667, 10.01, 50.1),
    (6977e3, 0.0025, 51.4667, -0.01667, 9.99, 49.9),
    (6979.25e3, 0.002375, 51.5417, 0.02083, 9.9875, 49.875),
)
OFFSETS = (Offset(0.1, math.radians(-0.05)), Offset(0.05, math.radians(-0.025)))
TARGET_ORBIT = OrbitGoal(6978e3, 0.003, math.radians(51.5))
DRAG_KG_M = 0.5 * 1.137e-13 * 2.2 * 0.11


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
