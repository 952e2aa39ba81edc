"""One planning run: from an estimate and the plan in force to each spacecraft's programme."""

import dataclasses
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from msgspec.structs import replace

from flatfleet.fsw.fleet.messages import MemberEstimate
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import ZERO, Array, Vec3, norm, scale, vec3
from flatfleet.fsw.messages.base import Job, Message
from flatfleet.fsw.missions.cluster import terminal
from flatfleet.fsw.missions.cluster.burns import mean_throttles, within
from flatfleet.fsw.missions.cluster.indirect import solve_indirect
from flatfleet.fsw.missions.cluster.messages import (
    Aim,
    Burn,
    Engine,
    Goal,
    OrbitGoal,
    PlanOutlook,
    Programme,
)
from flatfleet.fsw.missions.cluster.model import Body, advance
from flatfleet.fsw.missions.cluster.problem import (
    DISPOSAL,
    THROTTLE,
    THRUST,
    Limits,
    Problem,
    Rollout,
)
from flatfleet.fsw.missions.cluster.sequential import merit_m_s, solve_sequential
from flatfleet.fsw.missions.cluster.slews import Agility, confine, make_room

_LEAST_THROTTLE = 2e-5
_SLEW_ROUNDS = 4
_RESERVE_PRICE = 1.5
_TOLERANCE = 0.1
_MERIT_MARGIN_M_S = 0.01
_SHARPNESS_PER_N = 1e8


class Start(Message, frozen=True):
    """What a job keeps of a `MemberEstimate`. Replay compares it with older recordings' jobs."""

    t_ns: int
    state_gcrf: tuple[float, ...]
    """Position, velocity and mass."""
    thrust_scale: float
    flow_scale: float
    disposal_scale: float
    misalignment_body_rad: Vec3
    failed_valves: tuple[int, ...]
    plan_number: int

    @classmethod
    def of(cls, member: MemberEstimate) -> Self:
        rest = (getattr(member, field) for field in cls.__struct_fields__[2:])
        return cls(member.t_ns, (*member.state_gcrf, member.mass_kg), *rest)


class Member(Message, frozen=True):
    estimate: Start
    engine: Engine
    flying: tuple[Burn, ...]
    """The burns of the plan in force."""
    aim: Aim
    """Where its nozzle will be when the new plan starts."""


class ManoeuvreSolution(Message, frozen=True):
    programmes: tuple[Programme, ...]
    """Each begins with what is left of the plan in force."""
    outlook: PlanOutlook


class ManoeuvreJob(Job, frozen=True):
    """Plans from `start_ns` to `end_ns`, with no valve open after `last_ns`."""

    method: Literal["sequential", "indirect"]
    start_ns: int
    last_ns: int
    end_ns: int
    slot_ns: int
    reserve_ns: int
    """Thrust this near the end is dear, so that time is left to correct the last long burn."""
    max_throttle: float
    agility: Agility
    members: tuple[Member, ...]
    goal: Goal
    orbit_slack_m: float
    """An orbit that the plan in force reaches this nearly is good enough."""
    pole_gcrf: Vec3
    keep_out_m: float = 0.0

    def solve(self) -> ManoeuvreSolution:
        flying = [m for index, m in enumerate(self.members) if index not in self.goal.left_out]
        if len(flying) < 2:
            idle = PlanOutlook((0.0,) * len(self.members), 0.0, 0.0, 0.0, 0.0)
            return ManoeuvreSolution(tuple(self._programme(m, ()) for m in self.members), idle)
        edges_ns = self._edges_ns()
        # Beside a spacecraft that can burn nothing, equal masses would forbid the others to move.
        can_match = all(member.engine.usable_kg > 0 for member in flying)
        goal = replace(self.goal, equal_masses=self.goal.equal_masses and can_match)
        problem = Problem(
            np.array([predict(member, self.start_ns, self.pole_gcrf) for member in self.members]),
            np.diff(edges_ns) / NS_PER_S,
            tuple(member.engine for member in self.members),
            goal,
            self.pole_gcrf,
            self.keep_out_m,
        )
        old = problem.fly(np.array([_settings(member.flying, edges_ns) for member in self.members]))
        if self.goal.orbit != OrbitGoal() and old.settings.any():
            reached = old.paths[terminal.places(goal)[0], -1]
            orbit = terminal.eased(self.goal.orbit, reached, self.orbit_slack_m)
            problem = dataclasses.replace(problem, goal=replace(goal, orbit=orbit))
            old = old._replace(misses=terminal.misses(old.paths[:, -1], problem.goal, problem.pole))
        new = self._optimise(problem, edges_ns, old)
        # Making room for slews is a heuristic, which near the end can do worse than going on.
        is_worse = merit_m_s(problem, new) > merit_m_s(problem, old) + _MERIT_MARGIN_M_S
        best = old if is_worse else new
        programmes = tuple(
            self._programme(member, _burns(settings, edges_ns))
            for member, settings in zip(self.members, best.settings, strict=True)
        )
        asked = replace(problem.goal, equal_masses=self.goal.equal_masses)
        best = best._replace(misses=terminal.misses(best.paths[:, -1], asked, problem.pole))
        return ManoeuvreSolution(programmes, _outlook(best))

    def _programme(self, member: Member, burns: tuple[Burn, ...]) -> Programme:
        begun = within(member.flying, 0, self.start_ns)
        return Programme((*begun, *burns), member.aim, member.estimate.misalignment_body_rad)

    def _optimise(self, problem: Problem, edges_ns: list[int], rollout: Rollout) -> Rollout:
        limits = self._limits(problem, edges_ns)
        for _ in range(_SLEW_ROUNDS):
            if self.method == "indirect":
                rollout = solve_indirect(problem, limits, _SHARPNESS_PER_N, _TOLERANCE)
            else:
                rollout = solve_sequential(problem, limits, rollout, _TOLERANCE)
            settings, crowded = _flyable(problem, rollout.settings), False
            for index, member in enumerate(self.members):
                programme = Programme(_burns(settings[index], edges_ns), member.aim)
                crowded |= make_room(limits, index, edges_ns, programme, self.agility)
            if not crowded:
                break
        return problem.fly(settings)

    def _edges_ns(self) -> list[int]:
        """Slots are counted back from the end, so that each replan shares the last one's."""
        edges_ns = {self.start_ns, self.end_ns, *range(self.last_ns, self.start_ns, -self.slot_ns)}
        ready_ns = (member.aim.ready_ns for member in self.members)
        return sorted(edges_ns.union(t for t in ready_ns if self.start_ns < t < self.last_ns))

    def _limits(self, problem: Problem, edges_ns: list[int]) -> Limits:
        limits, starts_ns = Limits.none(problem), np.array(edges_ns[:-1])
        limits.throttle[:] = limits.disposal[:] = self.max_throttle * (starts_ns < self.last_ns)
        limits.price[:, starts_ns >= self.end_ns - self.reserve_ns] = _RESERVE_PRICE
        for index, member in enumerate(self.members):
            limits.throttle[index, starts_ns < member.aim.ready_ns] = 0.0
            if member.engine.usable_kg <= 0:
                limits.throttle[index] = limits.disposal[index] = 0.0
            if member.aim.direction_gcrf != ZERO:
                confine(limits, index, edges_ns, member.aim, self.agility, after=True)
        return limits


def predict(member: Member, t_ns: int, pole: Vec3) -> list[float]:
    """The state at `t_ns`, if the plan in force is flown from the estimate's time."""
    engine, now_ns = member.engine, member.estimate.t_ns
    body, state = Body(pole, engine.drag_kg_m), list(member.estimate.state_gcrf)
    for burn in within(member.flying, now_ns, t_ns):
        flow_kg_s = norm(burn.throttle_gcrf) * engine.flow_kg_s
        flow_kg_s += burn.disposal * engine.disposal_kg_s
        control = (*scale(burn.throttle_gcrf, engine.thrust_n), flow_kg_s)
        state = advance(body, state, (burn.start_ns - now_ns) / NS_PER_S)
        state = advance(body, state, (burn.end_ns - burn.start_ns) / NS_PER_S, control)
        now_ns = burn.end_ns
    return advance(body, state, (t_ns - now_ns) / NS_PER_S)


def _settings(burns: tuple[Burn, ...], edges_ns: list[int]) -> list[tuple[float, ...]]:
    means = (mean_throttles(burns, *slot) for slot in pairwise(edges_ns))
    return [(*throttle, norm(throttle), disposal) for throttle, disposal in means]


def _flyable(problem: Problem, settings: Array) -> Array:
    """Drop the solver's dust, and give E2 any flow that was charged to E1 but makes no thrust."""
    settings = settings.copy()
    length = np.linalg.norm(settings[..., THRUST], axis=-1)
    for own, used, engine in zip(settings, length, problem.engines, strict=True):
        if engine.disposal_kg_s and problem.goal.equal_masses:
            own[:, DISPOSAL] += (own[:, THROTTLE] - used) * engine.flow_kg_s / engine.disposal_kg_s
    settings[..., THROTTLE] = length
    settings[length < _LEAST_THROTTLE, :DISPOSAL] = 0.0
    disposal = settings[..., DISPOSAL]
    settings[..., DISPOSAL] = np.where(disposal < _LEAST_THROTTLE, 0.0, np.minimum(disposal, 1.0))
    return settings


def _burns(settings: Array, edges_ns: list[int]) -> tuple[Burn, ...]:
    slots = zip(pairwise(edges_ns), settings.round(9).tolist(), strict=True)
    burns = (Burn(*slot, vec3(own[THRUST]), own[DISPOSAL]) for slot, own in slots)
    return tuple(burn for burn in burns if burn.throttle_gcrf != ZERO or burn.disposal)


def _outlook(rollout: Rollout) -> PlanOutlook:
    return PlanOutlook(
        tuple(rollout.propellant_kg.tolist()),
        terminal.worst(rollout.misses, "position") * terminal.POSITION_UNIT_M,
        terminal.worst(rollout.misses, "velocity") * terminal.VELOCITY_UNIT_M_S,
        terminal.worst(rollout.misses, "mass") * terminal.MASS_UNIT_KG,
        terminal.worst(rollout.misses, "orbit"),
    )
