"""Proportional-derivative control of position, with cross-coupling and saturation (eq. 6.2)."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.fleet.messages import FleetEstimate
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.gravity import propagate
from flatfleet.fsw.maths.vectors import ZERO, vec3
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.control import ThrustDemand
from flatfleet.fsw.missions.swarm.coupling import Coupling
from flatfleet.fsw.missions.swarm.leader_frame import LeaderFrame
from flatfleet.fsw.missions.swarm.messages import (
    ManoeuvreCall,
    PlanOrder,
    PlanReceipt,
    PositionError,
)
from flatfleet.fsw.missions.swarm.orders import Orders
from flatfleet.fsw.module import Context, Module


class SwarmPdParameters(Parameters):
    position_gain_n_m: Positive = 0.1
    velocity_gain_n_s_m: Positive = 5.0
    coupling_gain_n_m: NonNegative = 0.0
    coupled_each_side: Annotated[int, Field(ge=1)] = 1
    max_force_n: Positive = 1.0
    """On each LVLH axis."""


class SwarmPd(Module[SwarmPdParameters]):
    def __init__(self, parameters: SwarmPdParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._orders = Orders(context, needs_plan=False)
        self._coupling = Coupling(context, parameters.coupled_each_side)

    def step(
        self,
        t_ns: int,
        estimate: FleetEstimate,
        orders: list[PlanOrder],
        calls: list[ManoeuvreCall],
        others: list[PositionError],
    ) -> Iterator[ThrustDemand | PositionError | PlanReceipt | Event]:
        if (state := estimate.member(self.context.name)) is None:
            return
        yield from self._orders.hear(t_ns, self.period_s, state, orders, calls)
        accepted, gains = self._orders.accepted, self.parameters
        if accepted is None or not accepted.started:
            return
        horizon = accepted.order.horizon
        step, within_ns = divmod(t_ns - horizon.start_ns, horizon.step_ns)
        node, planned_m_s2 = (
            accepted.dynamics.leader[step],
            accepted.agreed.accelerations_m_s2[step],
        )
        within_s = within_ns / NS_PER_S
        reference = np.subtract(
            propagate(
                list(node + accepted.agreed.states[step]),
                within_s,
                horizon.pole,
                list(planned_m_s2),
            ),
            propagate(list(node), within_s, horizon.pole),
        )
        ahead_s = (t_ns - state.t_ns) / NS_PER_S + self.context.command_lead_s
        offset = accepted.offset_after(state, ahead_s)
        if not within_ns:
            yield from self._orders.check_corridor(accepted, step, offset)
        frame = LeaderFrame(state.reference.state_gcrf, horizon.pole)
        error = frame.to_lvlh(reference - offset)
        force_n = frame.axes @ planned_m_s2 * state.mass_kg
        force_n += gains.position_gain_n_m * error[:3] + gains.velocity_gain_n_s_m * error[3:]
        if gains.coupling_gain_n_m and self._coupling.neighbours:
            for other in others:
                self._coupling.errors.hear(other.sender, other.t_ns, other.error_lvlh_m)
            own = vec3(error[:3])
            disagreement = self._coupling.disagreement(t_ns, self.period_s, own)
            force_n += gains.coupling_gain_n_m * np.array(disagreement)
            yield PositionError(self.context.name, self._coupling.neighbours, t_ns, own)
        force_gcrf_n = np.clip(force_n, -gains.max_force_n, gains.max_force_n) @ frame.axes
        accepted.push_m_s2 = force_gcrf_n / state.mass_kg
        yield ThrustDemand(t_ns + to_ns(self.period_s), vec3(force_gcrf_n))

    def stop(self, t_ns: int, mode: str) -> Iterator[ThrustDemand]:
        self._orders.accepted = None
        yield ThrustDemand(t_ns, ZERO)
