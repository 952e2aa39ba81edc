import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from flatfleet.fsw.guidance._slew_solver import PlanSlew

REST = (0.0, 0.0, 0.0)
SPHERE = np.diag([7.2] * 3)
SKEWED = np.array([[7.2, 0.4, -0.2], [0.4, 4.0, 0.3], [-0.2, 0.3, 2.0]])


def slew(turn_rad, inertia=SPHERE, rates=(REST, REST), momentum=REST, torque=0.1, capacity=10.0):
    inertia = tuple(map(tuple, inertia))
    return PlanSlew(1.0, 0, 1.5, 40, turn_rad, *rates, inertia, momentum, torque, capacity).solve()


def test_a_sphere_turns_bang_coast_bang():
    plan = slew((0.0, math.pi / 2, 0.0), torque=0.03)
    burn_s = (60 - math.sqrt(60**2 - 4 * (math.pi / 2) * 7.2 / 0.03)) / 2
    assert plan.torque_n_m_s == pytest.approx(2 * 0.03 * burn_s, rel=2e-3)


@pytest.mark.parametrize("turn_rad", [(1.0, -0.8, 0.9), (0.0, 2.2, -2.2), (0.05, 0.1, 0.0)])
def test_the_planned_rates_make_the_turn_with_stored_momentum(turn_rad):
    rates = ((0.01, 0.0, -0.005), (0.0, 0.002, 0.0))
    plan = slew(turn_rad, SKEWED, rates, momentum=(0.2, -0.1, 0.15))
    assert plan.problem == ""
    nodes_s, planned = 1.5 * np.arange(41), np.array(plan.rates_body_rad_s)

    def turning(t_s, matrix):
        rate = [np.interp(t_s, nodes_s, axis) for axis in planned.T]
        return (matrix.reshape(3, 3) @ np.cross(np.eye(3), rate)).ravel()

    end = solve_ivp(turning, (0, 60), np.eye(3).ravel(), rtol=1e-7, atol=1e-9).y[:, -1]
    miss = Rotation.from_matrix(end.reshape(3, 3)) * Rotation.from_rotvec(turn_rad).inv()
    # Straight lines between the rates leave out the gyroscopic bend within each step.
    assert miss.magnitude() < 2e-3 * np.linalg.norm(turn_rad)
    assert planned[[0, -1]] == pytest.approx(np.array(rates), abs=1e-9)


def test_the_wheels_capacity_bounds_the_rate():
    # The turn needs a mean of 7.2 * (pi / 2) / 60 = 0.188 N m s.
    assert slew((math.pi / 2, 0.0, 0.0), capacity=0.2).problem == ""
    assert "too little time" in slew((math.pi / 2, 0.0, 0.0), capacity=0.18).problem


def test_too_little_torque_is_refused():
    assert "90 degrees in 60 s" in slew((math.pi / 2, 0.0, 0.0), torque=0.012).problem
