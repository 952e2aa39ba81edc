"""Decides when a coasting cluster needs gas: a trim of its drift, or a new establishment."""

import math
from collections.abc import Iterator
from typing import Self

from msgspec.structs import replace
from pydantic import model_validator

from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.fleet.breach import Breach, coast, first_breach
from flatfleet.fsw.fleet.messages import DriftEstimate
from flatfleet.fsw.fleet.roster import require_first
from flatfleet.fsw.maths.constants import DAY_S, to_ns
from flatfleet.fsw.messages.base import Condition, Event
from flatfleet.fsw.missions.cluster.design import parting_raises_m
from flatfleet.fsw.missions.cluster.messages import (
    EstablishRequest,
    ManoeuvreEnded,
    ManoeuvreGoal,
    OrbitGoal,
    TrimRequest,
)
from flatfleet.fsw.missions.cluster.orbit_limits import OrbitTrend, osculating_bands
from flatfleet.fsw.module import Context, Module

_ELEMENTS = ("semi_major_axis_m", "eccentricity", "inclination_deg")
_PER_UNIT = (1.0, 1.0, math.pi / 180)
_LONGEST_WAIT = 81
"""In units of `settle_s`."""

Range = tuple[NonNegative, NonNegative]


class ClusterKeeperParameters(Parameters):
    """docs/cluster-keeping.md describes each key."""

    min_distance_m: NonNegative
    max_distance_m: Positive
    semi_major_axis_m: Range | None = None
    eccentricity: Range | None = None
    inclination_deg: Range | None = None
    spread_m: NonNegative = 0.6
    settle_s: Positive = DAY_S
    horizon_s: Positive = 3 * DAY_S
    margin_sigmas: NonNegative = 2.0
    trim_first: bool = True

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min_distance_m >= self.max_distance_m:
            raise ValueError("min_distance_m must be less than max_distance_m")
        for key in _ELEMENTS:
            if (limits := getattr(self, key)) and limits[0] >= limits[1]:
                raise ValueError(f"{key} must be [least, greatest]")
        return self


class ClusterKeeper(Module[ClusterKeeperParameters]):
    conditions = ("settling",)

    def __init__(self, parameters: ClusterKeeperParameters, context: Context) -> None:
        super().__init__(parameters, context)
        require_first(context)
        self._trend = OrbitTrend()
        self._busy = False
        self._trim_due = False
        self._ended_ns = 0
        self._retries: dict[str, tuple[int, int]] = {}
        self._judged_ns = -1

    def step(
        self,
        t_ns: int,
        estimate: DriftEstimate | None,
        begun: list[ManoeuvreGoal],
        ended: list[ManoeuvreEnded],
    ) -> Iterator[EstablishRequest | TrimRequest | Condition | Event]:
        settle_ns = to_ns(self.parameters.settle_s)
        self._busy |= bool(begun)
        for manoeuvre in ended:
            self._busy, self._trend = False, OrbitTrend()
            self._trim_due = manoeuvre.flown and manoeuvre.kind == "establish"
            self._ended_ns = t_ns
        yield Condition("settling", self._trim_due or t_ns < self._ended_ns + settle_ns)
        if self._busy or estimate is None or not self._is_news(estimate):
            return
        self._judged_ns = estimate.t_ns
        self._trend.add(estimate.t_ns, osculating_bands(estimate, self.context.pole_gcrf))
        if t_ns < self._ended_ns + settle_ns:
            return
        if self._trim_due:
            self._busy = True
            yield self._trim(estimate, self.parameters.spread_m, "after establishment")
            return
        for cause, request in (
            ("orbit", self._for_orbit()),
            ("distance", self._for_distance(estimate)),
        ):
            if request is None:
                self._retries.pop(cause, None)
                continue
            # Limits that no manoeuvre can hold must not drain the tanks, so each try waits longer.
            tries, not_before_ns = self._retries.get(cause, (0, 0))
            if isinstance(request, EstablishRequest):
                if t_ns < not_before_ns:
                    continue
                self._retries[cause] = tries + 1, t_ns + settle_ns * min(3**tries, _LONGEST_WAIT)
                if tries:
                    yield Event("warning", "limits_not_held", request.reason)
            self._busy = True
            yield request
            return

    def _is_news(self, estimate: DriftEstimate) -> bool:
        """Whether it is new, has every member, and rests on fixes since the last manoeuvre."""
        return (
            estimate.t_ns > self._judged_ns
            and len(estimate.members) == len(self.context.fleet)
            and all(member.heard_ns > self._ended_ns for member in estimate.members)
        )

    def _for_orbit(self) -> EstablishRequest | None:
        p = self.parameters
        targets: list[float | None] = [None] * len(_ELEMENTS)
        reasons = []
        for place, (least, most) in enumerate(self._trend.reach(p.horizon_s)):
            key, unit = _ELEMENTS[place], _PER_UNIT[place]
            limits = getattr(p, key)
            if limits and not limits[0] <= max(least, 0.0) / unit <= most / unit <= limits[1]:
                targets[place] = unit * sum(limits) / 2  # eq. 21
                reasons.append(f"{key} would span {least / unit:.7g} to {most / unit:.7g}")
        if not reasons:
            return None
        axis_m, eccentricity, inclination_rad = targets
        orbit = OrbitGoal(axis_m, eccentricity, inclination_rad)
        return EstablishRequest("; ".join(reasons), orbit, keep_eccentricity=eccentricity is None)

    def _for_distance(self, estimate: DriftEstimate) -> EstablishRequest | TrimRequest | None:
        p, breach = self.parameters, self._breach(estimate)
        if breach is None:
            return None
        reason = (
            f"{' and '.join(breach.pair)} would be too {breach.kind} ({breach.distance_m:.0f} m) "
            f"from {breach.after_s / 3600:.0f} h on"
        )
        if p.trim_first:
            trim = self._trim(estimate, p.spread_m * (1 if breach.kind == "close" else -1), reason)
            changes = zip(estimate.members, trim.raise_m, strict=True)
            trimmed = tuple(replace(m, axis_m=m.axis_m + raise_m) for m, raise_m in changes)
            if self._breach(replace(estimate, members=trimmed)) is None:
                return trim
        return EstablishRequest(reason, OrbitGoal())

    def _breach(self, estimate: DriftEstimate) -> Breach | None:
        p = self.parameters
        forecast = coast(estimate, p.horizon_s, p.margin_sigmas)
        return first_breach(estimate, forecast, p.min_distance_m, p.max_distance_m)

    def _trim(self, estimate: DriftEstimate, spread_m: float, reason: str) -> TrimRequest:
        wanted_m = parting_raises_m([member.along_track_m for member in estimate.members], spread_m)
        pairs = zip(wanted_m, estimate.members, strict=True)
        return TrimRequest(reason, tuple(raise_m - member.axis_m for raise_m, member in pairs))
