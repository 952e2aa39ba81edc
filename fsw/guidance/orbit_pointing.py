"""Holds the body axes in the LVLH frame: x radial, y along-track, z normal."""

from collections.abc import Iterator

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.quaternions import orbit_frame
from flatfleet.fsw.messages.control import AttitudeTarget, OrbitEstimate
from flatfleet.fsw.module import Module


class OrbitPointing(Module[Parameters]):
    def step(self, t_ns: int, orbit: OrbitEstimate) -> Iterator[AttitudeTarget]:
        attitude, rate_rad_s = orbit_frame(orbit.position_gcrf_m, orbit.velocity_gcrf_m_s)
        yield AttitudeTarget(orbit.t_ns, attitude, rate_rad_s)
