"""Stands in for attitude sensing on a spacecraft that something else holds in LVLH."""

from collections.abc import Iterator

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.orbits import lvlh_axes, lvlh_rate_gcrf_rad_s
from flatfleet.fsw.maths.quaternions import from_axes, spin
from flatfleet.fsw.maths.vectors import norm
from flatfleet.fsw.messages.control import AttitudeEstimate, ThrustDemand
from flatfleet.fsw.messages.readings import GnssFix
from flatfleet.fsw.module import Module


class LvlhAttitude(Module[Parameters]):
    """Publishes only while thrust is wanted, so a year between burns costs nothing."""

    def step(self, t_ns: int, demand: ThrustDemand, fix: GnssFix) -> Iterator[AttitudeEstimate]:
        if t_ns < demand.until_ns:
            orbit = fix.position_gcrf_m, fix.velocity_gcrf_m_s
            rate = (0.0, 0.0, norm(lvlh_rate_gcrf_rad_s(*orbit)))
            attitude = spin(from_axes(*lvlh_axes(*orbit)), rate, (t_ns - fix.t_ns) / NS_PER_S)
            yield AttitudeEstimate(t_ns, attitude, rate)
