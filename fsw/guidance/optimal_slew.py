"""Replaces a jump in the attitude target with the turn of least integrated torque."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Annotated

import numpy as np
from pydantic import Field

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.devices.wheels import Wheels
from flatfleet.fsw.guidance._slew_solver import PlanSlew, SlewPlan
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.quaternions import (
    IDENTITY,
    from_rotation_vector,
    multiply,
    spin,
    turn_between,
)
from flatfleet.fsw.maths.vectors import cross, dot, norm, unit, vec3
from flatfleet.fsw.messages.base import Event, JobFailed
from flatfleet.fsw.messages.control import AttitudeEstimate, AttitudeTarget
from flatfleet.fsw.messages.readings import WheelSpeeds
from flatfleet.fsw.module import Context, Module


class OptimalSlewParameters(Parameters):
    duration_s: Positive
    steps: Annotated[int, Field(ge=4, le=500)] = 40
    threshold_deg: Annotated[float, Field(gt=0, lt=180)] = 5.0
    wheel_share: Annotated[float, Field(gt=0, le=1)] = 0.8
    """Of the wheels' torque and speed; the rest is left to the feedback."""
    solve_s: Positive = 2.0


class OptimalSlew(Module[OptimalSlewParameters]):
    def __init__(self, parameters: OptimalSlewParameters, context: Context) -> None:
        super().__init__(parameters, context)
        if context.vehicle.wheels is None:
            raise InputError(f"{context.name} has no wheels")
        self._wheels = context.vehicle.wheels
        self._goal = self._first = AttitudeTarget(0, IDENTITY)
        self._published: AttitudeTarget | None = None
        self._job: PlanSlew | None = None
        self._plan: SlewPlan | None = None
        self._gave_up = False

    def step(
        self,
        t_ns: int,
        target: AttitudeTarget,
        estimate: AttitudeEstimate,
        speeds: WheelSpeeds,
        plans: list[SlewPlan],
        failures: list[JobFailed],
    ) -> Iterator[AttitudeTarget | PlanSlew | Event]:
        if target != self._published:
            self._goal = target
        if self._job:
            yield from self._take_result(self._job, plans, failures)
        if self._job and t_ns >= self._job.start_ns + to_ns(self.parameters.duration_s):
            self._job = self._plan = None
        if self._job is None:
            error_rad = norm(
                turn_between(estimate.attitude, _at(self._goal, estimate.t_ns).attitude)
            )
            if error_rad < math.radians(self.parameters.threshold_deg):
                self._gave_up = False
            elif not self._gave_up:
                self._job = self._pose(t_ns, estimate, speeds)
                yield self._job
        wanted = self._along(self._job, t_ns) if self._job else self._goal
        if wanted != target:
            self._published = wanted
            yield wanted

    def stop(self, t_ns: int, mode: str) -> Iterator[AttitudeTarget]:
        if self._job:
            self._job = self._plan = None
            yield self._goal

    def _take_result(
        self, job: PlanSlew, plans: list[SlewPlan], failures: list[JobFailed]
    ) -> Iterator[Event]:
        problems = [failure.reason for failure in failures if failure.job == PlanSlew.__name__]
        for plan in plans:
            if plan.start_ns == job.start_ns and plan.problem:
                problems.append(plan.problem)
            elif plan.start_ns == job.start_ns:
                self._plan = plan
                angle_deg = math.degrees(norm(job.turn_rad))
                detail = f"{angle_deg:.1f} degrees on {plan.torque_n_m_s:.3g} N m s"
                yield Event("info", "slew_planned", detail)
        if problems:
            self._job, self._gave_up = None, True
            yield Event("warning", "slew_refused", f"{problems[0]}; the feedback turns it instead")

    def _pose(self, t_ns: int, estimate: AttitudeEstimate, speeds: WheelSpeeds) -> PlanSlew:
        settings, wheels, inertia = self.parameters, self._wheels, self.context.vehicle.inertia
        start_ns = t_ns + to_ns(self.period_s) * math.ceil(settings.solve_s / self.period_s)
        rate = estimate.rate_body_rad_s
        self._first = _at(AttitudeTarget(estimate.t_ns, estimate.attitude, rate), start_ns)
        last = _at(self._goal, start_ns + to_ns(settings.duration_s))
        stored = wheels.spin_inertia_kg_m2 * np.array(speeds.speeds_rad_s) @ np.array(wheels.axes)
        reach = settings.wheel_share * _least_reach(wheels)
        return PlanSlew(
            settings.solve_s,
            start_ns,
            settings.duration_s / settings.steps,
            settings.steps,
            turn_between(self._first.attitude, last.attitude),
            rate,
            last.rate_body_rad_s,
            inertia,
            vec3(stored + np.array(inertia) @ rate),
            reach * wheels.max_torque_n_m,
            reach * wheels.max_speed_rad_s * wheels.spin_inertia_kg_m2,
        )

    def _along(self, job: PlanSlew, t_ns: int) -> AttitudeTarget:
        if self._plan is None or t_ns < job.start_ns:
            return _at(self._first, t_ns)
        turns, rates = self._plan.turns_rad, np.array(self._plan.rates_body_rad_s)
        nodes_s = job.step_s * np.arange(job.steps + 1)
        # The torque that is ordered now starts one command lead later.
        now_s = (t_ns - job.start_ns) / NS_PER_S - self.context.command_lead_s
        held_s = now_s + self.context.command_lead_s
        times_s = (now_s, held_s, held_s + self.period_s)
        rate, before, after = np.array([np.interp(times_s, nodes_s, r) for r in rates.T]).T
        step = min(max(int(now_s / job.step_s), 0), job.steps - 1)
        node = multiply(self._first.attitude, from_rotation_vector(turns[step]))
        attitude = spin(node, vec3((rates[step] + rate) / 2), now_s - nodes_s[step])
        return AttitudeTarget(t_ns, attitude, vec3(rate), vec3((after - before) / self.period_s))


def _at(target: AttitudeTarget, t_ns: int) -> AttitudeTarget:
    attitude = spin(target.attitude, target.rate_body_rad_s, (t_ns - target.t_ns) / NS_PER_S)
    return AttitudeTarget(t_ns, attitude, target.rate_body_rad_s)


def _least_reach(wheels: Wheels) -> float:
    """What the wheels give in their weakest direction, in units of one wheel."""
    faces = [cross(a, b) for a, b in combinations(wheels.axes, 2)]
    return min(
        sum(abs(dot(unit(face), axis)) for axis in wheels.axes)
        for face in faces
        if norm(face) > 1e-6
    )
