"""Points the thrust engine along the burn direction, by the least rotation."""

from collections.abc import Iterator

from flatfleet.fsw.actuators.dual_engine import ValveMode, map_engines
from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.devices.valves import paired_valves
from flatfleet.fsw.maths.quaternions import IDENTITY, multiply, normalise, rotate, shortest_arc
from flatfleet.fsw.maths.vectors import ZERO
from flatfleet.fsw.messages.control import (
    ActuatorHealth,
    AttitudeEstimate,
    AttitudeTarget,
    BurnDirection,
)
from flatfleet.fsw.module import Context, Module


class NozzlePointingParameters(Parameters):
    valve_mode: ValveMode = "IV"
    """As in the valve logic."""


class NozzlePointing(Module[NozzlePointingParameters]):
    def __init__(self, parameters: NozzlePointingParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._valves = paired_valves(context.vehicle)
        self._target: AttitudeTarget | None = None
        self._aimed_for: tuple[BurnDirection | None, tuple[int, ...]] | None = None

    def step(
        self,
        t_ns: int,
        burn: BurnDirection | None,
        estimate: AttitudeEstimate | None,
        health: ActuatorHealth | None,
    ) -> Iterator[AttitudeTarget]:
        failed = health.failed_valves if health else ()
        if (burn, failed) == self._aimed_for:
            return
        self._aimed_for = (burn, failed)
        start = self._target or estimate
        attitude = start.attitude if start else IDENTITY
        if burn is not None and burn.direction_gcrf != ZERO:
            nozzle = map_engines(self._valves, self.parameters.valve_mode, failed).direction_body
            turn = shortest_arc(rotate(attitude, nozzle), burn.direction_gcrf)
            attitude = normalise(multiply(turn, attitude))
        self._target = AttitudeTarget(t_ns, attitude)
        yield self._target

    def stop(self, t_ns: int, mode: str) -> Iterator[AttitudeTarget]:
        self._target = self._aimed_for = None
        return iter(())
