"""Steers a cluster to its along-track slots with drag, and forecasts what that will achieve."""

import math
from collections.abc import Sequence

import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Positive
from flatfleet.fsw.fleet.breach import Forecast
from flatfleet.fsw.fleet.messages import DriftEstimate
from flatfleet.fsw.maths.constants import DAY_S, EARTH_GM_M3_S2, NS_PER_S
from flatfleet.fsw.maths.orbits import mean_motion_rad_s
from flatfleet.fsw.missions.drag.laws import DragLaw, LawName, LawParameters, about_mean
from flatfleet.fsw.vehicle import Vehicle

_FORECAST_STEPS = 60
_BRAKING_SHARE = 0.5
"""How much of the panels' authority an approach may count on for stopping."""


class SteeringParameters(LawParameters):
    law: LawName = "feedback"
    spacing_m: Positive = 10e3
    """Between neighbouring slots. Members take them in the order they are in, so none must pass."""
    slots_m: tuple[float, ...] | None = None
    """In place of that, an along-track position for each spacecraft."""
    time_constant_s: Positive = 2 * DAY_S
    braking_m_day: Positive = 5.0
    """The rate of change of the axis with which an approach plans to stop; less in thin air."""


class Steering:
    """A `DragLaw` on the on-board estimate. Lists have an entry for each of its members."""

    def __init__(
        self, parameters: SteeringParameters, fleet: Sequence[Vehicle], index: int
    ) -> None:
        self.parameters = parameters
        self._index = index
        self.law = DragLaw(parameters.law, parameters, fleet)
        slots_m = parameters.slots_m
        if slots_m is not None and not len(set(slots_m)) == len(slots_m) == len(fleet):
            raise InputError(f"slots_m must list {len(fleet)} different positions")
        self._places = {vehicle.name: index for index, vehicle in enumerate(fleet)}
        self._slots_m = dict(zip(self._places, slots_m or (), strict=False))

    def observe(self, estimate: DriftEstimate) -> None:
        """Take the estimate that the other methods work from."""
        members = estimate.members
        self.estimate = estimate
        self._indices = [self._places[member.name] for member in members]
        self.place = self._indices.index(self._index)
        fixed_m2 = [
            self.law.fixed_area_m2(index, member.area_m2 if member.panel_stuck else None)
            for index, member in zip(self._indices, members, strict=True)
        ]
        self._anchors = [place for place, area_m2 in enumerate(fixed_m2) if area_m2 is not None]
        self._areas = self.law.areas(self._indices, fixed_m2)
        self._per_area_1_kg = [self.law.per_area_1_kg[index] for index in self._indices]
        self._spares_m2_kg = [
            (per_area * (reference - low), per_area * (high - reference))
            for per_area, (low, reference, high) in zip(
                self._per_area_1_kg, self._areas, strict=True
            )
        ]
        self._most_spare_m2_kg = max(map(max, self._spares_m2_kg))
        self.drift_1_s = 1.5 * mean_motion_rad_s(estimate.axis_m)
        self._decay_kg_m_s = estimate.density_kg_m3 * math.sqrt(EARTH_GM_M3_S2 * estimate.axis_m)
        # A silent member keeps its slot, so that nobody is sent to where it was last seen.
        only_silence = self._slots_m.keys() > {member.name for member in members}
        if self.parameters.slots_m is None and not only_silence:
            order = sorted(members, key=lambda member: member.along_track_m)
            self._slots_m = {m.name: i * self.parameters.spacing_m for i, m in enumerate(order)}
        self._slot_list_m = [self._slots_m[member.name] for member in members]

    def area_m2(self, t_ns: int) -> float:
        """What this spacecraft should show."""
        members = self.estimate.members
        along_m, axes_m = [m.along_track_m for m in members], [m.axis_m for m in members]
        orbit_s = math.tau * 1.5 / self.drift_1_s
        areas_m2 = self._steer(t_ns / NS_PER_S, along_m, axes_m, self._decay_kg_m_s, orbit_s)
        return areas_m2[self.place]

    def slot_errors_m(self, along_m: Sequence[float]) -> list[float]:
        errors_m = [y - slot for y, slot in zip(along_m, self._slot_list_m, strict=True)]
        return about_mean(errors_m, self._anchors)

    def forecast(
        self, horizon_s: float, raises_m: Sequence[float] = (), density_share: float = 1.0
    ) -> Forecast:
        """Fly the law on orbit-averaged dynamics, after burns that raise the members' axes."""
        members, step_s = self.estimate.members, horizon_s / _FORECAST_STEPS
        along_m = [member.along_track_m for member in members]
        axes_m = [m.axis_m + (raises_m[i] if raises_m else 0.0) for i, m in enumerate(members)]
        unsteered_m_s = self._unsteered_m_s()
        decay = density_share * self._decay_kg_m_s
        start_s, lag = self.estimate.t_ns / NS_PER_S, self.drift_1_s * step_s
        rows = [along_m + axes_m]
        for step in range(_FORECAST_STEPS):
            areas_m2 = self._steer(start_s + step * step_s, along_m, axes_m, decay, step_s)
            for i, area_m2 in enumerate(areas_m2):
                change_m = (unsteered_m_s[i] - decay * self._per_area_1_kg[i] * area_m2) * step_s
                along_m[i] -= lag * (axes_m[i] + change_m / 2)
                axes_m[i] += change_m
            rows.append(along_m + axes_m)
        along, axes = np.hsplit(np.array(rows), 2)
        return Forecast(np.linspace(0.0, horizon_s, len(rows)), along, axes, np.zeros_like(along))

    def _unsteered_m_s(self) -> list[float]:
        """The rates that areas do not explain, less two sigmas: over months, noise would rule."""
        members = self.estimate.members
        pulls_m_s = [
            self._decay_kg_m_s * per_area * member.area_m2
            for member, per_area in zip(members, self._per_area_1_kg, strict=True)
        ]
        own_m_s = pulls_m_s[self.place]
        rates_m_s = []
        for member, pull_m_s in zip(members, pulls_m_s, strict=True):
            rate_m_s = member.axis_rate_m_s + pull_m_s - own_m_s
            sure_m_s = max(abs(rate_m_s) - 2 * member.axis_rate_sigma_m_s, 0.0)
            rates_m_s.append(math.copysign(sure_m_s, rate_m_s))
        return rates_m_s

    def _steer(
        self,
        t_s: float,
        along_m: Sequence[float],
        axes_m: Sequence[float],
        decay_kg_m_s: float,
        hold_s: float,
    ) -> list[float]:
        parameters = self.parameters
        levels_m, width_m = axes_m, parameters.width_m
        if parameters.law == "feedback":
            settling_s = max(parameters.time_constant_s, 2 * hold_s)
            glides_m = self._glides_m(along_m, settling_s)
            levels_m = [axis_m - glide_m for axis_m, glide_m in zip(axes_m, glides_m, strict=True)]
            authority_m_s = self._decay_kg_m_s * self._most_spare_m2_kg
            # In thin air the full width would damp the approach at less than 0.7.
            width_m = min(width_m, max(authority_m_s * settling_s / 2, width_m / 10))
        # In dense air a narrower law would overshoot while one demand is held.
        width_m = max(width_m, decay_kg_m_s * self._most_spare_m2_kg * hold_s)
        heights_m = self.law.heights_m(levels_m, self._anchors)
        return [
            areas.at(height_m, width_m) if t_s >= self.law.start_s[index] else areas.reference_m2
            for index, areas, height_m in zip(self._indices, self._areas, heights_m, strict=True)
        ]

    def _glides_m(self, along_m: Sequence[float], settling_s: float) -> list[float]:
        """The heights that bring the members to their slots as fast as they can still stop."""
        most_m_s, drift_1_s = self.parameters.braking_m_day / DAY_S, self.drift_1_s
        glides_m = []
        for error_m, spares in zip(self.slot_errors_m(along_m), self._spares_m2_kg, strict=True):
            # One that is ahead rises to fall back, so it needs spare area to stop.
            spare_m2_kg = spares[1] if error_m > 0 else spares[0]
            braking_m_s = min(most_m_s, _BRAKING_SHARE * self._decay_kg_m_s * spare_m2_kg)
            lag_m_s = abs(error_m) / drift_1_s
            glide_m = min(lag_m_s / settling_s, math.sqrt(2 * braking_m_s * lag_m_s))
            glides_m.append(math.copysign(glide_m, error_m))
        return glides_m
