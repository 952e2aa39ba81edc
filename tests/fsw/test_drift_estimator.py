from functools import cache

import numpy as np
import pytest

from flatfleet.fsw.fleet.messages import DriftEstimate, OrbitReport
from flatfleet.fsw.fleet.modules.drift_estimator import DriftEstimator, DriftEstimatorParameters
from flatfleet.fsw.maths.constants import EARTH_GM_M3_S2, to_ns
from flatfleet.fsw.maths.orbits import mean_motion_rad_s
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.control import ThrustCommanded
from flatfleet.fsw.messages.readings import GnssFix
from flatfleet.fsw.module import Context
from flatfleet.fsw.vehicle import Vehicle
from support.j2_orbits import orbit, propagate

AXIS_M, DAY_S = 6978e3, 86_400
MOTION_RAD_S = mean_motion_rad_s(AXIS_M)
TIMES_S = np.arange(0.0, 1.5 * DAY_S + 1, 600)
START = orbit(), orbit(AXIS_M + 30, anomaly=-0.1)
BURN_STEP, BURN_M_S = 75, 0.02


@cache
def coasting():
    return propagate(START, TIMES_S)


@cache
def burning():
    states = coasting().copy()
    after = states[BURN_STEP].copy()
    after[1, 3:] *= 1 + BURN_M_S / np.linalg.norm(after[1, 3:])
    states[BURN_STEP:] = propagate(after, TIMES_S[BURN_STEP:])
    return states


def fly(states, areas_m2=(0.1, 0.1), deliver=lambda r: [r], see=lambda step, i, s: s, burn=False):
    """Everything that the first spacecraft publishes, on noisy fixes and a link one tick late."""
    fleet = tuple(Vehicle(name=f"sat{i + 1}", mass_kg=6, area_m2=a) for i, a in enumerate(areas_m2))
    parameters = DriftEstimatorParameters(silence_s=30_000)
    modules = [DriftEstimator(parameters, Context(fleet, i)) for i in range(2)]
    noise = np.random.default_rng(1).normal(size=states.shape) * np.repeat((5, 0.02), 3)
    published, in_flight = [], []
    for step, t_s in enumerate(TIMES_S):
        t_ns, heard, in_flight = to_ns(t_s), in_flight, []
        for i, module in enumerate(modules):
            state = see(step, i, states[step, i] + noise[step, i])
            fixes = [] if state is None else [GnssFix(t_ns, tuple(state[:3]), tuple(state[3:]))]
            fired = burn and (step, i) == (BURN_STEP, 1)
            burns = [ThrustCommanded(t_ns, t_ns + 1, (6 * BURN_M_S, 0, 0), 1)] if fired else []
            outputs = list(module.step(t_ns, fixes, heard, [], burns))
            in_flight += [r for m in outputs if isinstance(m, OrbitReport) for r in deliver(m)]
            published += outputs if i == 0 else []
    return published


def estimates(published):
    return [m for m in published if isinstance(m, DriftEstimate)]


def true_axis_m(states):
    """From the slope of the angle between the two over the last six orbits."""
    a, b = states[-59:, 0, :3], states[-59:, 1, :3]
    behind_rad = np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), (a * b).sum(axis=1))
    t = TIMES_S[-59:] - TIMES_S[-30]
    waves = [f(k * MOTION_RAD_S * t) for f in (np.sin, np.cos) for k in (1, 2)]
    fit = np.linalg.lstsq(np.transpose([t, t**0, *waves]), behind_rad * AXIS_M)[0]
    return fit[0] / (1.5 * MOTION_RAD_S)


def test_noisy_fixes_give_the_axis_difference_to_decimetres():
    member = estimates(fly(coasting()))[-1].members[1]
    assert member.axis_sigma_m < 0.3
    assert member.axis_m == pytest.approx(true_axis_m(coasting()), abs=3 * member.axis_sigma_m)


def test_lost_and_repeated_reports_and_missed_fixes_do_little_harm():
    luck = np.random.default_rng(2)
    published = fly(
        coasting(),
        deliver=lambda report: [report] * luck.integers(3),
        see=lambda step, i, state: state if luck.random() > 0.1 else None,
    )
    member = estimates(published)[-1].members[1]
    assert member.axis_m == pytest.approx(true_axis_m(coasting()), abs=1.5)


@pytest.mark.parametrize("reported", [True, False])
def test_the_estimate_recovers_from_a_burn_whether_reported_or_not(reported):
    member = estimates(fly(burning(), burn=reported))[-1].members[1]
    assert true_axis_m(burning()) > true_axis_m(coasting()) + 30
    assert member.axis_m == pytest.approx(true_axis_m(burning()), abs=3 * member.axis_sigma_m)
    assert member.axis_sigma_m < (0.6 if reported else 2)


def test_one_wild_fix_is_ignored():
    published = fly(coasting(), see=lambda step, i, s: s * 1.001 if (step, i) == (150, 1) else s)
    late = [e.members[1].axis_m for e in estimates(published) if e.t_ns > to_ns(TIMES_S[150])]
    assert late == pytest.approx([true_axis_m(coasting())] * len(late), abs=1)


def test_a_frozen_receiver_falls_silent_and_misleads_nobody():
    frozen = coasting()[95, 1]
    published = fly(coasting(), see=lambda step, i, s: frozen if i == 1 and step > 95 else s)
    assert [m.name for m in published if isinstance(m, Event)] == ["member_silent"]
    assert max(abs(m.along_track_m) for e in estimates(published) for m in e.members) < 20e3


def test_a_difference_of_area_reveals_the_density():
    density, areas_m2 = 3e-13, np.array((0.03, 0.2))
    drag_m_s2 = 0.5 * density * EARTH_GM_M3_S2 / AXIS_M * 2.2 * areas_m2 / 6
    estimate = estimates(fly(propagate(START, TIMES_S, -drag_m_s2), areas_m2.tolist()))[-1]
    assert estimate.density_kg_m3 == pytest.approx(density, rel=0.1)
    assert estimate.density_sigma_kg_m3 < 0.2 * density


def test_a_silent_member_is_left_out_until_it_is_heard_again():
    published = fly(coasting(), deliver=lambda r: [] if 2e13 < r.t_ns < 9e13 else [r])
    events = [(m.name, m.detail) for m in published if isinstance(m, Event)]
    assert events == [("member_silent", "sat2"), ("member_heard", "sat2")]
    counts = [len(estimate.members) for estimate in estimates(published)]
    assert (min(counts[2:]), counts[-1]) == (1, 2)
