"""Passes a wanted force to the throttleable thruster, within its limit and the reserve."""

from collections.abc import Iterator

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.control._reserve import Reserve
from flatfleet.fsw.devices.thruster import ThrusterForce
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.maths.vectors import ZERO, norm, scale
from flatfleet.fsw.messages.base import SAFE, Event, Mode
from flatfleet.fsw.messages.control import ThrustCommanded, ThrustDemand
from flatfleet.fsw.messages.readings import MassReading
from flatfleet.fsw.module import Context, Module


class ThrusterLogicParameters(Parameters):
    reserve_kg: NonNegative = 0.0


class ThrusterLogic(Module[ThrusterLogicParameters]):
    def __init__(self, parameters: ThrusterLogicParameters, context: Context) -> None:
        super().__init__(parameters, context)
        if context.vehicle.thruster is None:
            raise InputError(f"{context.name} has no thruster")
        self._thruster = context.vehicle.thruster
        exhaust_speed_m_s = self._thruster.exhaust_speed_m_s
        self._reserve = Reserve(context.vehicle, parameters.reserve_kg, exhaust_speed_m_s)
        self._is_on = False

    def step(
        self, t_ns: int, demand: ThrustDemand, mode: Mode, gauge: MassReading | None
    ) -> Iterator[ThrusterForce | ThrustCommanded | Event]:
        if mode.name == SAFE or t_ns >= demand.until_ns:
            yield from self.stop(t_ns, mode.name)
            return
        limit_n = self._thruster.max_force_n
        force_n = scale(demand.force_gcrf_n, limit_n / max(limit_n, norm(demand.force_gcrf_n)))
        share = self._reserve.share(norm(force_n) * self.period_s, gauge)
        if share < 1:
            yield from self._reserve.report()
        impulse_n_s = scale(force_n, share * self.period_s)
        self._reserve.spend(norm(impulse_n_s))
        self._is_on = True
        yield ThrusterForce(scale(force_n, share))
        start_ns = t_ns + to_ns(self.context.command_lead_s)
        yield ThrustCommanded(
            start_ns, start_ns + to_ns(self.period_s), impulse_n_s, norm(impulse_n_s)
        )

    def stop(self, t_ns: int, mode: str) -> Iterator[ThrusterForce]:
        if self._is_on:
            self._is_on = False
            yield ThrusterForce(ZERO)
