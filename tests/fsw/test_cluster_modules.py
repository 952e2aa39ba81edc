"""The cluster's flight modules, one at a time."""

import itertools
import math

import msgspec
import numpy as np
import pytest

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters, parse_table
from flatfleet.fsw.fleet.messages import FleetEstimate, MemberEstimate, Reference
from flatfleet.fsw.maths.quaternions import IDENTITY
from flatfleet.fsw.maths.vectors import angle_between_rad
from flatfleet.fsw.messages.base import Event, JobFailed, Mode
from flatfleet.fsw.messages.codec import encode
from flatfleet.fsw.messages.control import BurnDirection, ThrustCommanded, ThrustDemand
from flatfleet.fsw.messages.readings import GnssFix
from flatfleet.fsw.missions.cluster import messages as m
from flatfleet.fsw.missions.cluster.job import ManoeuvreJob, ManoeuvreSolution
from flatfleet.fsw.missions.cluster.model import Body, advance
from flatfleet.fsw.missions.cluster.modules.cluster_guidance import (
    ClusterGuidance,
    ClusterGuidanceParameters,
)
from flatfleet.fsw.missions.cluster.modules.cluster_navigation import (
    ClusterNavigation,
    ClusterNavigationParameters,
)
from flatfleet.fsw.missions.cluster.modules.cluster_planner import ClusterPlanner
from flatfleet.fsw.missions.cluster.modules.cluster_report import ClusterReport
from flatfleet.fsw.missions.cluster.settings import PlannerParameters
from flatfleet.fsw.module import Context
from flatfleet.fsw.vehicle import Vehicle
from support.cluster import energy_axis_m, eq_19, injection_states

S = 10**9
EXHAUST_M_S = 60 * 9.80665
VALVES = {"thrust_n": 0.08, "isp_s": 60}
FLEET = tuple(
    parse_table(Vehicle, {"name": f"sat{n}", "mass_kg": 8, "propellant_kg": 1, "valves": VALVES})
    for n in (1, 2, 3)
)
OFFSETS = {"sat2": {"time_s": 0.1, "raan_deg": -0.05}, "sat3": {"time_s": 0.05, "raan_deg": -0.025}}


def only(kind, messages):
    return [message for message in messages if isinstance(message, kind)]


def built(kind, parameters, index=0, period_s=4.0):
    module = kind(parameters, Context(FLEET, index))
    module.period_s = period_s
    return module


def planner(**table):
    table = {"offsets": OFFSETS, "slot_s": 80} | table
    return built(ClusterPlanner, parse_table(PlannerParameters, table))


def estimate(t_s=0, **second):
    states = [advance(Body(), state, t_s) for state in injection_states(8.0).tolist()]
    reference = Reference(t_s * S, tuple(states[0][:6]))
    members = [
        MemberEstimate.from_state(vehicle.name, reference, tuple(state[:6]), mass_kg=state[6])
        for vehicle, state in zip(FLEET, states, strict=True)
    ]
    members[1] = msgspec.structs.replace(members[1], **second)
    return FleetEstimate(reference, tuple(members))


def step(module, t_s, seen, solutions=(), failures=(), establish=(), trim=()):
    queues = map(list, (solutions, failures, establish, trim))
    return list(module.step(t_s * S, seen, *queues))


def planned(module, t_s, seen):
    (job,) = only(ManoeuvreJob, step(module, t_s, seen))
    (plan,) = only(m.ClusterPlan, step(module, t_s + 4, seen, [job.solve()]))
    return plan


def thrusts(programme):
    return [burn for burn in programme.burns if any(burn.throttle_gcrf)]


def test_a_job_and_its_result_survive_json():
    (job,) = only(ManoeuvreJob, step(planner(), 0, estimate()))
    solution = msgspec.json.decode(encode(job), type=ManoeuvreJob).solve()
    assert msgspec.json.decode(encode(solution), type=ManoeuvreSolution) == job.solve()


def test_every_burn_leaves_time_for_its_slew_also_after_a_replan():
    module = planner(slew_rate_deg_s=0.5, slew_settle_s=30, tracking_deg=8, replan_period_s=400)
    first = planned(module, 0, estimate())
    assert min(thrusts(programme)[0].start_ns for programme in first.programmes) >= 370 * S
    moved = estimate(420)
    moved = estimate(420, state_gcrf=tuple(np.add(moved.members[1].state_gcrf, [0] * 5 + [3])))
    for programme in planned(module, 420, moved).programmes:
        assert len(thrusts(programme)) > 3
        for before, after in itertools.pairwise(thrusts(programme)):
            turn_deg = math.degrees(angle_between_rad(before.throttle_gcrf, after.throttle_gcrf))
            gap_s = (after.start_ns - before.end_ns) / S
            assert turn_deg <= 8.5 + 0.5 * max(0, gap_s - 30)


def test_a_failed_valve_brings_a_replan_at_once_with_a_whole_slew_first():
    module = planner()
    planned(module, 0, estimate())
    assert not only(ManoeuvreJob, step(module, 100, estimate(100)))
    plan = planned(module, 104, estimate(104, failed_valves=(1,)))
    assert thrusts(plan.programmes[1])[0].start_ns >= (104 + 20 + 170 / 3) * S


def stranding(*indices, t_s=0):
    members = [
        msgspec.structs.replace(one, can_thrust=index not in indices)
        for index, one in enumerate(estimate(t_s).members)
    ]
    return FleetEstimate(estimate(t_s).reference, tuple(members))


def flown(member, programme, end_s):
    state, now_ns = (*member.state_gcrf, member.mass_kg), 0
    for burn in programme.burns:
        state, now_ns = advance(Body(), state, (burn.start_ns - now_ns) / S), burn.end_ns
        force_n = [0.08 * throttle for throttle in burn.throttle_gcrf]
        flow_kg_s = (math.hypot(*force_n) + 0.16 * burn.disposal) / EXHAUST_M_S
        state = advance(Body(), state, (burn.end_ns - burn.start_ns) / S, (*force_n, flow_kg_s))
    return advance(Body(), state, end_s - now_ns / S)


@pytest.mark.parametrize(
    ("lost", "pair", "place", "method"),
    [
        (1, (0, 2), OFFSETS["sat3"], "indirect"),
        (0, (1, 2), {"time_s": -0.05, "raan_deg": 0.025}, "sequential"),
    ],
)
def test_the_others_take_their_places_without_a_spacecraft_that_cannot_thrust(
    lost, pair, place, method
):
    module, seen = planner(method=method), stranding(lost)
    outputs = step(module, 0, seen)
    assert [event.name for event in only(Event, outputs)] == ["member_left_out"]
    programmes = only(ManoeuvreJob, outputs)[0].solve().programmes
    assert not programmes[lost].burns
    first, second = (flown(seen.members[i], programmes[i], 5800) for i in pair)
    position_m, _ = eq_19(first, m.Offset(place["time_s"], math.radians(place["raan_deg"])))
    assert math.dist(second[:3], position_m) < module.parameters.position_tolerance_m
    assert second[6] == pytest.approx(first[6], abs=2e-5)


def test_a_lone_survivor_coasts_until_another_is_back():
    module = planner()
    assert not any(own.burns for own in planned(module, 0, stranding(0, 1)).programmes)
    outputs = step(module, 8, stranding(1, t_s=8))
    assert only(Event, outputs) == [Event("info", "member_rejoined", "sat1")]
    assert only(ManoeuvreJob, outputs)[0].goal.left_out == (1,)


@pytest.mark.parametrize("method", ["sequential", "indirect"])
def test_the_others_can_be_told_to_chase_a_spacecraft_that_cannot_thrust(method):
    module, seen = planner(chase_stranded=True, method=method), stranding(1)
    (job,) = only(ManoeuvreJob, step(module, 0, seen))
    solution = job.solve()
    assert not solution.programmes[1].burns
    assert solution.outlook.position_miss_m < 1
    events = only(Event, step(module, 4, seen, [solution]))
    assert events[-1].name == "target_unreachable"
    assert events[-1].detail.endswith(" g")


def test_a_plan_is_repeated_until_every_member_reports_it():
    module = planner()
    plan = planned(module, 0, estimate())
    heard = [msgspec.structs.replace(one, plan_number=plan.number) for one in estimate(8).members]
    partly = FleetEstimate(estimate(8).reference, (*heard[:2], estimate(8).members[2]))
    assert only(m.ClusterPlan, step(module, 8, partly)) == [plan]
    assert not only(
        m.ClusterPlan, step(module, 12, FleetEstimate(estimate(8).reference, tuple(heard)))
    )


def test_nothing_is_replanned_while_a_member_is_silent():
    module = planner()
    planned(module, 0, estimate())
    outputs = step(module, 600, estimate(600, reference=estimate().reference))
    assert [event.name for event in only(Event, outputs)] == ["member_silent"]
    assert not only(ManoeuvreJob, outputs)
    assert only(ManoeuvreJob, step(module, 604, estimate(604)))


def test_a_planner_that_is_always_late_is_given_longer():
    module, late = planner(), [JobFailed(0, "ManoeuvreJob", "late")]
    jobs = [only(ManoeuvreJob, step(module, 4 * n, estimate(), failures=late)) for n in range(12)]
    durations_s = [job.duration_s for (job,) in jobs]
    assert durations_s == sorted(durations_s)
    assert (durations_s[0], durations_s[-1]) == (5, 80)


def test_a_trim_changes_each_axis_by_what_was_asked():
    module, seen = planner(establish_at_start=False), estimate()
    (plan,) = only(m.ClusterPlan, step(module, 0, seen, trim=[m.TrimRequest("", (0, -5.0, 900.0))]))
    changes_m = [
        energy_axis_m(flown(member, programme, plan.end_ns / S)) - energy_axis_m(member.state_gcrf)
        for member, programme in zip(seen.members, plan.programmes, strict=True)
    ]
    assert changes_m == pytest.approx([0, -5, 900], rel=0.005, abs=0.02)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"offsets": {"sat2": OFFSETS["sat2"]}}, "offsets.sat3: missing"),
        ({"offsets": OFFSETS | {"sat9": {}}}, "offsets.sat9: not a follower"),
        ({"offsets": OFFSETS | {"sat3": {}}}, "that is where sat1 is"),
        ({"orbit": {"semi_major_axis_m": 6978}}, "inside the Earth"),
        ({"duration_s": 50}, "leaves no slot"),
        ({"duration_s": 1e7}, "raise slot_s"),
        ({"method": "indirect", "keep_out_m": 100}, "needs the sequential"),
    ],
)
def test_bad_planner_tables_are_refused_by_name(table, cause):
    with pytest.raises(InputError, match=cause):
        planner(**table)


def test_guidance_keeps_the_newest_plan_and_aims_before_the_burn():
    def plan(number, direction):
        own = m.Programme((m.Burn(102 * S, 140 * S, direction, 0.25),), m.Aim(0))
        return m.ClusterPlan("sat1", number, 200 * S, "IV", (own,) * 3)

    module = built(ClusterGuidance, ClusterGuidanceParameters(), index=1)
    outputs = list(module.step(0, [plan(2, (0, 1.0, 0)), plan(1, (1.0, 0, 0))], None, None))
    assert outputs == [m.PlanFollowed(2), BurnDirection((0, 1, 0))]
    demands = only(ThrustDemand, module.step(100 * S, [], None, None))
    assert demands == [ThrustDemand(104 * S, (0, 0.04, 0), 0.02)]
    assert not list(module.step(140 * S, [], None, None))


def test_a_report_drops_frozen_fixes_and_names_every_valve_in_safe():
    module = built(ClusterReport, Parameters(), period_s=8.0)

    def report(t_s, mode):
        fix = GnssFix(t_s * S, (7e6, 0.0, 0.0), (0.0, 7500.0, 0.0))
        return next(module.step(t_s * S, Mode(mode, 0), fix, None, None, [], None, None))

    first, second = report(0, "ESTABLISH"), report(8, "SAFE")
    assert (len(first.fix_gcrf), first.failed_valves) == (6, ())
    assert (second.fix_gcrf, second.failed_valves) == ((), (1, 2, 3, 4))


def navigate(strength, lose=lambda t_s, index: False, spoil=lambda t_s: 0.0):
    """sat2 pushes along GCRF x, 5 mrad off, from 200 to 600 s. Returns the estimate and truth."""
    noise = np.random.default_rng(5)
    navigation = built(ClusterNavigation, ClusterNavigationParameters(), period_s=8.0)
    reporters = [built(ClusterReport, Parameters(), index, 8.0) for index in range(3)]
    states, found = injection_states(8.0).tolist(), None
    for t_s in range(0, 1208, 8):
        reports, before = [], list(states)
        for index, state in enumerate(before):
            force_n = 0.08 * (index == 1 and 200 <= t_s < 600)
            read = noise.normal(state, [5] * 3 + [0.02] * 3 + [5e-5]).tolist()
            fix = GnssFix(t_s * S, (read[0] + spoil(t_s), *read[1:3]), tuple(read[3:6]))
            burn = ThrustCommanded(t_s * S, (t_s + 8) * S, (8 * force_n, 0, 0), 8 * force_n)
            inputs = (Mode("ESTABLISH", 0), fix, None, None, [burn], None, None)
            (report,) = reporters[index].step(t_s * S, *inputs)
            if not lose(t_s, index):
                reports.append(msgspec.structs.replace(report, mass_kg=read[6], attitude=IDENTITY))
            real_n = strength * force_n
            control = (real_n, 0.005 * real_n, 0, real_n / EXHAUST_M_S)
            states[index] = advance(Body(), state, 8.0, control)
        found = (only(FleetEstimate, navigation.step(t_s * S, reports)) or [found])[0]
    estimated = np.array([(*member.state_gcrf, member.mass_kg) for member in found.members])
    return found.members[1], (estimated - before)[1] - (estimated - before)[0]


@pytest.mark.parametrize(
    "trouble",
    [
        {},
        {"lose": lambda t_s, index: index == 1 and 100 < t_s < 1100 and t_s % 40},
        {"spoil": lambda t_s: 5000.0 * (t_s % 200 == 96)},
    ],
    ids=["clean", "four reports in five lost", "wild fixes"],
)
def test_the_filter_finds_the_thrust_and_beats_the_receiver(trouble):
    member, error = navigate(0.8, **trouble)
    assert member.thrust_scale == pytest.approx(0.8, abs=0.005)
    assert member.misalignment_body_rad[2] == pytest.approx(0.005, abs=0.003)
    assert np.linalg.norm(error[:3]) < 5  # one pair of fixes: 12 m and 0.05 m/s
    assert np.linalg.norm(error[3:6]) < 0.015


def test_the_filter_recovers_from_a_valve_that_gives_nothing():
    member, error = navigate(0.0)
    assert member.thrust_scale == pytest.approx(0.0, abs=0.01)
    assert np.linalg.norm(error[3:6]) < 0.015
