"""Flies the agreed plan: open loop, or with replans and a correction at every step."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.fleet.messages import FleetEstimate
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import ZERO, Array, rows, vec3
from flatfleet.fsw.messages.base import Event, JobFailed
from flatfleet.fsw.messages.control import ThrustDemand
from flatfleet.fsw.missions.swarm.dynamics import Trajectory
from flatfleet.fsw.missions.swarm.messages import (
    ManoeuvreCall,
    Plan,
    PlanOrder,
    PlanReceipt,
    Replanned,
)
from flatfleet.fsw.missions.swarm.onboard import Replan, corrected_acceleration
from flatfleet.fsw.missions.swarm.orders import AcceptedOrder, Orders
from flatfleet.fsw.missions.swarm.propulsion import propulsion
from flatfleet.fsw.missions.swarm.wire import path_of
from flatfleet.fsw.module import Context, Module

_REJOIN_STEPS = 6
_MIN_REPLAN_STEPS = 3


class SwarmTrackingParameters(Parameters):
    closed_loop: bool = True
    replan_steps: Annotated[int, Field(ge=1)] = 12
    solve_s: Positive = 2.0


class SwarmTracking(Module[SwarmTrackingParameters]):
    def __init__(self, parameters: SwarmTrackingParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._orders = Orders(context, needs_plan=True)
        engine = propulsion(context.vehicle)
        self._exhaust_speed_m_s = engine.exhaust_speed_m_s if engine else math.inf
        self._path: Trajectory | None = None
        self._replanning = False

    def step(
        self,
        t_ns: int,
        estimate: FleetEstimate,
        orders: list[PlanOrder],
        calls: list[ManoeuvreCall],
        replans: list[Replanned],
        failures: list[JobFailed],
    ) -> Iterator[ThrustDemand | Replan | PlanReceipt | Event]:
        if (state := estimate.member(self.context.name)) is None:
            return
        yield from self._orders.hear(t_ns, self.period_s, state, orders, calls)
        accepted = self._orders.accepted
        if accepted is None or not accepted.started:
            self._path, self._replanning = None, False
            return
        horizon = accepted.order.horizon
        path = self._path = self._path or Trajectory(*(part.copy() for part in accepted.agreed))
        if any(failure.job == Replan.__name__ for failure in failures):
            self._replanning = False
        for replan in replans:
            if replan.start_ns == horizon.start_ns:
                yield from self._splice(accepted, path, replan)
        step, within_ns = divmod(t_ns - horizon.start_ns, horizon.step_ns)
        if within_ns:
            return
        ahead_s = (t_ns - state.t_ns) / NS_PER_S + self.context.command_lead_s
        offset = accepted.offset_after(state, ahead_s)
        yield from self._orders.check_corridor(accepted, step, offset)
        accepted.push_m_s2 = path.accelerations_m_s2[step].copy()
        if self.parameters.closed_loop:
            rejoin = self._rejoin_step(accepted, path, step, offset)
            accepted.push_m_s2 = corrected_acceleration(
                accepted.dynamics, path, step, offset, accepted.order.goal, rejoin
            )
            yield from self._replan(accepted, path, step, offset)
        half_step_m_s = np.linalg.norm(accepted.push_m_s2) * accepted.dynamics.step_s / 2
        mean_mass_kg = state.mass_kg * (1 - half_step_m_s / self._exhaust_speed_m_s)
        yield ThrustDemand(t_ns + horizon.step_ns, vec3(accepted.push_m_s2 * mean_mass_kg))

    def stop(self, t_ns: int, mode: str) -> Iterator[ThrustDemand]:
        self._orders.accepted = None
        yield ThrustDemand(t_ns, ZERO)

    def _splice(
        self, accepted: AcceptedOrder, path: Trajectory, replan: Replanned
    ) -> Iterator[Event]:
        self._replanning = False
        if replan.plan is None:
            yield Event("warning", "replan_rejected", f"{replan.problem}; the old one goes on")
            return
        new = path_of(accepted.dynamics.after(replan.from_step), replan.plan)
        path.states[replan.from_step :] = new.states
        path.accelerations_m_s2[replan.from_step :] = new.accelerations_m_s2

    def _rejoin_step(
        self, accepted: AcceptedOrder, path: Trajectory, step: int, offset: Array
    ) -> int | None:
        """Errors are cheapest left to the next burn, unless they lead out of the corridor."""
        rejoin = step + _REJOIN_STEPS
        if rejoin >= accepted.dynamics.steps:
            return None
        error = offset - path.states[step]
        look_s = 2 * _REJOIN_STEPS * accepted.dynamics.step_s
        reach_m = np.linalg.norm(error[:3]) + look_s * np.linalg.norm(error[3:])
        soon = (accepted.fences.steps >= step) & (accepted.fences.steps < step + 2 * _REJOIN_STEPS)
        strayed_m = np.linalg.norm((path.states[rejoin] - accepted.agreed.states[rejoin])[:3])
        room_m = accepted.fences.room_m(path.states, accepted.dynamics.step_s)[soon].min(
            initial=(accepted.order.corridor.leash_m or math.inf) - strayed_m
        )
        return rejoin if reach_m > room_m else None

    def _replan(
        self, accepted: AcceptedOrder, path: Trajectory, step: int, offset: Array
    ) -> Iterator[Replan]:
        dynamics = accepted.dynamics
        from_step = step + math.ceil(self.parameters.solve_s / dynamics.step_s)
        if self._replanning or from_step + _MIN_REPLAN_STEPS > dynamics.steps:
            return
        if from_step % self.parameters.replan_steps:
            return
        # While the job runs, the corrections go on; the new plan must start where they lead.
        predicted, push = offset, accepted.push_m_s2
        for k in range(step, from_step):
            if k > step:
                push = corrected_acceleration(dynamics, path, k, predicted, accepted.order.goal)
            predicted = dynamics.advance(k, predicted, push)
        rest = Plan(tuple(predicted.tolist()), rows(path.accelerations_m_s2[from_step:]))
        self._replanning = True
        yield Replan(self.parameters.solve_s, accepted.order, from_step, rest)
