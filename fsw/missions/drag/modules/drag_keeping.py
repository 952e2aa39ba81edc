"""Keeps a cluster with differential drag, on the on-board drift estimate."""

from collections.abc import Iterator

from flatfleet.fsw.fleet.messages import DriftEstimate
from flatfleet.fsw.messages.control import AreaDemand
from flatfleet.fsw.missions.drag.steering import Steering, SteeringParameters
from flatfleet.fsw.module import Context, Module


class DragKeeping(Module[SteeringParameters]):
    """Every spacecraft works out the whole cluster's areas, and flies its own."""

    def __init__(self, parameters: SteeringParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._steering = Steering(parameters, context.fleet, context.index)

    def step(self, t_ns: int, estimates: list[DriftEstimate]) -> Iterator[AreaDemand]:
        if estimates:
            self._steering.observe(estimates[-1])
            yield AreaDemand(self._steering.area_m2(t_ns))
