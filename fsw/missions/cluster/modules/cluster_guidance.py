"""Flies this spacecraft's part of the newest cluster plan that it has heard."""

from collections.abc import Iterator

from flatfleet.fsw.actuators.dual_engine import map_engines
from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.maths.quaternions import rotate
from flatfleet.fsw.maths.vectors import ZERO, Vec3, cross, scale, subtract, unit
from flatfleet.fsw.messages.control import (
    ActuatorHealth,
    AttitudeEstimate,
    BurnDirection,
    ThrustDemand,
)
from flatfleet.fsw.missions.cluster.burns import direction_at, mean_throttles, thrusting
from flatfleet.fsw.missions.cluster.engines import fleet_valves
from flatfleet.fsw.missions.cluster.messages import Burn, ClusterPlan, PlanFollowed
from flatfleet.fsw.module import Context, Module


class ClusterGuidanceParameters(Parameters):
    pointing_lag_s: NonNegative = 0.0
    """How far the attitude trails a turning direction; the nozzle is aimed that far ahead."""


class ClusterGuidance(Module[ClusterGuidanceParameters]):
    def __init__(self, parameters: ClusterGuidanceParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._valves = fleet_valves(context.fleet)[context.index]
        self._plan: ClusterPlan | None = None
        self._thrusts: list[Burn] = []

    def step(
        self,
        t_ns: int,
        plans: list[ClusterPlan],
        attitude: AttitudeEstimate | None,
        health: ActuatorHealth | None,
    ) -> Iterator[ThrustDemand | BurnDirection | PlanFollowed]:
        for plan in plans:
            if self._plan is None or plan.number > self._plan.number:
                self._plan = plan
                self._thrusts = thrusting(plan.programmes[self.context.index].burns)
                yield PlanFollowed(plan.number)
        if self._plan is None or t_ns >= self._plan.end_ns:
            return
        programme = self._plan.programmes[self.context.index]
        period_ns = to_ns(self.period_s)
        start_ns = t_ns + to_ns(self.context.command_lead_s)

        def for_nozzle(vector: Vec3) -> Vec3:
            """Where the nozzle as drawn must point, for the real one to push along `vector`."""
            if attitude is None:
                return vector
            turn = rotate(attitude.attitude, programme.misalignment_body_rad)
            return subtract(vector, cross(turn, vector))

        # An arc that is still firing keeps the nozzle, however near its end.
        ahead_ns = start_ns + period_ns // 2 + to_ns(self.parameters.pointing_lag_s)
        if direction := direction_at(self._thrusts, start_ns, ahead_ns):
            yield BurnDirection(unit(for_nozzle(direction)))
        throttle, disposal = mean_throttles(programme.burns, start_ns, start_ns + period_ns)
        if throttle != ZERO or disposal:
            failed = health.failed_valves if health else ()
            rated = map_engines(self._valves, self._plan.valve_mode, failed)
            force_n = for_nozzle(scale(throttle, rated.thrust_n))
            yield ThrustDemand(t_ns + period_ns, force_n, disposal * rated.disposal_flow_n)
