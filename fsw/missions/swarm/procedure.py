"""One manoeuvre as the coordinator runs it: roll call, slots, turns, orders, go.

Each stage is a generator that yields the messages of one tick and is resumed at the next, so the
procedure reads in the order that it happens. Any stage may raise `PlanningError`.
"""

import math
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.fleet.keep_out import closest_pair
from flatfleet.fsw.fleet.messages import FleetEstimate
from flatfleet.fsw.fleet.roster import listed
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.gravity import propagate
from flatfleet.fsw.maths.orbits import swept_rad
from flatfleet.fsw.messages.base import Event, JobFailed, Message
from flatfleet.fsw.missions.swarm.corridors import divide_space
from flatfleet.fsw.missions.swarm.dynamics import Trajectory
from flatfleet.fsw.missions.swarm.energy_matching import slot_offsets
from flatfleet.fsw.missions.swarm.leader_frame import LeaderFrame
from flatfleet.fsw.missions.swarm.messages import (
    Corridor,
    Horizon,
    Manoeuvre,
    ManoeuvreCall,
    ManoeuvreDone,
    PlanOffer,
    PlanOrder,
    PlanReceipt,
    PlanRequest,
    Preparation,
)
from flatfleet.fsw.missions.swarm.preparation import Entrant, PrepareManoeuvre, negotiate
from flatfleet.fsw.missions.swarm.propulsion import can_manoeuvre, propulsion
from flatfleet.fsw.missions.swarm.rules import ManoeuvreRules, too_many_slots
from flatfleet.fsw.missions.swarm.transfer import PlanningError
from flatfleet.fsw.missions.swarm.wire import dynamics_of, path_of, plan_of
from flatfleet.fsw.module import Context

# The shares of `planning_s` that are left when each stage must be over.
_ROLL_CALL_ENDS = 0.75
_PLANNING_ENDS = 0.25
_ORDERS_END = 0.08
_REPEAT_TICKS = 4

T = TypeVar("T")
Stage = Generator[list[Message], None, T]


@dataclass
class Inbox:
    """What the coordinator has at the present tick."""

    t_ns: int
    fleet: FleetEstimate
    messages: list[Message] = field(default_factory=list)


class Procedure:
    def __init__(self, rules: ManoeuvreRules, context: Context, inbox: Inbox) -> None:
        self.rules = rules
        self.context = context
        self.inbox = inbox
        self.names = [vehicle.name for vehicle in context.fleet]
        self.step_ns = to_ns(rules.duration_s / rules.steps)
        self.start_ns = inbox.t_ns + to_ns(rules.planning_s)
        for grid_ns in (to_ns(rules.start_every_s or 0), self.step_ns):
            self.start_ns += -self.start_ns % max(grid_ns, 1)
        self._swept_rad = 0.0

    def run(self) -> Stage[None]:
        silent = yield from self._roll_call()
        job = self._job(silent)
        prepared = yield from self._prepare(job)
        dynamics = dynamics_of(job.horizon)
        if self.rules.method == "decentralised":
            paths, sweeps = yield from self._take_turns(job.horizon, prepared)
        else:
            paths, sweeps = [path_of(dynamics, plan) for plan in prepared.plans], prepared.sweeps
        manoeuvre = self._summarise(job, prepared, paths, sweeps)
        yield from self._give_orders(job.horizon, prepared, paths)
        yield from self._call(manoeuvre)
        while self.inbox.t_ns < job.horizon.end_ns:
            yield []
        yield [ManoeuvreDone(manoeuvre), Event("info", "manoeuvre_ended")]

    def _past(self, share_left: float) -> bool:
        return self.inbox.t_ns >= self.start_ns - to_ns(share_left * self.rules.planning_s)

    def _roll_call(self) -> Stage[list[str]]:
        """Wait for a fresh report from everyone, and return those that gave none."""
        while not self._past(1):
            yield []
        since_ns = self.inbox.t_ns
        while True:
            roster = self.inbox.fleet.roster(self.context.fleet)
            silent = roster.silent(since_ns)
            if not silent or self._past(_ROLL_CALL_ENDS):
                break
            yield []
        if unknown := roster.silent(0):
            raise PlanningError(f"{listed(unknown)} never reported a position")
        return silent

    def _job(self, silent: list[str]) -> PrepareManoeuvre:
        rules, fleet, pole = self.rules, self.inbox.fleet, self.context.pole_gcrf
        thrust_ns = self.start_ns + to_ns(self.context.command_lead_s)
        first_follower = 0 if fleet.reference_is_virtual else 1
        known, now = fleet.whole(self.context.fleet), fleet.reference
        members = []
        for index, vehicle in enumerate(self.context.fleet):
            excused = index < first_follower or vehicle.name in (*silent, *rules.failed)
            heard = known[index]
            members.append(Entrant.of(vehicle, heard, thrust_ns, excused, rules.valves_in_lvlh))
        able = sum(member.max_force_n > 0 for member in members)
        lost = [member.name for member in members[first_follower:] if not member.max_force_n]
        cause = f"; failed or silent: {listed(lost)}" if lost else ""
        if not able:
            raise PlanningError(f"no follower can thrust{cause}")
        if rules.target.count > able and not rules.allow_empty_slots:
            raise PlanningError(too_many_slots(rules.target.count, able) + cause)
        if problem := rules.crowding(with_leader=not fleet.reference_is_virtual):
            raise PlanningError(problem)
        leader = propagate(now.state_gcrf, (thrust_ns - fleet.t_ns) / NS_PER_S, pole)
        horizon = Horizon(self.start_ns, self.step_ns, rules.steps, leader, pole)
        at_arrival = tuple(dynamics_of(horizon).leader[-1].tolist())
        self._swept_rad = (now.swept_rad + swept_rad(now.state_gcrf, at_arrival)) % math.tau
        phase_rad = self._swept_rad if rules.phase == "running" else 0.0
        try:
            slots = slot_offsets(rules.target, at_arrival, pole, phase_rad, rules.zonal_degree)
        except InputError as error:
            raise PlanningError(str(error)) from None
        return PrepareManoeuvre(
            rules.solve_s,
            horizon,
            tuple(members),
            first_follower,
            tuple(map(tuple, slots.tolist())),
            rules.method,
            rules.assignment == "optimal",
            rules.separation_m,
            rules.thrust_reserve,
        )

    def _prepare(self, job: PrepareManoeuvre) -> Stage[Preparation]:
        idle = [m.name for m in job.members[job.first_follower :] if not m.max_force_n]
        warning = Event("warning", "spacecraft_excluded", f"failed or silent: {listed(idle)}")
        news: list[Message] = [job, warning] if idle else [job]
        cause = "too little time: the slots were not ready; raise planning_s"
        while not self._past(_PLANNING_ENDS):
            yield news
            news = []
            for message in self.inbox.messages:
                if isinstance(message, JobFailed) and message.job == type(job).__name__:
                    news, cause = [job], f"the planner kept failing: {message.reason}"
                if isinstance(message, Preparation) and message.start_ns == self.start_ns:
                    if message.problem:
                        raise PlanningError(message.problem)
                    if message.warning:
                        yield [Event("warning", "close_pass_ahead", message.warning)]
                    return message
        raise PlanningError(cause)

    def _take_turns(
        self, horizon: Horizon, prepared: Preparation
    ) -> Stage[tuple[list[Trajectory], int]]:
        separation_m, me = self.rules.separation_m, self.context.name
        talks = negotiate(horizon, self.names, prepared.goals, prepared.plans, separation_m)
        turn = 0
        while movers := talks.next_turn():
            turn += 1
            requests = {}
            for i in movers:
                goal, own = prepared.goals[i], plan_of(talks.paths[i])
                assert goal is not None
                near = tuple(plan_of(talks.paths[j]) for j in sorted(talks.neighbours[i]))
                to = (self.names[i],)
                requests[to[0]] = PlanRequest(me, to, turn, horizon, goal, own, near, separation_m)
            offers = yield from self._ask(requests, _PLANNING_ENDS, turn)
            for name, offer in offers.items():
                assert isinstance(offer, PlanOffer)
                i, pushes = self.names.index(name), np.array(offer.accelerations_m_s2)
                talks.paths[i] = talks.dynamics.fly(talks.transfers[i].start, pushes)
            if unanswered := [name for name in requests if name not in offers]:
                if turn > 1:
                    talks.review()
                if talks.safe_paths is None:
                    raise PlanningError(
                        f"too little time: planning_s ran out while waiting for "
                        f"{listed(unanswered)}, and {talks.obstacle}"
                    )
                break
        return talks.result(), talks.sweeps

    def _ask(
        self, questions: Mapping[str, Message], share_left: float, turn: int | None = None
    ) -> Stage[dict[str, PlanOffer | PlanReceipt]]:
        """Repeat each question until it is answered or the stage's time is over."""
        answers: dict[str, PlanOffer | PlanReceipt] = {}
        ticks = 0
        while len(answers) < len(questions) and not self._past(share_left):
            repeat = ticks % _REPEAT_TICKS == 0
            yield [q for name, q in questions.items() if repeat and name not in answers]
            ticks += 1
            for answer in self.inbox.messages:
                if (
                    isinstance(answer, PlanOffer | PlanReceipt)
                    and answer.start_ns == self.start_ns
                    and answer.sender in questions
                    and getattr(answer, "turn", None) == turn
                ):
                    if answer.problem:
                        raise PlanningError(f"{answer.sender}: {answer.problem}")
                    answers[answer.sender] = answer
        return answers

    def _summarise(
        self, job: PrepareManoeuvre, prepared: Preparation, paths: list[Trajectory], sweeps: int
    ) -> Manoeuvre:
        dynamics = dynamics_of(job.horizon)
        total_kg = 0.0
        for vehicle, member, path in zip(self.context.fleet, job.members, paths, strict=True):
            if member.max_force_n and (engine := propulsion(vehicle)):
                need_kg = engine.propellant_kg(dynamics, path, member.mass_kg)
                if need_kg > member.propellant_kg:
                    raise PlanningError(
                        f"too little propellant: {member.name} needs {need_kg:.3f} kg "
                        f"and has {member.propellant_kg:.3f} kg"
                    )
                total_kg += need_kg
        closest = closest_pair(np.array([path.states for path in paths]), dynamics.step_s)
        leader = tuple(dynamics.leader[-1].tolist())
        frame = LeaderFrame(leader, job.horizon.pole)
        return Manoeuvre(
            job.horizon.end_ns + to_ns(self.context.command_lead_s),
            leader,
            self.inbox.fleet.reference_is_virtual,
            self._swept_rad,
            tuple(goal.slot if goal else 0 for goal in prepared.goals),
            tuple(
                tuple(frame.to_lvlh(np.array(goal.target)).tolist()) if goal else ()
                for goal in prepared.goals
            ),
            total_kg,
            prepared.assignment_kg,
            closest[0] if closest and self.rules.method != "unplanned" else None,
            sweeps,
        )

    def _give_orders(
        self, horizon: Horizon, prepared: Preparation, paths: list[Trajectory]
    ) -> Stage[None]:
        goals = {i: goal for i, goal in enumerate(prepared.goals) if goal}
        if self.rules.method == "unplanned":
            corridors = dict.fromkeys(goals, Corridor())
        else:
            limits = (self.rules.separation_m, self.rules.margin_m)
            corridors = divide_space(paths, goals, self.step_ns / NS_PER_S, *limits)
        orders = {
            self.names[i]: PlanOrder(
                self.context.name, (self.names[i],), horizon, goal, plan_of(paths[i]), corridors[i]
            )
            for i, goal in goals.items()
        }
        receipts = yield from self._ask(orders, _ORDERS_END)
        if unanswered := [name for name in orders if name not in receipts]:
            raise PlanningError(f"{listed(unanswered)} did not confirm the plan in time")

    def _call(self, manoeuvre: Manoeuvre) -> Stage[None]:
        """Say go at every tick until the start, unless a spacecraft drops out first."""
        movers = {name for name, slot in zip(self.names, manoeuvre.slots, strict=True) if slot}
        detail = f"{len(movers)} spacecraft start at {self.start_ns / NS_PER_S:g} s, "
        if manoeuvre.least_distance_m is None:
            detail += "with no check of their separation"
        else:
            detail += f"on {manoeuvre.plan_kg:.3f} kg, {manoeuvre.least_distance_m:.1f} m apart"
        news: list[Message] = [manoeuvre, Event("info", "manoeuvre_planned", detail)]
        while news or self.inbox.t_ns < self.start_ns:
            for member in self.inbox.fleet.members:
                if member.name in movers and not can_manoeuvre(member):
                    raise PlanningError(f"{member.name} failed before the start")
            yield [*news, ManoeuvreCall(self.context.name, self.start_ns, go=True)]
            news = []
