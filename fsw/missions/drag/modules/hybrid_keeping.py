"""Keeps a cluster with drag panels, and spends gas only on a breach that is beyond them."""

from collections.abc import Iterator
from typing import Self

from pydantic import model_validator

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Positive
from flatfleet.fsw.fleet.messages import DriftEstimate
from flatfleet.fsw.maths.constants import DAY_S, NS_PER_S, to_ns
from flatfleet.fsw.maths.orbits import (
    lvlh_attitude,
    mean_motion_rad_s,
)
from flatfleet.fsw.maths.quaternions import rotate
from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.control import AreaDemand, ThrustDemand
from flatfleet.fsw.messages.readings import GnssFix
from flatfleet.fsw.missions.drag.assist import breach_despite_panels, least_raises_m
from flatfleet.fsw.missions.drag.steering import Steering, SteeringParameters
from flatfleet.fsw.module import Context, Module


class HybridKeepingParameters(SteeringParameters):
    min_distance_m: Positive = 2e3
    """This and the greatest distance are guards: set them inside the mission's limits."""
    max_distance_m: Positive = 240e3
    horizon_s: Positive = 60 * DAY_S
    review_period_s: Positive = DAY_S
    """How often the forecast is made. It must leave time to measure the last burn's effect."""
    confirm_s: NonNegative = 2 * DAY_S
    """Gas waits until a breach has been predicted for this long, or is this near."""
    min_raise_m: NonNegative = 0.5
    """A smaller change of the axis is not worth a burn."""
    max_axis_sigma_m: Positive = 10.0
    """No burn is planned on a rougher estimate, such as that of a single window."""

    @model_validator(mode="after")
    def _check_distances(self) -> Self:
        if self.min_distance_m >= self.max_distance_m:
            raise ValueError("min_distance_m must be below max_distance_m")
        return self


class HybridKeeping(Module[HybridKeepingParameters]):
    """Every spacecraft makes the same plan from the same reports, and flies its own part."""

    def __init__(self, parameters: HybridKeepingParameters, context: Context) -> None:
        super().__init__(parameters, context)
        valves = context.vehicle.valves
        if valves is None:
            raise InputError(f"{context.name} has no valves")
        self._thrust_n = valves.thrust_n
        self._longest_s = min(valve.max_on_s for valve in valves.each)
        self._steering = Steering(parameters, context.fleet, context.index)
        self._review_ns = 0
        self._predicted_since_ns: int | None = None
        self._owed_n_s = 0.0
        self._burned_ns = -1

    def step(
        self, t_ns: int, estimates: list[DriftEstimate], fix: GnssFix
    ) -> Iterator[AreaDemand | ThrustDemand | Event]:
        if estimates:
            estimate, steering = estimates[-1], self._steering
            steering.observe(estimate)
            yield AreaDemand(steering.area_m2(t_ns))
            measured = all(
                m.heard_ns > self._burned_ns and m.axis_sigma_m < self.parameters.max_axis_sigma_m
                for m in estimate.members
            )
            if t_ns >= self._review_ns and measured and not self._owed_n_s:
                period_ns = max(to_ns(self.parameters.review_period_s), 1)
                self._review_ns = t_ns - t_ns % period_ns + period_ns
                yield from self._review(t_ns)
        if self._owed_n_s:
            yield self._burn(t_ns, fix)

    def stop(self, t_ns: int, mode: str) -> Iterator[Event]:
        """A burn that is cut short is planned afresh, never resumed."""
        self._owed_n_s = 0.0
        return iter(())

    def _review(self, t_ns: int) -> Iterator[Event]:
        parameters, steering = self.parameters, self._steering
        limits_m = parameters.min_distance_m, parameters.max_distance_m
        breach = breach_despite_panels(steering, parameters.horizon_s, limits_m)
        if breach is None:
            if self._predicted_since_ns is not None:
                yield Event("info", "breach_cleared")
            self._predicted_since_ns = None
            return
        if self._predicted_since_ns is None:
            self._predicted_since_ns = t_ns
            pair, days = " and ".join(breach.pair), breach.after_s / DAY_S
            yield Event(
                "warning", "breach_predicted", f"{pair} too {breach.kind} in {days:.0f} days"
            )
        # Reviews follow the estimator's windows, so they are counted rather than timed.
        reviews = round((t_ns - self._predicted_since_ns) / NS_PER_S / parameters.review_period_s)
        confirmed = reviews * parameters.review_period_s >= parameters.confirm_s
        if not confirmed and breach.after_s > parameters.confirm_s:
            return
        raise_m = least_raises_m(steering, parameters.horizon_s, limits_m)[steering.place]
        if abs(raise_m) > parameters.min_raise_m:
            delta_v_m_s = raise_m * mean_motion_rad_s(steering.estimate.axis_m) / 2
            self._owed_n_s = delta_v_m_s * self.context.vehicle.mass_kg
            detail = f"{1e3 * delta_v_m_s:+.1f} mm/s along track, for {raise_m:+.1f} m of axis"
            yield Event("info", "gas_assist", detail)

    def _burn(self, t_ns: int, fix: GnssFix) -> ThrustDemand:
        """As much of the impulse as one pulse can give, along track at the middle of the period."""
        most_n_s = 0.9 * self._thrust_n * min(self._longest_s, self.period_s)
        impulse_n_s = min(max(self._owed_n_s, -most_n_s), most_n_s)
        self._owed_n_s -= impulse_n_s
        self._burned_ns = t_ns + to_ns(self.period_s)
        orbit = fix.position_gcrf_m, fix.velocity_gcrf_m_s
        ahead_s = (t_ns - fix.t_ns) / NS_PER_S + self.context.command_lead_s + self.period_s / 2
        force_n = rotate(lvlh_attitude(*orbit, ahead_s)[0], (0.0, impulse_n_s / self.period_s, 0.0))
        return ThrustDemand(self._burned_ns, force_n)
