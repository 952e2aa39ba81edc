"""Holds the mass gauge against the flow that the valves' read-back accounts for."""

import collections
import statistics
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.devices.latch import LatchEdge
from flatfleet.fsw.devices.thruster import ThrusterDriven
from flatfleet.fsw.devices.valves import ValveEdge
from flatfleet.fsw.health._findings import report
from flatfleet.fsw.health._flow_meter import THRUSTER, FlowMeter
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.health import Finding, ResetHealth
from flatfleet.fsw.messages.readings import MassReading
from flatfleet.fsw.module import Context, Module

_LEAK_SIGMAS = 8.0
# A window of this much flow measures a valve to 5 %.
_WINDOW_SIGMAS = 30.0
# Edges' times are uncertain, so even an ideal gauge is trusted only to this much of a valve's flow.
_LEAST_SIGMA_S = 0.02
_LEAST_SHARE = 0.9
_WEAK_WINDOWS = 3


class MassMonitorParameters(Parameters):
    mass_sigma_kg: NonNegative
    flow_tolerance: Positive = 0.6
    """How far above nominal a sound valve's flow may be, as a fraction."""
    weak_fraction: Annotated[float, Field(ge=0, lt=1)] = 0.4


class MassMonitor(Module[MassMonitorParameters]):
    def __init__(self, parameters: MassMonitorParameters, context: Context) -> None:
        super().__init__(parameters, context)
        valves, thruster = context.vehicle.valves, context.vehicle.thruster
        if valves is None:
            raise InputError(f"{context.name} has no valves")
        self._meter = FlowMeter(context.vehicle)
        self._kg_per_n_s = [1 / valves.exhaust_speed_m_s] * (1 + len(valves.each))
        self._kg_per_n_s[THRUSTER] = 1 / thruster.exhaust_speed_m_s if thruster else 0
        least_kg = _LEAST_SIGMA_S * valves.thrust_n / valves.exhaust_speed_m_s
        self._sigma_kg = max(parameters.mass_sigma_kg, least_kg)
        self._last = MassReading(-1, 0.0)
        self._forget()

    def step(
        self,
        t_ns: int,
        gauge: MassReading | None,
        edges: list[ValveEdge],
        latches: list[LatchEdge],
        forces: list[ThrusterDriven],
        resets: list[ResetHealth],
    ) -> Iterator[Finding | Event]:
        if resets:
            self._forget()
        read_ns = gauge.t_ns if gauge else t_ns
        impulses_n_s = self._meter.read([*edges, *latches, *forces], read_ns, t_ns)
        # A repeated value may be a frozen gauge, and would make every valve look weak.
        if gauge is None or gauge.mass_kg == self._last.mass_kg or gauge.t_ns <= self._last.t_ns:
            return
        self._last = gauge
        flows_kg = [i * k for i, k in zip(impulses_n_s, self._kg_per_n_s, strict=True)]
        yield from self._look_for_leak(gauge.mass_kg, sum(flows_kg))
        yield from self._look_for_weakness(gauge.mass_kg, flows_kg)

    def stop(self, t_ns: int, mode: str) -> Iterator[Event]:
        """It will hear no edge while it is off."""
        self._forget()
        return iter(())

    def _forget(self) -> None:
        self._accounted_kg: collections.deque[float] = collections.deque(maxlen=3)
        self._highest_kg = 0.0
        self._drops = 0
        self._window: tuple[float, list[float]] | None = None
        self._weak_windows: dict[int, int] = {}

    def _look_for_leak(self, mass_kg: float, flow_kg: float) -> Iterator[Finding | Event]:
        """Mass plus the most that sound valves can have passed never falls, but for a leak."""
        self._accounted_kg.append(mass_kg + (1 + self.parameters.flow_tolerance) * flow_kg)
        if len(self._accounted_kg) < 3:
            return
        accounted_kg = statistics.median(self._accounted_kg)
        self._highest_kg = max(self._highest_kg, accounted_kg)
        lost_kg = self._highest_kg - accounted_kg
        if lost_kg > _LEAK_SIGMAS * self._sigma_kg:
            # A step in the gauge makes one such drop; a leak goes on to make another.
            self._highest_kg = accounted_kg
            self._drops += 1
            if self._drops == 1:
                yield Event("warning", "mass_anomaly", f"{1e3 * lost_kg:.3g} g is unaccounted for")
            elif self._drops == 2:
                detail = f"a further {1e3 * lost_kg:.3g} g is unaccounted for"
                yield from report(Finding("propellant_leak", detail))

    def _look_for_weakness(
        self, mass_kg: float, flows_kg: list[float]
    ) -> Iterator[Finding | Event]:
        first_kg, earlier_kg = self._window = self._window or (mass_kg, flows_kg)
        shares_kg = [now - then for now, then in zip(flows_kg, earlier_kg, strict=True)]
        nominal_kg = sum(shares_kg)
        if nominal_kg < _WINDOW_SIGMAS * self._sigma_kg:
            return
        self._window = (mass_kg, flows_kg)
        valve = shares_kg.index(max(shares_kg))
        if valve == THRUSTER or shares_kg[valve] < _LEAST_SHARE * nominal_kg:
            return
        fraction = (first_kg - mass_kg) / nominal_kg
        is_weak = fraction < self.parameters.weak_fraction
        count = self._weak_windows[valve] = self._weak_windows.get(valve, 0) + 1 if is_weak else 0
        if count == _WEAK_WINDOWS:
            detail = f"valve {valve} gives about {max(fraction, 0):.0%} of its flow"
            yield from report(Finding("valve_weak", detail, valve))
