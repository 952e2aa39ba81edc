import math

import numpy as np
import pytest

from flatfleet.fsw.devices.thruster import Thruster
from flatfleet.fsw.fleet.messages import FleetEstimate, MemberEstimate, Reference
from flatfleet.fsw.maths.quaternions import from_rotation_vector, multiply
from flatfleet.fsw.messages.base import Condition, Event, JobFailed
from flatfleet.fsw.messages.control import AttitudeEstimate, AttitudeTarget, ThrustDemand
from flatfleet.fsw.missions.swarm import messages as swarm
from flatfleet.fsw.missions.swarm.leader_frame import LeaderFrame
from flatfleet.fsw.missions.swarm.modules.swarm_attitude_pd import (
    SwarmAttitudePd,
    SwarmAttitudePdParameters,
)
from flatfleet.fsw.missions.swarm.modules.swarm_monitor import SwarmMonitor, SwarmMonitorParameters
from flatfleet.fsw.missions.swarm.modules.swarm_pd import SwarmPd, SwarmPdParameters
from flatfleet.fsw.missions.swarm.modules.swarm_tracking import (
    SwarmTracking,
    SwarmTrackingParameters,
)
from flatfleet.fsw.missions.swarm.onboard import Replan
from flatfleet.fsw.module import Context
from flatfleet.fsw.vehicle import Vehicle
from support.swarm import LEADER, POLE

S = 1_000_000_000
ENGINE = Thruster(max_force_n=1, isp_s=70)
FLEET = tuple(
    Vehicle(name=f"sat{n}", mass_kg=20, propellant_kg=2, thruster=ENGINE) for n in range(1, 6)
)
FRAME = LeaderFrame(LEADER, POLE)
HOME = tuple(FRAME.to_offsets(np.array([0, 100.0, 0, 0, 0, 0])).tolist())
GO, STOP = (swarm.ManoeuvreCall("sat1", S, go) for go in (True, False))


def built(module, parameters, index=1):
    module = module(parameters, Context(FLEET, index))
    module.period_s = 1.0
    return module


def only(kind, messages):
    return [message for message in messages if isinstance(message, kind)]


def order(leash_m=25.0, step_ns=S):
    horizon = swarm.Horizon(S, step_ns, 20, LEADER, POLE)
    corridor = swarm.Corridor(leash_m=leash_m, margin_m=2.0)
    goal = swarm.SlotGoal(1, HOME, 0.05, 0.0)
    return swarm.PlanOrder("sat1", ("sat2",), horizon, goal, swarm.Plan(HOME), corridor)


def state(t_ns, error_lvlh=(0.0,) * 6):
    offset = HOME + FRAME.to_offsets(np.array(error_lvlh, float))
    leader = Reference(t_ns, LEADER)
    own = MemberEstimate.from_offset(FLEET[1], leader, tuple(offset.tolist()), (0.0, 0.0))
    return FleetEstimate(leader, (own,))


def tracker_at_start(calls, given=None, error=(0.0,) * 6, **parameters):
    tracker = built(SwarmTracking, SwarmTrackingParameters(**parameters))
    before = list(tracker.step(0, state(0, error), [given or order()], calls, [], []))
    return tracker, before + list(tracker.step(S, state(S, error), [], [], [], []))


@pytest.mark.parametrize(
    ("calls", "flies"), [([GO], True), ([], False), ([GO, STOP], False), ([STOP, GO], False)]
)
def test_a_plan_is_flown_only_on_a_go_that_was_never_withdrawn(calls, flies):
    _, outputs = tracker_at_start(calls)
    assert bool(only(ThrustDemand, outputs)) == flies
    assert [event.name for event in only(Event, outputs)] == (
        [] if calls else ["manoeuvre_not_flown"]
    )


@pytest.mark.parametrize(
    ("given", "error", "cause"),
    [
        (order(), (40, 0, 0, 0, 0, 0), "outside its corridor"),
        (order(step_ns=3 * S // 2), (0,) * 6, "not a whole number"),
        (order(leash_m=None), (0,) * 6, "needs swarm_pd"),
    ],
)
def test_an_order_that_cannot_be_flown_is_declined(given, error, cause):
    _, outputs = tracker_at_start([GO], given, error)
    assert cause in only(swarm.PlanReceipt, outputs)[0].problem
    assert not only(ThrustDemand, outputs)


def test_leaving_the_corridor_is_reported_once_and_thrust_leads_back():
    tracker, _ = tracker_at_start([GO])
    astray = (40, 0, 0, 0, 0, 0)
    outputs = [m for t in (2, 3) for m in tracker.step(t * S, state(t * S, astray), [], [], [], [])]
    assert [event.name for event in only(Event, outputs)] == ["left_corridor"]
    force_n = FRAME.axes @ only(ThrustDemand, outputs)[0].force_gcrf_n
    assert force_n == pytest.approx([-1, 0, 0], abs=0.03)


def test_a_failed_replan_leaves_the_old_plan_and_is_tried_again():
    tracker, outputs = tracker_at_start([GO], replan_steps=1, solve_s=1)
    assert only(Replan, outputs)
    assert not only(Replan, tracker.step(2 * S, state(2 * S), [], [], [], []))
    failure = JobFailed(3 * S, "Replan", "late")
    outputs = list(tracker.step(3 * S, state(3 * S), [], [], [], [failure]))
    assert only(Replan, outputs)
    assert only(ThrustDemand, outputs)


def test_position_pd_is_equation_6_2():
    law = built(SwarmPd, SwarmPdParameters(coupling_gain_n_m=0.05))
    list(law.step(0, state(0), [order(None)], [GO], []))
    others = [
        swarm.PositionError("sat3", ("sat2",), S, (1.0, 0.0, 0.0)),
        swarm.PositionError("sat4", ("sat3",), S, (99.0, 0.0, 0.0)),
    ]
    outputs = list(law.step(S, state(S, (-3, 0, 500, 0, 0.1, 0)), [], [], others))
    force_n = FRAME.axes @ only(ThrustDemand, outputs)[0].force_gcrf_n
    assert force_n == pytest.approx([0.1 * 3 + 0.05 * (3 - 1), -5 * 0.1, -1], abs=1e-6)
    assert only(swarm.PositionError, outputs)[0].to == ("sat1", "sat3")


@pytest.mark.parametrize("sign", [1, -1])
def test_attitude_pd_is_equation_6_3_with_the_error_in_body_axes(sign):
    gains = SwarmAttitudePdParameters(coupling_gain_n_m=0.2, max_torque_n_m=0.5)
    attitude = from_rotation_vector((0.0, 0.0, math.pi / 2))
    wanted = tuple(sign * q for q in multiply(attitude, from_rotation_vector((0.4, 0.0, 0.0))))
    # Body x lies along GCRF y.
    neighbour = swarm.PointingError("sat1", ("sat2",), 0, (0.0, 0.05, 0.0))
    estimate = AttitudeEstimate(0, attitude, (0.0, 0.02, -3.0))
    *_, torque = built(SwarmAttitudePd, gains).step(
        0, estimate, AttitudeTarget(0, wanted), [neighbour]
    )
    error = math.sin(0.2)
    assert torque.torque_body_n_m == pytest.approx([0.1 * error + 0.2 * (error - 0.05), -0.02, 0.5])


def fleet_at(t_s, along_track_m, can_thrust=True):
    leader, members = Reference(t_s * S, LEADER), []
    for name, y_m in zip(("sat1", "sat2", "sat3"), (0, along_track_m, 300), strict=True):
        own = tuple((LEADER + FRAME.to_offsets(y_m * np.eye(6)[1])).tolist())
        member = MemberEstimate.from_state(name, leader, own, mass_kg=20.0, can_thrust=can_thrust)
        members.append(member)
    return FleetEstimate(leader, tuple(members))


@pytest.mark.parametrize(
    ("limit", "y_m", "reason"),
    [
        ({"max_offset_m": 50}, 160, "sat2 is 60 m from its place"),
        ({"max_range_m": 400}, -450, "sat2 is 450 m from the leader"),
        ({"min_distance_m": 30}, 280, "sat2 and sat3 are 20.0 m apart"),
    ],
)
def test_drift_must_last_before_it_counts(limit, y_m, reason):
    monitor = built(SwarmMonitor, SwarmMonitorParameters(**limit), index=0)
    history = [100, y_m, y_m, 100, y_m, y_m, y_m]
    outputs = [m for t, y in enumerate(history) for m in monitor.step(t * S, fleet_at(t, y), None)]
    assert [condition.holds for condition in only(Condition, outputs)] == [False] * 6 + [True]
    assert [event.detail for event in only(Event, outputs)] == [reason]


def test_a_failed_spacecraft_may_drift_without_starting_corrections_for_ever():
    monitor = built(SwarmMonitor, SwarmMonitorParameters(max_offset_m=50, confirmations=1), index=0)
    list(monitor.step(0, fleet_at(0, 100), None))
    assert not only(Condition, monitor.step(S, fleet_at(1, 900, can_thrust=False), None))[0].holds
