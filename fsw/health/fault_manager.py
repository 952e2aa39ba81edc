"""Answers the monitors' findings: isolate, carry on with what is left, or else go to SAFE."""

import itertools
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.devices.latch import LatchEdge, SetLatch
from flatfleet.fsw.devices.valves import CloseValves
from flatfleet.fsw.health.sensor_monitor import SensorName
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.maths.vectors import cross, dot
from flatfleet.fsw.messages.base import SAFE, Event, Mode
from flatfleet.fsw.messages.control import ActuatorHealth
from flatfleet.fsw.messages.health import Finding, ResetHealth
from flatfleet.fsw.module import Context, Module

_LOSING_GAS = ("valve_stuck_open", "propellant_leak", "unexpected_acceleration")
_LATCH_RETRY_NS = to_ns(2.0)

_Output = ActuatorHealth | CloseValves | SetLatch | Mode | Event


class FaultManagerParameters(Parameters):
    min_valves: Annotated[int, Field(ge=0)] = 1
    """With fewer that work, it goes to SAFE."""
    essential_sensors: tuple[SensorName, ...] = ("star_tracker", "gyro")
    open_latch: bool = True


class FaultManager(Module[FaultManagerParameters]):
    def __init__(self, parameters: FaultManagerParameters, context: Context) -> None:
        super().__init__(parameters, context)
        valves = context.vehicle.valves
        self._has_latch = bool(valves and valves.latch)
        self._findings: dict[tuple[str, int, str], Finding] = {}
        self._health = ActuatorHealth()
        self._is_isolated = False
        self._unsafe = ""
        self._latch_wanted = parameters.open_latch
        self._latch_due_ns = 0

    def step(
        self,
        t_ns: int,
        mode: Mode,
        findings: list[Finding],
        resets: list[ResetHealth],
        orders: list[SetLatch],
        latch: LatchEdge | None,
    ) -> Iterator[_Output]:
        if orders:
            self._latch_wanted = orders[-1].open
        if resets:
            self._findings.clear()
            self._latch_wanted, self._latch_due_ns = self.parameters.open_latch, 0
            yield Event("info", "health_reset", "every finding is forgotten")
        for finding in findings:
            key = (finding.trouble, finding.number, finding.sensor)
            if finding.present:
                self._findings[key] = finding
            else:
                self._findings.pop(key, None)
        if findings or resets:
            yield from self._recover([finding for finding in findings if finding.present])
        if self._unsafe and mode.name != SAFE:
            yield Event("error", "safe_mode", self._unsafe)
            if self.context.vehicle.valves:
                yield CloseValves()
            yield Mode(SAFE, t_ns)
        if self._has_latch:
            is_safe = bool(self._unsafe) or mode.name == SAFE
            yield from self._keep_latch(t_ns, bool(latch and latch.open), is_safe)

    def _numbers(self, *troubles: str) -> tuple[int, ...]:
        return tuple(sorted({f.number for f in self._findings.values() if f.trouble in troubles}))

    def _recover(self, news: list[Finding]) -> Iterator[_Output]:
        valves = self._numbers("valve_stuck_open", "valve_stuck_shut", "valve_weak")
        wheels, design = self._numbers("wheel_dead"), self.context.vehicle.wheels
        if design and any(finding.sensor == "gyro" for finding in self._findings.values()):
            # Feedback on a rate that no longer changes would spin the spacecraft up.
            wheels = tuple(range(1, design.count + 1))
        health = ActuatorHealth(valves, wheels)
        if health != self._health:
            self._health = health
            yield health
        was_isolated, self._is_isolated = self._is_isolated, bool(self._numbers(*_LOSING_GAS))
        if self._is_isolated and not was_isolated and self._has_latch:
            self._latch_due_ns = 0
            yield Event("warning", "isolated", "closing the latch valve")
        reasons = (self._reason_for_safe(finding) for finding in self._findings.values())
        self._unsafe = next(filter(None, reasons), "")
        for finding in () if self._unsafe else news:
            part = finding.sensor or f"{finding.trouble.partition('_')[0]} {finding.number}"
            yield Event("warning", "degraded", f"going on without {part}")

    def _reason_for_safe(self, finding: Finding) -> str:
        vehicle, health = self.context.vehicle, self._health
        if finding.trouble in _LOSING_GAS or finding.sensor in self.parameters.essential_sensors:
            return finding.detail
        if finding.trouble == "wheel_dead" and vehicle.wheels:
            axes = (
                a for n, a in enumerate(vehicle.wheels.axes, 1) if n not in health.failed_wheels
            )
            volumes = (abs(dot(a, cross(b, c))) for a, b, c in itertools.combinations(axes, 3))
            if max(volumes, default=0) < 1e-3:
                return "the wheels that are left cannot control three axes"
        elif finding.trouble.startswith("valve") and vehicle.valves:
            working = len(vehicle.valves.each) - len(health.failed_valves)
            if working < self.parameters.min_valves:
                return f"only {working} valves work"
        return ""

    def _keep_latch(self, t_ns: int, is_open: bool, is_safe: bool) -> Iterator[SetLatch]:
        """An order can be lost, and a board that restarts closes the latch, so it is repeated."""
        wanted = self._latch_wanted and not self._is_isolated
        if wanted != is_open and t_ns >= self._latch_due_ns and not (wanted and is_safe):
            self._latch_due_ns = t_ns + _LATCH_RETRY_NS
            yield SetLatch(wanted)
