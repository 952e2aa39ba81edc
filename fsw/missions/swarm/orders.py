"""What both formation controllers share: accepting an order, and knowing when to fly it."""

from collections.abc import Iterator

import numpy as np

from flatfleet.fsw.fleet.messages import MemberEstimate
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.gravity import propagate
from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.missions.swarm.messages import ManoeuvreCall, PlanOrder, PlanReceipt
from flatfleet.fsw.missions.swarm.wire import dynamics_of, fences_of, path_of
from flatfleet.fsw.module import Context


class AcceptedOrder:
    """An order that has been accepted."""

    def __init__(self, order: PlanOrder) -> None:
        self.order = order
        self.dynamics = dynamics_of(order.horizon)
        self.agreed = path_of(self.dynamics, order.plan)
        self.fences = fences_of(order.corridor)
        self.go: bool | None = None
        self.started = False
        self.push_m_s2: Array = np.zeros(3)

    def offset_after(self, state: MemberEstimate, duration_s: float) -> Array:
        """Where the acceleration that is being held will take this spacecraft."""
        pole, leader = self.order.horizon.pole, state.reference.state_gcrf
        own = np.add(leader, state.offset_gcrf).tolist()
        ahead = propagate(own, duration_s, pole, self.push_m_s2.tolist())
        offset: Array = np.subtract(ahead, propagate(leader, duration_s, pole))
        return offset

    def outside_m(self, step: int, offset: Array) -> float:
        """How far outside its corridor this position is at this node, beyond its half margin."""
        corridor, here = self.order.corridor, self.fences.steps == step
        if corridor.leash_m is None:
            return -np.inf
        breaches_m = self.fences.bounds_m[here, 0] - self.fences.normals[here] @ offset[:3]
        strayed_m = np.linalg.norm(offset[:3] - self.agreed.states[step, :3]) - corridor.leash_m
        return float(breaches_m.max(initial=strayed_m)) - max(corridor.margin_m / 2, 0.05)


class Orders:
    def __init__(self, context: Context, needs_plan: bool) -> None:
        self._context = context
        self._needs_plan = needs_plan
        self._receipt: PlanReceipt | None = None
        self._warned = False
        self.accepted: AcceptedOrder | None = None

    def hear(
        self,
        t_ns: int,
        period_s: float,
        state: MemberEstimate,
        orders: list[PlanOrder],
        calls: list[ManoeuvreCall],
    ) -> Iterator[PlanReceipt | Event]:
        for order in orders:
            start_ns = order.horizon.start_ns
            if not order.is_for(self._context.name) or start_ns <= t_ns:
                continue
            if self._receipt is None or start_ns > self._receipt.start_ns:
                accepted = AcceptedOrder(order)
                problem = self._objection(accepted, to_ns(period_s), state)
                self.accepted, self._warned = None if problem else accepted, False
                self._receipt = PlanReceipt(self._context.name, (order.sender,), start_ns, problem)
            yield self._receipt
        if self.accepted:
            yield from self._follow_calls(t_ns, self.accepted, calls)

    def _follow_calls(
        self, t_ns: int, accepted: AcceptedOrder, calls: list[ManoeuvreCall]
    ) -> Iterator[Event]:
        horizon = accepted.order.horizon
        for call in calls:
            if (
                call.start_ns == horizon.start_ns
                and accepted.go is not False
                and not accepted.started
            ):
                accepted.go = call.go
        if t_ns >= horizon.start_ns and not accepted.started:
            accepted.started = True
            if accepted.go is None:
                yield Event("warning", "manoeuvre_not_flown", "the call to go never came")
        if accepted.started and (not accepted.go or t_ns >= horizon.end_ns):
            self.accepted = None

    def check_corridor(self, accepted: AcceptedOrder, step: int, offset: Array) -> Iterator[Event]:
        if not self._warned and (outside_m := accepted.outside_m(step, offset)) > 0:
            self._warned = True
            detail = f"{outside_m:.2f} m outside at step {step}; separation is no longer assured"
            yield Event("error", "left_corridor", detail)

    def _objection(self, accepted: AcceptedOrder, period_ns: int, state: MemberEstimate) -> str:
        horizon = accepted.order.horizon
        if horizon.step_ns % period_ns:
            return (
                f"a step of {horizon.step_ns / NS_PER_S:g} s is not a whole number of its "
                f"control periods of {period_ns / NS_PER_S:g} s"
            )
        if self._needs_plan and accepted.order.corridor.leash_m is None:
            return "method 'unplanned' needs swarm_pd, not swarm_tracking"
        wait_s = (horizon.start_ns - state.t_ns) / NS_PER_S + self._context.command_lead_s
        if (outside_m := accepted.outside_m(0, accepted.offset_after(state, wait_s))) > 0:
            return f"it would start {outside_m:.2f} m outside its corridor"
        return ""
