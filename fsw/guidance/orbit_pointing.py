"""Holds the body axes in the LVLH frame: x radial, y along-track, z normal."""

from collections.abc import Iterator

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.orbits import lvlh_axes
from flatfleet.fsw.maths.quaternions import from_axes
from flatfleet.fsw.maths.vectors import dot, norm
from flatfleet.fsw.messages.control import AttitudeTarget, OrbitEstimate
from flatfleet.fsw.module import Module


class OrbitPointing(Module[Parameters]):
    def step(self, t_ns: int, orbit: OrbitEstimate) -> Iterator[AttitudeTarget]:
        radial, along, normal = lvlh_axes(orbit.position_gcrf_m, orbit.velocity_gcrf_m_s)
        rate_rad_s = dot(orbit.velocity_gcrf_m_s, along) / norm(orbit.position_gcrf_m)
        yield AttitudeTarget(orbit.t_ns, from_axes(radial, along, normal), (0.0, 0.0, rate_rad_s))
