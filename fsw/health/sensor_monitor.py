"""Notices sensors that have fallen silent, or that repeat themselves."""

import dataclasses
from collections.abc import Iterator
from typing import Annotated, Literal, get_args

from msgspec.structs import astuple
from pydantic import Field

from flatfleet.fsw.config.parameters import Parameters, Positive
from flatfleet.fsw.health._findings import report
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages import readings
from flatfleet.fsw.messages.base import Event, Mode, Reading
from flatfleet.fsw.messages.health import Finding, ResetHealth
from flatfleet.fsw.module import Context, Module

SensorName = Literal[
    "gnss", "star_tracker", "gyro", "mass_gauge", "wheel_tachometer", "panel_encoder"
]

_LEAST_AGE_PERIODS = 3


class SensorMonitorParameters(Parameters):
    max_age_s: Annotated[dict[SensorName, Positive], Field(min_length=1)]
    """The sensors to watch. No limit is less than three of the monitor's periods."""
    repeats: Annotated[int, Field(ge=1)] = 2
    may_repeat: tuple[SensorName, ...] = ("mass_gauge", "wheel_tachometer", "panel_encoder")
    """Sensors with so little noise that sound readings can be equal."""


@dataclasses.dataclass
class _Watch:
    last: Reading | None = None
    repeats: int = 0
    finding: Finding | None = None


class SensorMonitor(Module[SensorMonitorParameters]):
    def __init__(self, parameters: SensorMonitorParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._watches = {name: _Watch() for name in parameters.max_age_s}

    def step(
        self,
        t_ns: int,
        mode: Mode,
        resets: list[ResetHealth],
        gnss: readings.GnssFix | None,
        star_tracker: readings.StarTrackerFix | None,
        gyro: readings.GyroRate | None,
        mass_gauge: readings.MassReading | None,
        wheel_tachometer: readings.WheelSpeeds | None,
        panel_encoder: readings.PanelReading | None,
    ) -> Iterator[Finding | Event]:
        latest = (gnss, star_tracker, gyro, mass_gauge, wheel_tachometer, panel_encoder)
        for name, reading in zip(get_args(SensorName), latest, strict=True):
            if watch := self._watches.get(name):
                if resets:
                    watch.finding = None
                yield from self._judge(t_ns, mode, name, watch, reading)

    def _judge(
        self, t_ns: int, mode: Mode, name: SensorName, watch: _Watch, reading: Reading | None
    ) -> Iterator[Finding | Event]:
        p, last = self.parameters, watch.last
        if reading is not None and (last is None or reading.t_ns > last.t_ns):
            is_same = last is not None and astuple(reading)[1:] == astuple(last)[1:]
            watch.repeats = watch.repeats + 1 if is_same and name not in p.may_repeat else 0
            watch.last = reading
            if watch.finding and not watch.repeats:
                yield Event("info", "sensor_restored", name)
                yield Finding(watch.finding.trouble, "", sensor=name, present=False)
                watch.finding = None
        if watch.finding:
            return
        # A new mode may have new rates, so every age starts again with it.
        age_s = (t_ns - max(mode.since_ns, reading.t_ns if reading else 0)) / NS_PER_S
        if watch.repeats >= p.repeats:
            detail = f"{name} has given the same reading {watch.repeats + 1} times"
            watch.finding = Finding("sensor_frozen", detail, sensor=name)
        elif age_s > max(p.max_age_s[name], _LEAST_AGE_PERIODS * self.period_s):
            detail = f"{name} has been silent for {age_s:g} s"
            watch.finding = Finding("sensor_stale", detail, sensor=name)
        if watch.finding:
            yield from report(watch.finding)
