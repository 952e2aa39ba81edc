"""Turns a wanted drag area into panel commands, and reports the area that is really flown."""

import math
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from flatfleet.fsw.actuators.panel_area import angle_for_area_rad, drag_area_m2, sun_area_m2
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.control._panel_watch import PanelWatch
from flatfleet.fsw.devices.panel import PanelAngle
from flatfleet.fsw.maths.constants import DAY_S, EARTH_RADIUS_M, NS_PER_S
from flatfleet.fsw.maths.orbits import lvlh_attitude
from flatfleet.fsw.maths.quaternions import rotate_back
from flatfleet.fsw.maths.sun_direction import sun_direction_gcrf
from flatfleet.fsw.maths.vectors import Vec3, norm
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.control import AreaDemand, PanelStatus
from flatfleet.fsw.messages.readings import GnssFix, PanelReading
from flatfleet.fsw.module import Context, Module


class PanelControlParameters(Parameters):
    deadband_deg: Annotated[float, Field(ge=0, le=45)] = 1.0
    """A smaller move is not worth a command."""
    max_rate_deg_s: Positive | None = None
    """A limit below the panel's own, kept by moving no further than this allows in a period."""
    min_sun_area_m2: NonNegative = 0.0
    """The least area that the panel must show the Sun out of eclipse. It outranks the drag."""
    tolerance_deg: Annotated[float, Field(gt=0, le=15)] = 3.0
    """How far a sound panel may read from its command."""
    stuck_after_s: NonNegative = 60.0
    retry_s: Positive = DAY_S
    """How often a stuck panel is tried again."""


class PanelControl(Module[PanelControlParameters]):
    """For a body that is held in LVLH."""

    def __init__(self, parameters: PanelControlParameters, context: Context) -> None:
        super().__init__(parameters, context)
        panel = context.vehicle.panel
        if panel is None:
            raise InputError(f"{context.name} has no panel")
        if parameters.min_sun_area_m2 > panel.area_m2:
            wanted = f"min_sun_area_m2 ({parameters.min_sun_area_m2:g})"
            raise InputError(f"{wanted} is above the panel's area_m2 ({panel.area_m2:g})")
        self._panel = panel
        self._stops_rad = panel.stops_rad
        rate_deg_s = min(parameters.max_rate_deg_s or math.inf, panel.max_rate_deg_s)
        self._rate_rad_s = math.radians(rate_deg_s)
        self._deadband_rad = math.radians(parameters.deadband_deg)
        self._watch = PanelWatch(
            math.radians(parameters.tolerance_deg), parameters.stuck_after_s, parameters.retry_s
        )
        self._commanded_rad = self._wanted_rad = math.radians(panel.initial_angle_deg)
        self._commanded_ns = -1
        self._demand: AreaDemand | None = None
        self._reading_ns = -1
        self._reported_rad = math.inf
        self._warned: set[str] = set()

    def step(
        self, t_ns: int, reading: PanelReading, demand: AreaDemand | None, fix: GnssFix | None
    ) -> Iterator[PanelAngle | PanelStatus | Event]:
        if reading.t_ns > self._reading_ns:
            yield from self._take(t_ns, reading)
        deadband_rad = self._deadband_rad
        override_rad = self._watch.override_rad(t_ns, self._stops_rad)
        if override_rad is not None:
            self._wanted_rad, self._demand, deadband_rad = override_rad, None, 0.0
        elif self.parameters.min_sun_area_m2:
            suns = [] if fix is None else self._suns_body(t_ns, fix)
            self._aim(demand, suns)
            if not self._shows_sun(self._commanded_rad, suns):
                deadband_rad = 0.0
            if fix is None:
                yield from self._warn_once("without a GNSS fix the Sun's direction is unknown")
            elif not self._shows_sun(self._wanted_rad, suns):
                yield from self._warn_once("no angle between the stops gives min_sun_area_m2")
        elif demand is not self._demand:
            self._aim(demand, [])

        low_rad, high_rad = self._stops_rad
        move_rad = min(max(self._wanted_rad, low_rad), high_rad) - self._commanded_rad
        if abs(move_rad) > deadband_rad + 1e-12 or self._watch.misses:
            reach_rad = self._rate_rad_s * self.period_s
            angle_rad = self._commanded_rad + min(max(move_rad, -reach_rad), reach_rad)
            self._commanded_rad = min(max(angle_rad, low_rad), high_rad)
            self._commanded_ns = t_ns
            yield PanelAngle(self._commanded_rad)

    def _take(self, now_ns: int, reading: PanelReading) -> Iterator[PanelStatus | Event]:
        t_ns, angle_rad = reading.t_ns, reading.angle_rad
        # A move that was ordered since the last reading began then, not when it was seen.
        since_ns = self._commanded_ns if 0 <= self._reading_ns <= self._commanded_ns else t_ns
        self._reading_ns = t_ns
        was_stuck = self._watch.stuck_rad is not None
        # No command asks for more than a period's travel, so little can be outstanding.
        early_s = self.context.command_lead_s + (now_ns - t_ns) / NS_PER_S
        on_its_way_rad = self._rate_rad_s * early_s
        self._watch.judge(t_ns, angle_rad, abs(angle_rad - self._commanded_rad) - on_its_way_rad)
        stuck = self._watch.stuck_rad is not None
        if stuck != was_stuck:
            where = f"at {math.degrees(angle_rad):.1f} deg"
            yield (
                Event("error", "panel_stuck", where)
                if stuck
                else Event("info", "panel_freed", where)
            )
        if stuck != was_stuck or abs(angle_rad - self._reported_rad) > self._deadband_rad / 2:
            self._reported_rad = angle_rad
            yield PanelStatus(since_ns, drag_area_m2(self.context.vehicle, angle_rad), stuck)

    def _warn_once(self, cause: str) -> Iterator[Event]:
        if cause not in self._warned:
            self._warned.add(cause)
            yield Event("warning", "sun_area_short", cause)

    def _aim(self, demand: AreaDemand | None, suns: list[Vec3]) -> None:
        vehicle, self._demand = self.context.vehicle, demand
        area_m2 = drag_area_m2(vehicle) if demand is None else demand.area_m2
        self._wanted_rad = angle_for_area_rad(
            vehicle, area_m2, self._commanded_rad, suns, self.parameters.min_sun_area_m2
        )

    def _shows_sun(self, angle_rad: float, suns: list[Vec3]) -> bool:
        return sun_area_m2(self._panel, angle_rad, suns) > self.parameters.min_sun_area_m2 - 1e-9

    def _suns_body(self, t_ns: int, fix: GnssFix) -> list[Vec3]:
        """The Sun at each end of the coming period, unless both are in the Earth's shadow."""
        position_m, velocity_m_s = fix.position_gcrf_m, fix.velocity_gcrf_m_s
        sun_gcrf = sun_direction_gcrf(self.context.epoch_j2000_s + t_ns / NS_PER_S)
        start_s = (t_ns - fix.t_ns) / NS_PER_S + self.context.command_lead_s
        frames = (lvlh_attitude(position_m, velocity_m_s, start_s + s) for s in (0, self.period_s))
        suns = [rotate_back(attitude, sun_gcrf) for attitude, _ in frames]
        horizon = -math.sqrt(max(1 - (EARTH_RADIUS_M / norm(position_m)) ** 2, 0.0))
        return suns if any(sun[0] > horizon for sun in suns) else []
