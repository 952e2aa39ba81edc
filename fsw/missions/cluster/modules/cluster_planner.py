"""Plans the whole cluster's manoeuvres on the reference spacecraft, and sends the plans out."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from flatfleet.fsw.fleet.messages import FleetEstimate, MemberEstimate
from flatfleet.fsw.fleet.roster import require_first
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.vectors import vec3
from flatfleet.fsw.messages.base import Condition, Event, JobFailed
from flatfleet.fsw.missions.cluster.burns import within
from flatfleet.fsw.missions.cluster.engines import estimated_engine, fleet_valves
from flatfleet.fsw.missions.cluster.job import (
    ManoeuvreJob,
    ManoeuvreSolution,
    Member,
    Start,
    predict,
)
from flatfleet.fsw.missions.cluster.messages import (
    Aim,
    ClusterPlan,
    EstablishRequest,
    Goal,
    ManoeuvreEnded,
    ManoeuvreGoal,
    PlanOutlook,
    Programme,
    TrimRequest,
)
from flatfleet.fsw.missions.cluster.settings import PlannerParameters
from flatfleet.fsw.missions.cluster.slews import Agility, aim_at
from flatfleet.fsw.missions.cluster.terminal import orbit_shape
from flatfleet.fsw.missions.cluster.trim import plan_trim
from flatfleet.fsw.module import Context, Module

_STALE_NS = to_ns(90.0)
"""A member unheard for this long may not hear either, so all keep to the plan that it has."""
_THRUST_SURPRISE = 0.02
_MOST_LATENESS = 9
"""Every second late job doubles the next one's time, and each timely one halves it again."""

_Report = ManoeuvreGoal | PlanOutlook | ManoeuvreEnded


@dataclass
class _Manoeuvre:
    request: EstablishRequest | TrimRequest
    asked_ns: int
    end_ns: int | None = None
    """Fixed when the whole cluster has first been heard."""
    goal: Goal | None = None
    plan: ClusterPlan | None = None
    planned_from: FleetEstimate | None = None
    solving_from: FleetEstimate | None = None
    replan_ns: int = 0
    reachable: bool = True
    silent: bool = False


class ClusterPlanner(Module[PlannerParameters]):
    conditions = ("manoeuvre", "trim")

    def __init__(self, parameters: PlannerParameters, context: Context) -> None:
        super().__init__(parameters, context)
        fleet_valves(context.fleet)
        require_first(context)
        self._goal = parameters.goal([vehicle.name for vehicle in context.fleet])
        self._agility = Agility(
            math.radians(parameters.slew_rate_deg_s),
            parameters.slew_settle_s,
            math.radians(parameters.tracking_deg),
        )
        self._lateness = 0
        self._plan_number = 0
        self._manoeuvre: _Manoeuvre | None = None
        if parameters.establish_at_start:
            self._manoeuvre = _Manoeuvre(EstablishRequest("start"), 0, to_ns(parameters.duration_s))

    def step(
        self,
        t_ns: int,
        estimate: FleetEstimate | None,
        solutions: list[ManoeuvreSolution],
        failures: list[JobFailed],
        establish: list[EstablishRequest],
        trim: list[TrimRequest],
    ) -> Iterator[ManoeuvreJob | ClusterPlan | _Report | Condition | Event]:
        requests: list[EstablishRequest | TrimRequest] = [*establish, *trim]
        for request in requests:
            yield self._accept(t_ns, request)
        manoeuvre = self._manoeuvre
        if manoeuvre and t_ns >= self._deadline_ns(manoeuvre):
            yield from self._end(t_ns, manoeuvre)
            manoeuvre = self._manoeuvre = None
        yield Condition("manoeuvre", manoeuvre is not None)
        yield Condition("trim", bool(manoeuvre and isinstance(manoeuvre.request, TrimRequest)))
        if manoeuvre is None:
            return
        if estimate:
            members = tuple(estimate.whole(self.context.fleet))
            is_usable = members and estimate.t_ns >= manoeuvre.asked_ns
            estimate = replace(estimate, members=members) if is_usable else None
        if manoeuvre.goal is None and isinstance(manoeuvre.request, EstablishRequest):
            yield from self._fix_goal(t_ns, manoeuvre, manoeuvre.request, estimate)
        if estimate:
            yield from self._take_results(t_ns, manoeuvre, solutions, failures)
            yield from self._steer(t_ns, manoeuvre, estimate)

    def _take_results(
        self,
        t_ns: int,
        manoeuvre: _Manoeuvre,
        solutions: list[ManoeuvreSolution],
        failures: list[JobFailed],
    ) -> Iterator[PlanOutlook | Event]:
        if any(failure.job == ManoeuvreJob.__name__ for failure in failures):
            manoeuvre.solving_from, manoeuvre.replan_ns = None, t_ns
            self._lateness = min(self._lateness + 1, _MOST_LATENESS)
        for solution in solutions:
            self._lateness = max(self._lateness - 2, 0)
            if manoeuvre.solving_from:
                yield from self._adopt(manoeuvre, solution)

    def _steer(
        self, t_ns: int, manoeuvre: _Manoeuvre, estimate: FleetEstimate
    ) -> Iterator[ManoeuvreJob | ClusterPlan | Event]:
        heard = yield from self._listen(t_ns, manoeuvre, estimate)
        if isinstance(manoeuvre.request, TrimRequest):
            if heard and manoeuvre.plan is None:
                self._plan_trim(t_ns, manoeuvre, manoeuvre.request, estimate)
        elif heard and manoeuvre.goal and self._should_plan(t_ns, manoeuvre, estimate):
            if not self.parameters.chase_stranded:
                manoeuvre.goal = yield from self._leave_out(manoeuvre.goal, estimate)
            yield from self._start_job(t_ns, manoeuvre, manoeuvre.goal, estimate)
        plan = manoeuvre.plan
        if plan and any(member.plan_number < plan.number for member in estimate.members):
            yield plan

    def _accept(self, t_ns: int, request: EstablishRequest | TrimRequest) -> Event:
        if self._manoeuvre:
            return Event("warning", "manoeuvre_refused", "another is under way")
        if isinstance(request, TrimRequest) and len(request.raise_m) != len(self.context.fleet):
            return Event("error", "manoeuvre_refused", "raise_m needs a value for each spacecraft")
        self._manoeuvre = _Manoeuvre(request, t_ns)
        kind = "trim" if isinstance(request, TrimRequest) else "establish"
        return Event("info", f"{kind}_requested", request.reason)

    def _deadline_ns(self, manoeuvre: _Manoeuvre) -> int:
        # The fleet needs some of the coast's slow steps to wake, before it can be heard.
        return manoeuvre.end_ns or manoeuvre.asked_ns + to_ns(6 * 3600.0)

    def _end(self, t_ns: int, manoeuvre: _Manoeuvre) -> Iterator[ManoeuvreEnded | Event]:
        is_trim, flown = isinstance(manoeuvre.request, TrimRequest), manoeuvre.plan is not None
        yield ManoeuvreEnded(t_ns, "trim" if is_trim else "establish", flown)
        if flown:
            yield Event("info", "trim_flown" if is_trim else "establish_flown")
        else:
            yield Event("error", "manoeuvre_abandoned", "its time ran out without a plan")

    def _listen(
        self, t_ns: int, manoeuvre: _Manoeuvre, estimate: FleetEstimate
    ) -> Generator[Event, None, bool]:
        """Whether every member has been heard lately."""
        silent = estimate.roster(self.context.fleet).silent(t_ns - _STALE_NS)
        if silent and not manoeuvre.silent:
            yield Event("warning", "member_silent", f"no replanning without {', '.join(silent)}")
        manoeuvre.silent = bool(silent)
        return not silent

    def _leave_out(self, goal: Goal, estimate: FleetEstimate) -> Generator[Event, None, Goal]:
        """The goal without the stranded: gas that is spent to chase one is gone for good."""
        left_out = tuple(i for i, member in enumerate(estimate.members) if not member.can_thrust)
        for index in sorted({*left_out} ^ {*goal.left_out}):
            name = self.context.fleet[index].name
            if index in left_out:
                yield Event("warning", "member_left_out", f"{name} cannot thrust")
            else:
                yield Event("info", "member_rejoined", name)
        return replace(goal, left_out=left_out)

    def _should_plan(self, t_ns: int, manoeuvre: _Manoeuvre, estimate: FleetEstimate) -> bool:
        if manoeuvre.solving_from or manoeuvre.planned_from is None:
            return manoeuvre.solving_from is None
        before, p = manoeuvre.planned_from, self.parameters
        pairs = list(zip(estimate.members, before.members, strict=True))
        broken = any(_health(now) != _health(then) for now, then in pairs)
        surprised = estimate.t_ns - before.t_ns >= to_ns(p.final_replan_period_s) and any(
            abs(now.thrust_scale - then.thrust_scale) > _THRUST_SURPRISE for now, then in pairs
        )
        return p.replan and (broken or surprised or t_ns >= manoeuvre.replan_ns)

    def _start_job(
        self, t_ns: int, manoeuvre: _Manoeuvre, goal: Goal, estimate: FleetEstimate
    ) -> Iterator[ManoeuvreJob]:
        p = self.parameters
        end_ns, solve_s = self._deadline_ns(manoeuvre), p.solve_s * 2 ** (self._lateness // 2)
        start_ns = self._valve_edge_ns(t_ns + to_ns(solve_s + p.delivery_s))
        last_ns = self._valve_edge_ns(end_ns - to_ns(p.quiet_s + self.period_s) + 1)
        if start_ns >= last_ns:
            return
        wait_s = max((end_ns - t_ns) / NS_PER_S / 4, p.final_replan_period_s)
        manoeuvre.replan_ns = t_ns + to_ns(min(wait_s, p.replan_period_s))
        manoeuvre.solving_from = estimate
        yield ManoeuvreJob(
            solve_s,
            p.method,
            start_ns,
            last_ns,
            end_ns,
            to_ns(p.slot_s),
            to_ns(p.correction_s),
            p.max_throttle,
            self._agility,
            self._members(manoeuvre, estimate, start_ns),
            goal,
            p.orbit_tolerance_m / 2,
            self.context.pole_gcrf,
            p.keep_out_m,
        )

    def _fix_goal(
        self,
        t_ns: int,
        manoeuvre: _Manoeuvre,
        request: EstablishRequest,
        estimate: FleetEstimate | None,
    ) -> Iterator[ManoeuvreGoal]:
        p, orbit = self.parameters, request.orbit or self._goal.orbit
        if manoeuvre.end_ns is None:
            if estimate is None:
                return
            manoeuvre.end_ns = t_ns + to_ns(p.reestablish_duration_s or p.duration_s)
            if request.keep_eccentricity:
                reference = self._members(manoeuvre, estimate, t_ns)[0]
                coasted = predict(reference, manoeuvre.end_ns, self.context.pole_gcrf)
                orbit = replace(orbit, apse_gcrf=vec3(orbit_shape(np.array(coasted))[1]))
        manoeuvre.goal = replace(self._goal, orbit=orbit)
        yield ManoeuvreGoal(manoeuvre.end_ns, manoeuvre.goal)

    def _valve_edge_ns(self, t_ns: int) -> int:
        """When the valve period of the first step from `t_ns` on begins."""
        period_ns = to_ns(self.period_s)
        return -(-t_ns // period_ns) * period_ns + to_ns(self.context.command_lead_s)

    def _members(
        self, manoeuvre: _Manoeuvre, estimate: FleetEstimate, start_ns: int
    ) -> tuple[Member, ...]:
        p, plan, before = self.parameters, manoeuvre.plan, manoeuvre.planned_from
        members = []
        for index, now in enumerate(estimate.members):
            engine = estimated_engine(
                self.context.fleet[index], now, p.valve_mode, p.density_kg_m3, p.reserve_kg
            )
            if plan and before and _health(before.members[index]) == _health(now):
                burns = within(plan.programmes[index].burns, now.t_ns, plan.end_ns)
                aim = aim_at(plan.programmes[index], start_ns, self._agility)
            else:
                # A nozzle that may face anywhere is ready after the longest slew.
                burns, aim = iter(()), Aim(start_ns + self._agility.slew_ns(math.pi))
            ready_ns = self._valve_edge_ns(aim.ready_ns - to_ns(self.context.command_lead_s))
            members.append(
                Member(Start.of(now), engine, tuple(burns), Aim(ready_ns, aim.direction_gcrf))
            )
        return tuple(members)

    def _adopt(
        self, manoeuvre: _Manoeuvre, solution: ManoeuvreSolution
    ) -> Iterator[PlanOutlook | Event]:
        outlook, first = solution.outlook, manoeuvre.plan is None
        self._issue(manoeuvre, solution.programmes)
        manoeuvre.planned_from, manoeuvre.solving_from = manoeuvre.solving_from, None
        yield outlook
        if first:
            grams = ", ".join(f"{1e3 * kg:.2f}" for kg in outlook.propellant_kg)
            yield Event("info", "cluster_planned", f"propellant {grams} g")
        shortfall = self.parameters.shortfall(outlook)
        if shortfall and manoeuvre.reachable:
            yield Event("warning", "target_unreachable", f"the best plan misses by {shortfall}")
        elif not shortfall and not manoeuvre.reachable:
            yield Event("info", "target_reachable")
        manoeuvre.reachable = not shortfall

    def _plan_trim(
        self, t_ns: int, manoeuvre: _Manoeuvre, request: TrimRequest, estimate: FleetEstimate
    ) -> None:
        p, pole = self.parameters, self.context.pole_gcrf
        start_ns = self._valve_edge_ns(t_ns + to_ns(p.delivery_s))
        pairs = zip(self._members(manoeuvre, estimate, start_ns), request.raise_m, strict=True)
        programmes = tuple(
            plan_trim(*pair, to_ns(p.slot_s), p.max_throttle, pole) for pair in pairs
        )
        ends_ns = (burn.end_ns for programme in programmes for burn in programme.burns)
        manoeuvre.end_ns = max(ends_ns, default=t_ns) + to_ns(p.quiet_s + self.period_s)
        self._issue(manoeuvre, programmes)

    def _issue(self, manoeuvre: _Manoeuvre, programmes: tuple[Programme, ...]) -> None:
        self._plan_number += 1
        end_ns = self._deadline_ns(manoeuvre)
        manoeuvre.plan = ClusterPlan(
            self.context.name, self._plan_number, end_ns, self.parameters.valve_mode, programmes
        )


def _health(member: MemberEstimate) -> tuple[bool, tuple[int, ...]]:
    return member.can_thrust, member.failed_valves
