"""Stands in for attitude sensing on a spacecraft that something else holds in LVLH."""

from collections.abc import Iterator

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.orbits import lvlh_attitude
from flatfleet.fsw.messages.control import AttitudeEstimate, ThrustDemand
from flatfleet.fsw.messages.readings import GnssFix
from flatfleet.fsw.module import Module


class LvlhAttitude(Module[Parameters]):
    """Publishes only while thrust is wanted, so a year between burns costs nothing."""

    def step(self, t_ns: int, demand: ThrustDemand, fix: GnssFix) -> Iterator[AttitudeEstimate]:
        if t_ns < demand.until_ns:
            orbit = fix.position_gcrf_m, fix.velocity_gcrf_m_s
            yield AttitudeEstimate(t_ns, *lvlh_attitude(*orbit, (t_ns - fix.t_ns) / NS_PER_S))
