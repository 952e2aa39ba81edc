"""The scenario's table for the cluster planner."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from flatfleet.fsw.actuators.dual_engine import ValveMode
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.maths.constants import EARTH_RADIUS_M
from flatfleet.fsw.missions.cluster.messages import Goal, Offset, OrbitGoal, PlanOutlook

_MAX_SLOTS = 3000


class OffsetTable(Parameters):
    time_s: Annotated[float, Field(ge=-30, le=30)] = 0.0
    raan_deg: Annotated[float, Field(ge=-10, le=10)] = 0.0
    raise_m: Annotated[float, Field(ge=-1e4, le=1e4)] | None = None


class OrbitTable(Parameters):
    semi_major_axis_m: Positive | None = None
    eccentricity: Annotated[float, Field(ge=0, lt=1)] | None = None
    inclination_deg: Annotated[float, Field(ge=0, lt=180)] | None = None

    @model_validator(mode="after")
    def _check_perigee(self) -> Self:
        axis_m = self.semi_major_axis_m
        if axis_m is not None and axis_m * (1 - (self.eccentricity or 0.0)) <= EARTH_RADIUS_M:
            raise ValueError("this orbit's perigee is inside the Earth")
        return self


class PlannerParameters(Parameters):
    """docs/cluster-modules.md describes each key."""

    offsets: dict[str, OffsetTable]
    orbit: OrbitTable = Field(default_factory=OrbitTable)
    equal_masses: bool = True
    duration_s: Positive = 5800.0
    reestablish_duration_s: Positive | None = None
    keep_out_m: NonNegative = 0.0
    establish_at_start: bool = True
    chase_stranded: bool = False

    method: Literal["sequential", "indirect"] = "sequential"
    slot_s: Annotated[float, Field(ge=1, le=200)] = 40.0
    density_kg_m3: NonNegative = 0.0
    valve_mode: ValveMode = "IV"
    max_throttle: Annotated[float, Field(gt=0, le=1)] = 0.99
    reserve_kg: NonNegative = 0.0

    replan: bool = True
    replan_period_s: Positive = 580.0
    final_replan_period_s: Positive = 40.0
    solve_s: Positive = 5.0
    delivery_s: NonNegative = 10.0
    correction_s: NonNegative = 200.0
    quiet_s: NonNegative = 10.0

    slew_rate_deg_s: Positive = 3.0
    slew_settle_s: NonNegative = 20.0
    tracking_deg: Annotated[float, Field(gt=0, le=180)] = 5.0

    position_tolerance_m: Positive = 10.0
    velocity_tolerance_m_s: Positive = 0.01
    mass_tolerance_kg: Positive = 1e-4
    orbit_tolerance_m: Positive = 200.0

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        for key in ("duration_s", "reestablish_duration_s"):
            span_s = getattr(self, key) or self.duration_s
            if span_s > _MAX_SLOTS * self.slot_s:
                raise ValueError(f"{key} holds more than {_MAX_SLOTS} slots: raise slot_s")
            if span_s <= self.solve_s + self.delivery_s + self.quiet_s + self.slot_s:
                raise ValueError(f"{key} leaves no slot after solve_s, delivery_s and quiet_s")
        if self.keep_out_m and self.method == "indirect":
            raise ValueError("keep_out_m needs the sequential method")
        return self

    def shortfall(self, outlook: PlanOutlook) -> str:
        """The misses that are beyond their tolerances, in words; empty if there are none."""
        misses = (
            (outlook.position_miss_m, self.position_tolerance_m, "m"),
            (outlook.velocity_miss_m_s, self.velocity_tolerance_m_s, "m/s"),
            (1e3 * outlook.mass_miss_kg, 1e3 * self.mass_tolerance_kg, "g"),
            (outlook.orbit_miss_m, self.orbit_tolerance_m, "m of orbit"),
        )
        return ", ".join(f"{miss:.5g} {unit}" for miss, limit, unit in misses if miss > limit)

    def goal(self, names: list[str]) -> Goal:
        """For a fleet with these names, of which the first is the reference."""
        for name in self.offsets:
            if name not in names[1:]:
                raise InputError(f"offsets.{name}: not a follower ({', '.join(names[1:])})")
        places = {(0.0, 0.0): names[0]}
        for name in names[1:]:
            if name not in self.offsets:
                raise InputError(f"offsets.{name}: missing; each follower needs a place")
            place = (self.offsets[name].time_s, self.offsets[name].raan_deg)
            if places.setdefault(place, name) != name:
                raise InputError(f"offsets.{name}: that is where {places[place]} is")
        tables = (self.offsets[name] for name in names[1:])
        tilt_deg = self.orbit.inclination_deg
        return Goal(
            tuple(Offset(t.time_s, math.radians(t.raan_deg), t.raise_m) for t in tables),
            OrbitGoal(
                self.orbit.semi_major_axis_m,
                self.orbit.eccentricity,
                tilt_deg and math.radians(tilt_deg),
            ),
            self.equal_masses,
        )
