"""Holds GNSS fixes against a coasting orbit, allowing for the thrust that was read back."""

import math
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.devices.latch import LatchEdge
from flatfleet.fsw.devices.thruster import ThrusterDriven
from flatfleet.fsw.devices.valves import ValveEdge
from flatfleet.fsw.health._findings import report
from flatfleet.fsw.health._flow_meter import FlowMeter
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.gravity import propagate
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.health import Finding, ResetHealth
from flatfleet.fsw.messages.readings import GnssFix
from flatfleet.fsw.module import Context, Module

# For the difference of two fixes: 7 of its own sigmas.
_SIGMAS = 7 * math.sqrt(2)
# Beyond this, the orbit itself amplifies the first fix's error.
_LONGEST_SPAN_S = 400.0
_WINDOWS = 2


class AccelerationMonitorParameters(Parameters):
    position_sigma_m: NonNegative
    velocity_sigma_m_s: NonNegative
    window_s: Annotated[float, Field(gt=0, le=_LONGEST_SPAN_S / 2)] = 120.0
    """A longer one could end, at the next fix, too late to be judged."""
    unmodelled_m_s2: Positive = 5e-4
    """The most that forces other than thrust, central gravity and J2 can give."""
    thrust_tolerance: Positive = 0.6


class AccelerationMonitor(Module[AccelerationMonitorParameters]):
    def __init__(self, parameters: AccelerationMonitorParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._meter = FlowMeter(context.vehicle)
        self._start: tuple[GnssFix, float] | None = None
        self._last_ns = -1
        self._strikes = 0
        self._is_jumping = False

    def step(
        self,
        t_ns: int,
        fix: GnssFix | None,
        edges: list[ValveEdge],
        latches: list[LatchEdge],
        forces: list[ThrusterDriven],
        resets: list[ResetHealth],
    ) -> Iterator[Finding | Event]:
        if resets:
            self._strikes = 0
        read_ns = fix.t_ns if fix else t_ns
        impulse_n_s = sum(self._meter.read([*edges, *latches, *forces], read_ns, t_ns))
        if fix is None or fix.t_ns <= self._last_ns:
            return
        self._last_ns = fix.t_ns
        first, first_n_s = self._start or (fix, impulse_n_s)
        span_s = (fix.t_ns - first.t_ns) / NS_PER_S
        if 0 < span_s <= _LONGEST_SPAN_S:
            yield from self._judge(first, fix, impulse_n_s - first_n_s, span_s)
        if self._is_jumping or not 0 < span_s < self.parameters.window_s:
            self._start = (fix, impulse_n_s)

    def stop(self, t_ns: int, mode: str) -> Iterator[Event]:
        """It will hear no edge while it is off."""
        self._start = None
        return iter(())

    def _judge(
        self, first: GnssFix, fix: GnssFix, impulse_n_s: float, span_s: float
    ) -> Iterator[Finding | Event]:
        p, vehicle = self.parameters, self.context.vehicle
        coasted = propagate(
            first.position_gcrf_m + first.velocity_gcrf_m_s, span_s, self.context.pole_gcrf
        )
        gained_m_s = math.dist(fix.velocity_gcrf_m_s, coasted[3:])
        moved_m = math.dist(fix.position_gcrf_m, coasted[:3])
        per_n_s = (1 + p.thrust_tolerance) / vehicle.dry_mass_kg
        allowed_m_s = (
            _SIGMAS * p.velocity_sigma_m_s + p.unmodelled_m_s2 * span_s + per_n_s * impulse_n_s
        )
        # A real push moves a spacecraft no further than its change of velocity can carry it.
        was_jumping = self._is_jumping
        reach_m = _SIGMAS * p.position_sigma_m + (allowed_m_s + gained_m_s) * span_s
        self._is_jumping = moved_m > reach_m
        if self._is_jumping:
            if not was_jumping:
                yield Event("warning", "gnss_jump", f"a fix is {moved_m:.0f} m off the orbit")
        elif span_s >= p.window_s:
            self._strikes = self._strikes + 1 if gained_m_s > allowed_m_s else 0
            if self._strikes == _WINDOWS:
                detail = f"{gained_m_s:.3g} m/s in {span_s:g} s, of {allowed_m_s:.3g} allowed"
                yield from report(Finding("unexpected_acceleration", detail))
