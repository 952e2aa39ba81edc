"""Orbits under J2 from scipy's integrator, as a truth that shares no code with the drift maths."""

import math

import numpy as np
from scipy.integrate import solve_ivp

from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2, EARTH_J2, EARTH_RADIUS_M
from flatfleet.fsw.maths.orbits import Elements, state_from_elements


def orbit(a=6978e3, e=0.001, i=51.5, raan=0.0, perigee=0.0, anomaly=0.0):
    """A state from osculating elements in degrees."""
    angles = map(math.radians, (i, raan, perigee, anomaly))
    return np.concatenate(state_from_elements(Elements(a, e, *angles)))


def propagate(states, times_s, along_m_s2=0.0):
    """States as [time, spacecraft, 6], with a steady push along each one's velocity."""
    push = np.reshape(along_m_s2, (-1, 1))

    def rates(_, flat):
        both = flat.reshape(-1, 6)
        r, v = both[:, :3], both[:, 3:]
        r2 = (r * r).sum(axis=1, keepdims=True)
        bulge = 1.5 * EARTH_J2 * EARTH_RADIUS_M**2 / r2 * ((1, 1, 3) - 5 * r[:, 2:] ** 2 / r2)
        gravity = -EARTH_GM_M3_S2 * r / r2**1.5 * (1 + bulge)
        return np.hstack((v, gravity + push * v / np.sqrt((v * v).sum(axis=1))[:, None])).ravel()

    span = (times_s[0], times_s[-1])
    result = solve_ivp(rates, span, np.ravel(states), "DOP853", times_s, rtol=1e-10, atol=1e-6)
    return result.y.T.reshape(len(times_s), -1, 6)
