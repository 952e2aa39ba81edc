"""Turns a wanted mean force into on-off pulses."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from flatfleet.fsw.actuators.dual_engine import EngineMode, map_engines
from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.control._pulse_width import centred_pulse, flow_limits_s, modulate
from flatfleet.fsw.control._reserve import Reserve
from flatfleet.fsw.devices.valves import CloseValves, ValvePulse, paired_valves
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.quaternions import rotate, rotate_back, spin
from flatfleet.fsw.maths.vectors import ZERO, Vec3, add, angle_between_rad, norm, scale
from flatfleet.fsw.messages.base import SAFE, Event, Mode
from flatfleet.fsw.messages.control import (
    ActuatorHealth,
    AttitudeEstimate,
    ThrustCommanded,
    ThrustDemand,
)
from flatfleet.fsw.messages.readings import MassReading
from flatfleet.fsw.module import Context, Module


class ValveLogicParameters(Parameters):
    mode: EngineMode | Literal["per_axis"] = "IV"
    max_mispointing_deg: Annotated[float, Field(gt=0, le=90)] = 5.0
    max_attitude_age_s: Positive = 60.0
    keep_direction: bool = False
    reserve_kg: NonNegative = 0.0


class _Firing(NamedTuple):
    """Valves that open together, for a time whose remainder is carried under `channel`."""

    channel: int
    valves: tuple[int, ...]
    flow_s: float
    sign: float = 1.0


_E1, _E2 = 0, 1


class ValveLogic(Module[ValveLogicParameters]):
    def __init__(self, parameters: ValveLogicParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._valves = paired_valves(context.vehicle)
        self._reserve = Reserve(
            context.vehicle, parameters.reserve_kg, self._valves.exhaust_speed_m_s
        )
        self._carried_s = [0.0, 0.0, 0.0]
        self._inhibition = ""
        self._is_safe = False

    def step(
        self,
        t_ns: int,
        demand: ThrustDemand,
        estimate: AttitudeEstimate,
        mode: Mode,
        gauge: MassReading | None,
        health: ActuatorHealth | None,
    ) -> Iterator[ValvePulse | CloseValves | ThrustCommanded | Event]:
        if mode.name == SAFE:
            yield from self.stop(t_ns, SAFE)
            return
        self._is_safe = False
        if t_ns >= demand.until_ns:
            return
        start_ns = t_ns + to_ns(self.context.command_lead_s)
        age_s = (start_ns - estimate.t_ns) / NS_PER_S
        attitude = spin(estimate.attitude, estimate.rate_body_rad_s, age_s + self.period_s / 2)
        force_body_n = rotate_back(attitude, demand.force_gcrf_n)
        inhibition = ""
        if age_s > self.parameters.max_attitude_age_s and force_body_n != ZERO:
            force_body_n, inhibition = ZERO, "the attitude estimate is stale"
        firings, refusal = self._allocate(force_body_n, demand.disposal_n, health)
        yield from self._note_inhibition(inhibition or refusal)

        thrust_n = self._valves.thrust_n
        wanted_n_s = thrust_n * sum(len(f.valves) * min(f.flow_s, self.period_s) for f in firings)
        share = self._reserve.share(wanted_n_s, gauge)
        if share < 1:
            yield from self._reserve.report()
        impulse_body_n_s, flow_n_s = ZERO, 0.0
        for channel, numbers, wanted_s, sign in firings:
            limits_s = flow_limits_s(self._valves, numbers, self.period_s)
            flow_s, carried_s = modulate(share * min(wanted_s, self.period_s), limits_s)
            self._carried_s[channel] = sign * carried_s
            for number in numbers if flow_s else ():
                yield centred_pulse(self._valves, number, flow_s, self.period_s)
                direction = self._valves.each[number - 1].direction_body
                impulse_body_n_s = add(impulse_body_n_s, scale(direction, thrust_n * flow_s))
                flow_n_s += thrust_n * flow_s
        self._reserve.spend(flow_n_s)
        end_ns = start_ns + to_ns(self.period_s)
        yield ThrustCommanded(start_ns, end_ns, rotate(attitude, impulse_body_n_s), flow_n_s)

    def stop(self, t_ns: int, mode: str) -> Iterator[CloseValves]:
        """Pulses that are already ordered run their course, unless the new mode is SAFE."""
        self._carried_s = [0.0, 0.0, 0.0]
        if mode == SAFE and not self._is_safe:
            self._is_safe = True
            yield CloseValves()

    def _allocate(
        self, force_body_n: Vec3, disposal_n: float, health: ActuatorHealth | None
    ) -> tuple[list[_Firing], str]:
        """The firings, and why any wanted thrust is not among them."""
        failed = health.failed_valves if health else ()
        if self.parameters.mode == "per_axis":
            return self._per_axis(force_body_n, failed)
        engines = map_engines(self._valves, self.parameters.mode, failed)
        firings, refusal = [], ""
        if force_body_n != ZERO:
            error_deg = math.degrees(angle_between_rad(force_body_n, engines.direction_body))
            if not engines.thrust_valves:
                refusal = "no valve can thrust"
            elif error_deg > self.parameters.max_mispointing_deg:
                refusal = "the nozzle is mispointed"
            else:
                flow_s = norm(force_body_n) / engines.thrust_n * self.period_s
                firings.append(_Firing(_E1, engines.thrust_valves, flow_s + self._carried_s[_E1]))
        if disposal_n > 0 and engines.disposal_valves:
            flow_s = disposal_n / engines.disposal_flow_n * self.period_s
            firings.append(_Firing(_E2, engines.disposal_valves, flow_s + self._carried_s[_E2]))
        return firings, refusal

    def _per_axis(self, force_body_n: Vec3, failed: tuple[int, ...]) -> tuple[list[_Firing], str]:
        duties = [force_n / self._valves.thrust_n for force_n in force_body_n[: self._valves.pairs]]
        excess = max(1.0, *map(abs, duties)) if self.parameters.keep_direction else 1.0
        firings, refusal = [], ""
        for axis, duty in enumerate(duties):
            signed_s = duty / excess * self.period_s + self._carried_s[axis]
            number = 2 * axis + (1 if signed_s > 0 else 2)
            if duty and number in failed:
                refusal = "a valve that it needs has failed"
            elif duty:
                firings.append(_Firing(axis, (number,), abs(signed_s), math.copysign(1, signed_s)))
        return firings, refusal

    def _note_inhibition(self, reason: str) -> Iterator[Event]:
        if reason and reason != self._inhibition:
            yield Event("info", "thrust_inhibited", reason)
        self._inhibition = reason
