"""What an apogee formation should be doing in each mode, and when it is time for the next."""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.fleet.messages import FleetEstimate, MemberEstimate
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.orbits import semi_major_axis_m
from flatfleet.fsw.maths.vectors import ZERO, Vec3, vec3
from flatfleet.fsw.messages.base import Condition, Event, Mode
from flatfleet.fsw.missions.gto.design import (
    MIN_ECCENTRICITY,
    bearings_rad,
    design_state,
    place_gcrf_m,
)
from flatfleet.fsw.missions.gto.ellipse import Ellipse
from flatfleet.fsw.missions.gto.messages import FormationGoal
from flatfleet.fsw.missions.gto.transfer import Horizon
from flatfleet.fsw.module import Context, Module

_FAC_EXIT_GUARDS = ("close", "plane_aligned")
_STALE_PERIODS = 3


class SequencerParameters(Parameters):
    distance_m: Positive = 250.0
    angle_deg: Annotated[float, Field(gt=0, lt=360)] = 120.0
    last_bearing_deg: float = 30.0
    acquisition_s: Positive = 21600.0
    acquisition_grace_s: Positive = 300.0
    first_positions_m: tuple[Vec3, ...] = ()
    """The flyers' GCRF offsets at the end of the first FAC; by default, the design's."""
    first_velocities_m_s: tuple[Vec3, ...] = ()
    approach_s: Positive = 7200.0
    experiment_s: Positive = 14400.0
    linger_s: NonNegative = 480.0
    """The triangle is held this far into LFM, for a spacecraft that hears of BCM's end late."""
    release_s: Positive = 7200.0
    drift_tolerance_m: Positive = 5.0
    """The difference in semi-major axis at which a release is over."""
    max_misses: Annotated[int, Field(ge=1)] = 2

    @model_validator(mode="after")
    def _check_targets(self) -> Self:
        if len(self.first_positions_m) != len(self.first_velocities_m_s):
            raise ValueError("first_positions_m and first_velocities_m_s must be equally long")
        return self


class ApogeeSequencer(Module[SequencerParameters]):
    """Knows the modes FAC, LFM, ICM and BCM. In any other, the goal is to coast."""

    conditions = (
        *("fac_over", "fac_overdue"),
        *("icm_window", "fac_window", "icm_feasible", "acquired"),
        *("bcm_window", "bcm_missed", "experiment_over"),
    )

    def __init__(self, parameters: SequencerParameters, context: Context) -> None:
        super().__init__(parameters, context)
        flyers = len(context.fleet) - 1
        if len(parameters.first_positions_m) not in (0, flyers):
            raise InputError(f"first_positions_m must list one offset for each of {flyers} flyers")
        if not flyers or parameters.angle_deg * (flyers - 1) >= 360:
            raise InputError(f"angle_deg: {flyers} flyers make no formation at this angle")
        self._bearings = bearings_rad(flyers, parameters.angle_deg, parameters.last_bearing_deg)
        self._mode: Mode | None = None
        self._goal = FormationGoal()
        self._apogee_ns = self._release_ns = 0
        self._misses = 0
        self._observed = False
        self._exit_guards: dict[str, bool] = {}
        self._feasible: Condition | None = None

    def step(
        self, t_ns: int, mode: Mode, estimate: FleetEstimate, judged: list[Condition]
    ) -> Iterator[FormationGoal | Condition | Event]:
        if (own := estimate.member(self.context.name)) is None:
            return
        orbit = Ellipse(*own.reference.orbit)
        if mode != self._mode:
            yield from self._enter(mode, own.t_ns, orbit)
        if orbit.eccentricity < MIN_ECCENTRICITY and mode.name != "FAC":
            return
        tuning, arrival_ns = self.parameters, self._goal.arrival_ns
        if mode.name == "FAC":
            # FAC is left by its own guards or by a timeout; only they tell LFM which it was.
            self._exit_guards |= {c.name: c.holds for c in judged if c.name in _FAC_EXIT_GUARDS}
            yield _after("fac_over", t_ns, arrival_ns)
            yield _after("fac_overdue", t_ns, arrival_ns + to_ns(tuning.acquisition_grace_s))
            yield self._windows(orbit)[0]
        elif mode.name == "LFM" and t_ns - own.t_ns <= to_ns(_STALE_PERIODS * self.period_s):
            yield from self._watch_release(t_ns, own, orbit)
            icm_window, fac_window = self._windows(orbit)
            if icm_window.holds:
                self._feasible = self._feasible or self._judge_approach(own, orbit)
            yield from (icm_window, fac_window, self._acquired())
            yield self._feasible or Condition("icm_feasible", True)
        elif mode.name == "ICM":
            yield _after("bcm_window", t_ns, arrival_ns)
            yield _after("bcm_missed", t_ns, max(self._apogee_ns, arrival_ns))
        elif mode.name == "BCM":
            yield _after("experiment_over", t_ns, self._apogee_ns + to_ns(tuning.experiment_s / 2))

    def _enter(self, mode: Mode, now_ns: int, orbit: Ellipse) -> Iterator[FormationGoal | Event]:
        tuning = self.parameters
        was = self._mode.name if self._mode else ""
        self._mode, self._feasible = mode, None
        if mode.name == "FAC":
            self._misses, self._exit_guards = 0, {}
        if mode.name == "FAC" and not was and tuning.first_positions_m:
            self._goal = FormationGoal(
                mode.since_ns + to_ns(tuning.acquisition_s),
                (ZERO, *tuning.first_positions_m),
                (ZERO, *tuning.first_velocities_m_s),
            )
        elif orbit.eccentricity < MIN_ECCENTRICITY:
            self._goal = FormationGoal()
            detail = f"eccentricity {orbit.eccentricity:.3g} is under {MIN_ECCENTRICITY}; coasting"
            yield Event("error", "orbit_too_round", detail)
        elif mode.name == "FAC":
            self._goal = self._join_design(
                orbit, now_ns, mode.since_ns + to_ns(tuning.acquisition_s)
            )
        elif mode.name in ("ICM", "BCM"):
            if was not in ("ICM", "BCM"):
                self._goal, self._apogee_ns = self._approach(orbit, now_ns)
                self._observed = False
            self._observed |= mode.name == "BCM"
        elif mode.name == "LFM" and was not in ("", "FAC"):
            if was in ("ICM", "BCM"):
                self._misses = 0 if self._observed else self._misses + 1
            self._release_ns = mode.since_ns + to_ns(tuning.linger_s)
            if was != "BCM":
                self._goal = self._join_design(orbit, now_ns, now_ns + to_ns(tuning.release_s))
        else:
            self._goal = FormationGoal()
        yield self._goal

    def _join_design(self, orbit: Ellipse, now_ns: int, arrival_ns: int) -> FormationGoal:
        ahead_s, distance_m = (arrival_ns - now_ns) / NS_PER_S, self.parameters.distance_m
        states = [design_state(orbit, ahead_s, distance_m, bearing) for bearing in self._bearings]
        positions_m, velocities_m_s = zip((ZERO, ZERO), *states, strict=True)
        return FormationGoal(arrival_ns, positions_m, velocities_m_s)

    def _approach(self, orbit: Ellipse, now_ns: int) -> tuple[FormationGoal, int]:
        """The triangle for the next apogee, and that apogee's time."""
        tuning = self.parameters
        apogee_ns = now_ns + to_ns(-orbit.since_apogee_s % orbit.period_s)
        arrival_ns = max(
            apogee_ns - to_ns(tuning.experiment_s / 2), now_ns + to_ns(tuning.approach_s / 2)
        )
        places_m = ZERO, *(place_gcrf_m(orbit, tuning.distance_m, b) for b in self._bearings)
        return FormationGoal(arrival_ns, places_m, (ZERO,) * len(places_m), "hold"), apogee_ns

    def _windows(self, orbit: Ellipse) -> tuple[Condition, Condition]:
        """ICM may start in the first half of the approach; from then to apogee, FAC may."""
        tuning, now_s = self.parameters, orbit.since_apogee_s
        opens_s = -tuning.experiment_s / 2 - tuning.approach_s
        closes_s = opens_s + tuning.approach_s / 2
        return (
            Condition("icm_window", opens_s <= now_s < closes_s),
            Condition("fac_window", closes_s <= now_s < 0),
        )

    def _acquired(self) -> Condition:
        if failed := [name for name, holds in self._exit_guards.items() if not holds]:
            return Condition("acquired", False, f"FAC ended without {' or '.join(failed)}")
        if self._misses >= self.parameters.max_misses:
            return Condition("acquired", False, f"{self._misses} experiments missed in a row")
        return Condition("acquired", True)

    def _judge_approach(self, own: MemberEstimate, orbit: Ellipse) -> Condition:
        index, vehicle = self.context.index, self.context.vehicle
        if not (index and vehicle.valves):
            return Condition("icm_feasible", True)
        goal, _ = self._approach(orbit, own.t_ns)
        plan = Horizon(orbit, (goal.arrival_ns - own.t_ns) / NS_PER_S).plan(
            (own.offset_m, own.offset_rate_m_s),
            (goal.positions_m[index], ZERO),
        )
        peak_n = vehicle.mass_kg * float(np.linalg.norm(plan.accelerations_m_s2, axis=1).max())
        reason = f"the approach needs {1e3 * peak_n:.3g} mN of {1e3 * vehicle.valves.thrust_n:.3g}"
        return Condition("icm_feasible", peak_n <= vehicle.valves.thrust_n, reason)

    def _watch_release(
        self, t_ns: int, own: MemberEstimate, orbit: Ellipse
    ) -> Iterator[FormationGoal | Event]:
        """A release that ends with this spacecraft still drifting is followed by another."""
        if self._goal.then == "hold":
            if t_ns >= self._release_ns:
                arrival_ns = t_ns + to_ns(self.parameters.release_s)
                self._goal = self._join_design(orbit, own.t_ns, arrival_ns)
                yield self._goal
            return
        if not self._goal.positions_m or t_ns < self._goal.arrival_ns:
            return
        own_m = semi_major_axis_m(vec3(own.state_gcrf[:3]), vec3(own.state_gcrf[3:]))
        drift_m = abs(own_m - orbit.semi_major_axis_m)
        self._goal = FormationGoal()
        if drift_m > self.parameters.drift_tolerance_m:
            arrival_ns = t_ns + to_ns(self.parameters.release_s / 2)
            self._goal = self._join_design(orbit, own.t_ns, arrival_ns)
            yield Event("warning", "release_extended", f"semi-major axis off by {drift_m:.1f} m")
        yield self._goal


def _after(name: str, t_ns: int, due_ns: int) -> Condition:
    return Condition(name, t_ns >= due_ns, f"due at {due_ns // NS_PER_S} s")
