"""`formation_guards`: the paper's Table 1, judged on estimates with a margin for their errors."""

import itertools
import math
from collections.abc import Iterator

from flatfleet.fsw.config.parameters import NonNegative, Parameters, Positive
from flatfleet.fsw.fleet.messages import FleetEstimate, MemberEstimate
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.quaternions import turn_between
from flatfleet.fsw.maths.vectors import Vec3, angle_between_rad, cross, norm
from flatfleet.fsw.messages.base import Condition, Mode
from flatfleet.fsw.messages.control import AttitudeEstimate, AttitudeTarget
from flatfleet.fsw.missions.gto.messages import FormationGoal
from flatfleet.fsw.module import Module

_STALE_PERIODS = 3


class GuardParameters(Parameters):
    max_distance_m: Positive = 500.0
    plane_tolerance_deg: Positive = 5.0
    position_tolerance_m: Positive = 0.1
    velocity_tolerance_m_s: Positive = 0.01
    attitude_tolerance_deg: Positive = 1.0
    rate_tolerance_deg_s: Positive = 0.1
    abort_error_m: Positive = 1.0
    margin_sigmas: NonNegative = 3.0
    attitude_sigma_deg: NonNegative = 0.01
    rate_sigma_deg_s: NonNegative = 0.001


class GtoGuards(Module[GuardParameters]):
    """A guard whose estimate has gone stale is not published, so it does not hold."""

    conditions = (
        *("close", "plane_aligned"),
        *("baseline_held", "position_held", "velocity_held", "attitude_held", "rate_held"),
        "in_formation",
    )

    def step(
        self,
        t_ns: int,
        mode: Mode,
        estimate: FleetEstimate,
        goal: FormationGoal,
        attitude: AttitudeEstimate | None,
        target: AttitudeTarget | None,
    ) -> Iterator[Condition]:
        oldest_ns = t_ns - _STALE_PERIODS * self.period_s * NS_PER_S
        members = estimate.whole(self.context.fleet)
        if not (goal.positions_m and members) or min(m.t_ns for m in members) < oldest_ns:
            return
        limits, index = self.parameters, self.context.index
        place_m, own = goal.positions_m[index], members[index]
        error_m, sigma_m = math.dist(own.offset_m, place_m), own.position_sigma_m
        if mode.name == "FAC":
            yield self._close(members)
            yield self._plane_aligned(members, goal)
        elif mode.name == "BCM":
            yield self._within("in_formation", error_m, sigma_m, limits.abort_error_m, "m")
        elif mode.name == "ICM":
            stretch_m = abs(norm(own.offset_m) - norm(place_m))
            yield self._within(
                "baseline_held", stretch_m, sigma_m, limits.position_tolerance_m, "m"
            )
            yield self._plane_aligned(members, goal)
            yield self._within("position_held", error_m, sigma_m, limits.position_tolerance_m, "m")
            speed_m_s = math.dist(own.offset_rate_m_s, goal.velocities_m_s[index])
            sigma_m_s = own.velocity_sigma_m_s
            yield self._within(
                "velocity_held", speed_m_s, sigma_m_s, limits.velocity_tolerance_m_s, "m/s"
            )
            if attitude and target and attitude.t_ns >= oldest_ns:
                yield from self._pointed(attitude, target)

    def _within(self, name: str, value: float, sigma: float, limit: float, unit: str) -> Condition:
        margin = self.parameters.margin_sigmas * sigma
        if value + margin <= limit:
            return Condition(name, True)
        return Condition(name, False, f"{value:.3g} + {margin:.2g} margin is over {limit:g} {unit}")

    def _close(self, members: list[MemberEstimate]) -> Condition:
        pairs = itertools.combinations([(m.offset_m, m.position_sigma_m) for m in members], 2)
        distance_m, sigma_m = max(
            ((math.dist(a, b), sigma_a + sigma_b) for (a, sigma_a), (b, sigma_b) in pairs),
            key=lambda pair: pair[0] + self.parameters.margin_sigmas * pair[1],
        )
        return self._within("close", distance_m, sigma_m, self.parameters.max_distance_m, "m")

    def _plane_aligned(self, members: list[MemberEstimate], goal: FormationGoal) -> Condition:
        """The worst tilt from the planned plane, among the triangles of neighbouring flyers."""
        worst_deg = sigma_deg = 0.0
        for j in range(2, len(goal.positions_m)):
            (a, b), planned = members[j - 1 : j + 1], goal.positions_m[j - 1 : j + 1]
            if _spans_plane(*planned):
                a_m, b_m, normal = a.offset_m, b.offset_m, cross(a.offset_m, b.offset_m)
                swept_m2 = a.position_sigma_m * norm(b_m) + b.position_sigma_m * norm(a_m)
                sigma_deg = max(sigma_deg, math.degrees(math.atan2(swept_m2, norm(normal))))
                tilt_rad = angle_between_rad(normal, cross(*planned)) if norm(normal) else math.pi
                worst_deg = max(worst_deg, math.degrees(tilt_rad))
        limit_deg = self.parameters.plane_tolerance_deg
        return self._within("plane_aligned", worst_deg, sigma_deg, limit_deg, "deg")

    def _pointed(self, attitude: AttitudeEstimate, target: AttitudeTarget) -> Iterator[Condition]:
        limits = self.parameters
        error_deg = math.degrees(norm(turn_between(attitude.attitude, target.attitude)))
        sigma_deg, limit_deg = limits.attitude_sigma_deg, limits.attitude_tolerance_deg
        yield self._within("attitude_held", error_deg, sigma_deg, limit_deg, "deg")
        rate_deg_s = math.degrees(math.dist(attitude.rate_body_rad_s, target.rate_body_rad_s))
        sigma_deg_s, limit_deg_s = limits.rate_sigma_deg_s, limits.rate_tolerance_deg_s
        yield self._within("rate_held", rate_deg_s, sigma_deg_s, limit_deg_s, "deg/s")


def _spans_plane(a: Vec3, b: Vec3) -> bool:
    """Flyers on one line through the reference define no plane."""
    return norm(cross(a, b)) > 0.1 * norm(a) * norm(b)
