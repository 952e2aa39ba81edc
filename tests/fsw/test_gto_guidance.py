import numpy as np
import pytest

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.maths.quaternions import from_rotation_vector, rotate_back
from flatfleet.fsw.maths.vectors import ZERO, scale, unit
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.control import AttitudeEstimate, ThrustDemand
from flatfleet.fsw.missions.gto.messages import FormationGoal
from flatfleet.fsw.missions.gto.modules.gto_guidance import GtoGuidance
from support.gto import GM, GTO, SECOND, build, estimate

FAR = ((0.0, 900.0, 0.0), ZERO)
COAST = FormationGoal()


def goal(place, arrival_s=0, then="hold"):
    return FormationGoal(arrival_s * SECOND, (ZERO, place, FAR[0]), (ZERO,) * 3, then)


def step(guidance, t_s, state, wanted, attitude=None, age_s=0):
    seen = estimate(t_s - age_s, [state, FAR])
    outputs = list(guidance.step(t_s * SECOND, seen, wanted, attitude, []))
    forces = [m.force_gcrf_n for m in outputs if isinstance(m, ThrustDemand)]
    return np.array(forces[-1] if forces else ZERO), [
        m.name for m in outputs if isinstance(m, Event)
    ]


def test_the_hold_cancels_the_gravity_gradient():
    place, apogee_m = (250.0, 0.0, 0.0), GTO[0] * (1 + GTO[1])
    force_n, _ = step(build(GtoGuidance), 0, (place, ZERO), goal(place))
    assert force_n == pytest.approx(scale(place, 250 * GM / apogee_m**3), abs=1e-6)


def test_thrust_is_limited_on_each_body_axis():
    attitude = AttitudeEstimate(0, from_rotation_vector((0.3, 0.2, 0.5)), ZERO)
    state = (5000.0, 5000.0, 5000.0), ZERO
    force_n, _ = step(build(GtoGuidance), 0, state, goal((250.0, 0.0, 0.0)), attitude)
    assert rotate_back(attitude.attitude, force_n) == pytest.approx([-0.02] * 3)


def test_it_replans_every_150_s_until_the_freeze():
    """The estimate never moves, so each replan shows as a jump in the force."""
    guidance, state = build(GtoGuidance, period_s=10.0, steps=2000), ((250.1, 0.0, 0.0), ZERO)
    wanted = goal((250.0, 0.0, 0.0), 1200, "coast")
    plans = {}
    for t_s in range(0, 1200, 10):
        step(guidance, t_s, state, wanted)
        plans.setdefault(guidance._planned_ns, t_s)
    assert list(plans.values()) == [0, 150, 300, 450, 600, 750, 900]


def test_the_repulsion_is_full_at_the_safety_distance_and_absent_far_off():
    force_n, events = step(build(GtoGuidance), 0, ((40.0, 0.0, 0.0), ZERO), goal(ZERO))
    assert (force_n[0], events) == (pytest.approx(0.02), ["repulsion"])
    force_n, events = step(build(GtoGuidance), 0, ((100.0, 0.0, 0.0), ZERO), COAST)
    assert (force_n.tolist(), events) == ([0, 0, 0], [])


def test_a_coast_towards_a_collision_steps_aside():
    state = (300.0, 0.0, 5.0), (-0.15, 0.0, 0.0)
    force_n, events = step(build(GtoGuidance), 0, state, COAST)
    assert events == ["detour"]
    assert unit(force_n)[2] > 0.9


def test_a_stale_estimate_stops_the_thrust():
    guidance, state, wanted = build(GtoGuidance), ((250.0, 0.0, 0.0), ZERO), goal(FAR[0])
    assert step(guidance, 120, state, wanted, age_s=120)[0].any()
    force_n, events = step(guidance, 140, state, wanted, age_s=140)
    assert (force_n.any(), events) == (False, ["navigation_stale"])


def test_the_reference_cannot_be_guided():
    with pytest.raises(InputError, match="leave out sat1"):
        build(GtoGuidance, index=0)


def test_it_says_when_the_navigation_does_not_know_every_member():
    for size, expected in ((3, []), (4, ["members_unknown"])):
        seen = estimate(0, [((300.0, 0, 0), ZERO), FAR])
        outputs = build(GtoGuidance, size=size).step(0, seen, FormationGoal(), None, [])
        assert [message.name for message in outputs if isinstance(message, Event)] == expected
