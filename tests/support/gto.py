"""The paper's orbit and fleet, and a nonlinear Kepler propagation that shares no code with ours."""

import math

import numpy as np
from scipy.integrate import solve_ivp

from flatfleet.fsw.config.parameters import parse_table
from flatfleet.fsw.fleet.messages import FleetEstimate, MemberEstimate, Reference
from flatfleet.fsw.maths.orbits import Elements, state_from_elements
from flatfleet.fsw.maths.vectors import ZERO
from flatfleet.fsw.module import Context
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.scenario.catalogue import parameters_of

GM = 3.986004418e14
SECOND = 10**9
GTO = Elements(26624100.0, 0.73039, math.radians(7), 0.0, -math.pi / 2, math.radians(156.5557))
TABLE_2_STARTS = [
    ((-2400.0, 2018.5, -54.6), (-0.0473, -0.1038, 0.0275)),
    ((1273.8, -2557.0, -440.0), (0.1401, -0.0919, 0.0089)),
]
TABLE_2_ENDS = [
    ((203.56, -38.36, -20.40), (-0.009191, -0.010179, -0.002671)),
    ((-96.39, -12.78, 193.63), (0.005042, 0.0045848, -0.007274)),
]


def fleet_of(size):
    valves = {"pairs": 3, "thrust_n": 0.02, "isp_s": 70}
    design = {"mass_kg": 250, "propellant_kg": 5, "valves": valves}
    return tuple(parse_table(Vehicle, {"name": f"sat{i + 1}", **design}) for i in range(size))


def build(module, index=1, size=3, period_s=20.0, **keys):
    built = module(parse_table(parameters_of(module), keys), Context(fleet_of(size), index))
    built.period_s = period_s
    return built


def elements_at(since_apogee_s, elements=GTO):
    e = elements.eccentricity
    mean = anomaly = math.pi + since_apogee_s * math.sqrt(GM / elements.semi_major_axis_m**3)
    for _ in range(300):
        anomaly = mean + e * math.sin(anomaly)
    true = 2 * math.atan(math.sqrt((1 + e) / (1 - e)) * math.tan(anomaly / 2))
    return elements._replace(true_anomaly_rad=true)


def estimate(t_s, states, since_apogee_s=0.0, sigma_m=0.0, sigma_m_s=0.0, elements=GTO):
    """The reference is placed by `since_apogee_s`, whatever `t_s` is."""
    position_m, velocity_m_s = state_from_elements(elements_at(since_apogee_s, elements))
    hub = Reference(round(t_s * SECOND), position_m + velocity_m_s)
    members = [
        MemberEstimate.from_offset(design, hub, (*r, *v), (sigma_m, sigma_m_s) if i else (0.0, 0.0))
        for i, (design, (r, v)) in enumerate(
            zip(fleet_of(len(states) + 1), [(ZERO, ZERO), *states], strict=True)
        )
    ]
    return FleetEstimate(hub, tuple(members))


def fly(hub, offset, span_s, thrust=ZERO):
    """The hub's state and the flyer's offset after a time of constant thrust acceleration."""

    def gravity(r):
        return -GM * r / np.linalg.norm(r) ** 3

    def rates(_, x):
        tide = gravity(x[:3] + x[6:9]) - gravity(x[:3])
        return np.concatenate([x[3:6], gravity(x[:3]), x[9:], tide + thrust])

    start = np.concatenate([*hub, *offset])
    end = solve_ivp(rates, (0, span_s), start, "DOP853", rtol=1e-11, atol=1e-10).y[:, -1]
    r, v, dr, dv = map(tuple, end.reshape(4, 3).tolist())
    return (r, v), (dr, dv)
