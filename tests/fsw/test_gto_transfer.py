import math

import numpy as np
import pytest

from flatfleet.fsw.maths.orbits import lvlh_axes, state_from_elements
from flatfleet.fsw.maths.vectors import ZERO
from flatfleet.fsw.missions.gto.ellipse import Ellipse
from flatfleet.fsw.missions.gto.transfer import Horizon
from support.gto import GM, GTO, TABLE_2_ENDS, TABLE_2_STARTS, elements_at, fly

HUB = state_from_elements(GTO)


def published_first_control(start, end, steps):
    """Eqs. 4, 5 and 11 to 16 as printed: forward Euler in true anomaly, in the paper's axes."""
    a, e = GTO[:2]
    n, eta = math.sqrt(GM / a**3), math.sqrt(1 - e * e)
    first, last = GTO.true_anomaly_rad, elements_at(10800).true_anomaly_rad % math.tau

    def axes(anomaly):
        hub = state_from_elements(GTO._replace(true_anomaly_rad=anomaly))
        radial, along, normal = np.array(lvlh_axes(*hub))
        return np.array([along, -normal, -radial])

    def to_paper(state, anomaly):
        x, y, z = axes(anomaly) @ state[0]
        rate = n * (1 + e * math.cos(anomaly)) ** 2 / eta**3
        return np.concatenate([(x, y, z), axes(anomaly) @ state[1] / rate + (z, 0, -x)])

    def beta(anomaly):
        return eta**6 / (n**2 * (1 + e * math.cos(anomaly)) ** 4)

    p, q, costate, h = np.eye(6), np.zeros((6, 6)), np.eye(6), (last - first) / steps
    for anomaly in first + h * np.arange(steps):
        c, k = e * math.cos(anomaly), 1 + e * math.cos(anomaly)
        s = 2 * e * math.sin(anomaly) / k
        rows = [[c / k, 0, -s, s, 0, 2], [0, -1 / k, 0, 0, s, 0], [s, 0, (3 + c) / k, -2, 0, s]]
        dynamics = np.vstack([np.eye(3, 6, 3), rows])
        q = q + h * (dynamics @ q - beta(anomaly) ** 2 / 2 * np.diag([0, 0, 0, 1, 1, 1]) @ costate)
        p, costate = p + h * dynamics @ p, costate - h * dynamics.T @ costate
    initial = np.linalg.solve(q, to_paper(end, last) - p @ to_paper(start, first))
    return axes(first).T @ (-beta(first) / 2 * initial[3:])


@pytest.mark.parametrize(("flyer", "delta_v_m_s"), [(0, 0.388), (1, 0.751)])
def test_the_plan_is_the_limit_of_the_published_recurrence(flyer, delta_v_m_s):
    start, end = TABLE_2_STARTS[flyer], TABLE_2_ENDS[flyer]
    plan = Horizon(Ellipse(*HUB), 21600, steps=2000).plan(start, end)
    expected = published_first_control(start, end, 4000)
    assert math.dist(plan.accelerations_m_s2[0], expected) < 0.005 * np.linalg.norm(expected)
    assert plan.delta_v_m_s == pytest.approx(delta_v_m_s, rel=0.003)


@pytest.mark.parametrize("eccentricity", [0.0, 0.3, 0.73039])
@pytest.mark.parametrize("since_apogee_s", [-10800, 15000])
def test_the_plan_flown_open_loop_arrives(eccentricity, since_apogee_s):
    hub = state_from_elements(elements_at(since_apogee_s, GTO._replace(eccentricity=eccentricity)))
    state, target = ((300.0, -200.0, 100.0), (0.01, 0.02, -0.01)), TABLE_2_ENDS[0]
    plan = Horizon(Ellipse(*hub), 12000).plan(state, target)
    for span_s, thrust in zip(np.diff(plan.times_s), plan.accelerations_m_s2, strict=True):
        hub, state = fly(hub, state, span_s, thrust)
    assert math.dist(state[0], target[0]) < 1
    assert math.dist(state[1], target[1]) < 2e-4


def test_a_free_path_is_a_kepler_coast():
    path = Horizon(Ellipse(*HUB), 43000).plan(TABLE_2_ENDS[0], None).positions_m
    expected = fly(HUB, TABLE_2_ENDS[0], 43000)[1][0]
    assert math.dist(path[-1], expected) < 1e-4 * np.linalg.norm(expected)


def closest_m(path):
    fine = np.linspace(0, len(path) - 1, 20000)
    return np.linalg.norm([np.interp(fine, range(len(path)), p) for p in path.T], axis=0).min()


@pytest.mark.parametrize("target", [((0.0, 0.0, -300.0), ZERO), None])
def test_a_detour_clears_the_obstacle_and_keeps_the_target(target):
    horizon = Horizon(Ellipse(*state_from_elements(elements_at(-2000))), 4000)
    start, hub_path = ((0.0, 0.0, 300.0), (0.0, 0.0, -0.15)), np.zeros((101, 3))
    direct, detour = horizon.plan(start, target), horizon.plan(start, target, (hub_path,), 60)
    assert closest_m(direct.positions_m) < 5
    assert 59 < closest_m(detour.positions_m) < 70
    assert (direct.detours, detour.detours) == (False, True)
    if target:
        assert detour.positions_m[-1] == pytest.approx(target[0], abs=1e-6)


def test_the_mean_acceleration_counts_only_the_time_inside_the_plan():
    plan = Horizon(Ellipse(*HUB), 1000, steps=10).plan(TABLE_2_ENDS[0], TABLE_2_ENDS[1])
    whole_m_s = np.diff(plan.times_s) @ plan.accelerations_m_s2
    assert plan.mean_acceleration_m_s2(0, 2000) == pytest.approx(whole_m_s / 2000)
    assert plan.mean_acceleration_m_s2(1001, 1020) == ZERO
