"""`formation_filter`: each spacecraft's EKF of the whole formation, fused round a ring.

The filter runs a little in the past, at the latest time for which it knows everyone's thrust. A
late or lost message then only delays it. What it publishes is predicted on to the present.
"""

import math
from collections.abc import Iterator

import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.fleet.messages import FleetEstimate, MemberEstimate
from flatfleet.fsw.fleet.reference import ReferenceHistory
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.kalman import Gaussian, update
from flatfleet.fsw.maths.orbits import is_orbit, lvlh_rate_gcrf_rad_s
from flatfleet.fsw.maths.quaternions import Quaternion, spin
from flatfleet.fsw.maths.vectors import norm, subtract, vec3
from flatfleet.fsw.messages.base import Condition, Event
from flatfleet.fsw.messages.control import (
    AttitudeEstimate,
    NavigationBounds,
    OrbitEstimate,
    ThrustCommanded,
)
from flatfleet.fsw.messages.readings import FormationFix, LaserFix, RfRanges
from flatfleet.fsw.missions.gto.filter_model import FilterParameters, FleetModel
from flatfleet.fsw.missions.gto.fusion import fuse_naively, intersect
from flatfleet.fsw.missions.gto.messages import RingEstimate, ThrustTotals
from flatfleet.fsw.missions.gto.own_thrust import OwnThrust
from flatfleet.fsw.missions.gto.ranging import observe_laser, observe_ranges
from flatfleet.fsw.module import Context, Module

_MAX_RANGE_M = 1e6
_LONG_AGO_NS = 10**18
_ORBIT_LIFE_NS = 120 * NS_PER_S
_RESTART_SIGMAS = 30.0, 0.01
"""The least doubt, in m and m/s, that a restart adds to the estimate."""


class GtoNavigation(Module[FilterParameters]):
    conditions = ("laser_locked",)

    def __init__(self, parameters: FilterParameters, context: Context) -> None:
        super().__init__(parameters, context)
        if len(context.fleet) < 2:
            raise InputError("a formation needs at least two spacecraft")
        self._model = FleetModel(parameters, context)
        self._indices = {vehicle.name: index for index, vehicle in enumerate(context.fleet)}
        self._successor = context.fleet[(context.index + 1) % len(context.fleet)].name
        self._thrust = OwnThrust(context.vehicle)
        self._references = ReferenceHistory(context.pole_gcrf)
        self._upper = np.triu_indices(self._model.size)
        self._unpack = np.zeros((self._model.size,) * 2, dtype=int)
        self._unpack[self._upper] = self._unpack.T[self._upper] = range(len(self._upper[0]))
        self._is_velocity = np.arange(self._model.size) % 6 >= 3
        self._estimate: Gaussian | None = None
        self._t_ns = 0
        self._readings: list[tuple[RfRanges | LaserFix, Quaternion]] = []
        self._attitudes: list[AttitudeEstimate] = []
        self._ranged_ns = -_LONG_AGO_NS
        self._offers: list[RingEstimate] = []
        self._fused_ns = self._shared_ns = -1
        self._restarts = 0
        self._rejected_in_a_row = {RfRanges: 0, LaserFix: 0}
        self._counts: dict[str, int] = {}
        self._laser_seen_ns: int | None = None

    def step(
        self,
        t_ns: int,
        orbit: OrbitEstimate,
        attitudes: list[AttitudeEstimate],
        fixes: list[FormationFix],
        ranges: list[RfRanges],
        lasers: list[LaserFix],
        commanded: list[ThrustCommanded],
        totals: list[ThrustTotals],
        offers: list[RingEstimate],
    ) -> Iterator[
        FleetEstimate | NavigationBounds | ThrustTotals | RingEstimate | Condition | Event
    ]:
        model, name = self._model, self.context.name
        if is_orbit(orbit.position_gcrf_m, orbit.velocity_gcrf_m_s):
            model.orbit.add(orbit.t_ns, orbit.position_gcrf_m, orbit.velocity_gcrf_m_s)
        else:
            yield from self._warn("orbit_rejected", "the orbit estimate is no closed orbit")
        if self.context.index in model.thrusts:
            totals = [*totals, ThrustTotals(name, t_ns, *self._thrust.advance(t_ns, commanded))]
            yield totals[-1]
        for total in totals:
            if track := model.thrusts.get(self._indices.get(total.sender, -1)):
                track.add(total.t_ns, total.displacement_m, total.delta_v_m_s)
        self._offers += [o for o in offers if o.to == name and o.links == model.links]
        self._attitudes = self._attitudes[-1:] + attitudes
        if self._attitudes:
            self._queue([*ranges, *lasers])
        if self._estimate is None and fixes:
            self._estimate, self._t_ns = model.initial(fixes[-1]), fixes[-1].t_ns
        oldest_ns = t_ns - self.parameters.max_lag_steps * to_ns(self.period_s)
        self._offers = [offer for offer in self._offers if offer.t_ns >= 2 * oldest_ns - t_ns]
        if self._estimate is None and self._offers:
            offer = self._offers.pop()
            self._estimate, self._t_ns = self._open(offer), offer.t_ns
            self._restarts = offer.restarts
        if self._estimate is None or not model.orbit.times_ns:
            self._readings = [entry for entry in self._readings if entry[0].t_ns >= oldest_ns]
        else:
            known_ns = min((track.times_ns[-1] for track in model.thrusts.values()), default=t_ns)
            yield from self._catch_up(self._estimate, max(known_ns, oldest_ns, self._t_ns))
            yield from self._publish(t_ns, self._estimate)
        for track in (model.orbit, *model.thrusts.values()):
            track.forget_before(2 * oldest_ns - t_ns)
        yield self._laser_lock()

    def _queue(self, readings: list[RfRanges | LaserFix]) -> None:
        for reading in readings:
            values_m = (
                reading.ranges_m if isinstance(reading, RfRanges) else reading.position_body_m
            )
            if reading.target in self._indices and norm(values_m) < _MAX_RANGE_M:
                attitude = min(self._attitudes, key=lambda near: abs(near.t_ns - reading.t_ns))
                ahead_s = (reading.t_ns - attitude.t_ns) / NS_PER_S
                then = spin(attitude.attitude, attitude.rate_body_rad_s, ahead_s)
                self._readings.append((reading, then))
        self._readings.sort(key=lambda entry: entry[0].t_ns)

    def _catch_up(self, estimate: Gaussian, until_ns: int) -> Iterator[Event]:
        estimate = self._fuse(estimate)
        while self._readings and self._readings[0][0].t_ns <= until_ns:
            reading, attitude = self._readings.pop(0)
            if reading.t_ns < self._t_ns:
                continue
            estimate = self._advance(estimate, reading.t_ns)
            kind = type(reading)
            if updated := self._measure(estimate, reading, attitude):
                estimate, self._rejected_in_a_row[kind] = updated, 0
                if kind is LaserFix:
                    self._laser_seen_ns = reading.t_ns
                else:
                    self._ranged_ns = reading.t_ns
                continue
            self._rejected_in_a_row[kind] += 1
            yield from self._warn("reading_rejected", f"{kind.__name__} of {reading.target}")
            # While the ranges still agree with the estimate, a laser that does not is at fault.
            if kind is RfRanges and self._rejected_in_a_row[kind] >= self.parameters.restart_after:
                estimate = self._restart(estimate, reading, attitude)
                yield from self._warn("filter_restarted", "the ranges keep contradicting it")
        self._estimate = self._advance(estimate, until_ns)

    def _advance(self, estimate: Gaussian, t_ns: int) -> Gaussian:
        if t_ns == self._t_ns:
            return estimate
        estimate, self._t_ns = self._model.predict(estimate, self._t_ns, t_ns), t_ns
        return self._fuse(estimate)

    def _measure(
        self, estimate: Gaussian, reading: RfRanges | LaserFix, attitude: Quaternion
    ) -> Gaussian | None:
        tuning = self.parameters
        selector = self._model.selector(self.context.index, self._indices[reading.target])
        if isinstance(reading, RfRanges):
            interval_s = max(reading.t_ns - self._ranged_ns, 1) / NS_PER_S
            seen = observe_ranges(estimate, selector, reading, attitude, tuning, interval_s)
        else:
            seen = observe_laser(estimate, selector, reading, attitude, tuning)
        return update(estimate, seen, tuning.gate)

    def _restart(
        self, estimate: Gaussian, reading: RfRanges | LaserFix, at: Quaternion
    ) -> Gaussian:
        """Doubt the estimate until the reading fits. The count of restarts tells the ring."""
        self._restarts += 1
        self._rejected_in_a_row[RfRanges] = 0
        position_sigma_m, velocity_sigma_m_s = _RESTART_SIGMAS
        for factor in (1, 10, 100):
            doubt = self._model.spread(factor * position_sigma_m, velocity_sigma_m_s)
            doubted = Gaussian(estimate.mean, estimate.covariance + doubt)
            if updated := self._measure(doubted, reading, at):
                return updated
        return doubted

    def _fuse(self, estimate: Gaussian) -> Gaussian:
        """Take in the newest of the predecessor's estimates that is not ahead of this one."""
        if not self._offers:
            return estimate
        ripe = [o for o in self._offers if self._fused_ns < o.t_ns <= self._t_ns]
        self._offers = [offer for offer in self._offers if offer.t_ns > self._t_ns]
        if not ripe or self.parameters.fusion == "none":
            return estimate
        offer = max(ripe, key=lambda offer: offer.t_ns)
        self._fused_ns = offer.t_ns
        if offer.restarts < self._restarts:
            return estimate
        other = self._open(offer)
        if offer.t_ns < self._t_ns:
            other = self._model.predict(other, offer.t_ns, self._t_ns)
        if offer.restarts > self._restarts:
            self._restarts = offer.restarts
            return other
        try:
            if self.parameters.fusion == "naive":
                return fuse_naively(estimate, other)
            # As in the paper, the trace counts velocities in metres per radian of true anomaly.
            rate_rad_s = norm(lvlh_rate_gcrf_rad_s(*self._model.orbit.at(self._t_ns)))
            return intersect(estimate, other, np.where(self._is_velocity, 1 / rate_rad_s, 1.0))[0]
        except np.linalg.LinAlgError:
            return estimate

    def _open(self, offer: RingEstimate) -> Gaussian:
        return Gaussian(np.array(offer.mean), np.array(offer.covariance)[self._unpack])

    def _publish(
        self, t_ns: int, estimate: Gaussian
    ) -> Iterator[RingEstimate | FleetEstimate | NavigationBounds]:
        model, name, index = self._model, self.context.name, self.context.index
        mean = estimate.mean.tolist()
        if self._t_ns > self._shared_ns:
            self._shared_ns = self._t_ns
            upper = tuple(estimate.covariance[self._upper].tolist())
            yield RingEstimate(
                name, self._successor, self._t_ns, self._restarts, model.links, tuple(mean), upper
            )
        # The reference's own zeros come first, so that there are six rows for each spacecraft.
        mean = [0.0] * 6 + model.predict_mean(mean, self._t_ns, t_ns)
        own, (position_m, velocity_m_s) = mean[6 * index : 6 * index + 6], model.orbit.at(t_ns)
        orbit = subtract(position_m, vec3(own[:3])), subtract(velocity_m_s, vec3(own[3:]))
        if model.orbit.times_ns[-1] < t_ns - _ORBIT_LIFE_NS or not is_orbit(*orbit):
            return
        hub, members = self._references.add(t_ns, orbit[0] + orbit[1]), []
        lag_s = (t_ns - self._t_ns) / NS_PER_S
        sigmas = [0.0] * 6 + [math.sqrt(abs(v)) for v in estimate.covariance.diagonal().tolist()]
        for i, design in enumerate(self.context.fleet):
            offset, spread = tuple(mean[6 * i : 6 * i + 6]), sigmas[6 * i : 6 * i + 6]
            sigma_m = vec3([spread[k] + lag_s * spread[k + 3] for k in range(3)])
            sizes = norm(sigma_m), norm(vec3(spread[3:]))
            members.append(MemberEstimate.from_offset(design, hub, offset, sizes))
            if i == index != 0:
                yield NavigationBounds(t_ns, name, members[0].name, members[i].offset_m, sigma_m)
        yield FleetEstimate(hub, tuple(members))

    def _laser_lock(self) -> Condition:
        """Judged at the filter's own time, so that waiting for the crosslink is no loss of lock."""
        seen_ns = self._laser_seen_ns
        if seen_ns is not None and self._t_ns - seen_ns <= to_ns(self.parameters.laser_timeout_s):
            return Condition("laser_locked", True)
        since = "" if seen_ns is None else f" since {seen_ns / NS_PER_S:.0f} s"
        return Condition("laser_locked", False, f"no usable laser reading{since}")

    def _warn(self, name: str, detail: str) -> Iterator[Event]:
        """The 1st, 2nd, 4th, 8th ... of each warning."""
        count = self._counts[name] = self._counts.get(name, 0) + 1
        if count & (count - 1) == 0:
            yield Event("warning", name, f"{detail} ({count} so far)")
