"""`formation_from_fixes`: no filter, so that a perfect `formation_fix` is ideal navigation."""

import math
from collections.abc import Iterator

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.fleet.messages import FleetEstimate, MemberEstimate
from flatfleet.fsw.fleet.reference import ReferenceHistory
from flatfleet.fsw.maths.orbits import is_orbit
from flatfleet.fsw.maths.vectors import subtract
from flatfleet.fsw.messages.base import Condition
from flatfleet.fsw.messages.control import OrbitEstimate
from flatfleet.fsw.messages.readings import FormationFix
from flatfleet.fsw.module import Context, Module


class GtoFixNavigation(Module[Parameters]):
    """A fresh fix stands in for the laser too."""

    conditions = ("laser_locked",)

    def __init__(self, parameters: Parameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._references = ReferenceHistory(context.pole_gcrf)

    def step(
        self, t_ns: int, orbit: OrbitEstimate, fixes: list[FormationFix]
    ) -> Iterator[FleetEstimate | Condition]:
        yield Condition("laser_locked", bool(fixes), "" if fixes else "no formation fix")
        if not fixes:
            return
        fix, index = fixes[-1], self.context.index
        position_m = subtract(orbit.position_gcrf_m, fix.positions_m[index])
        velocity_m_s = subtract(orbit.velocity_gcrf_m_s, fix.velocities_m_s[index])
        if is_orbit(position_m, velocity_m_s):
            hub, members = self._references.add(fix.t_ns, position_m + velocity_m_s), []
            for i, design in enumerate(self.context.fleet):
                offset, axes = fix.positions_m[i] + fix.velocities_m_s[i], math.sqrt(3 if i else 0)
                sigmas = axes * fix.position_sigma_m, axes * fix.velocity_sigma_m_s
                members.append(MemberEstimate.from_offset(design, hub, offset, sigmas))
            yield FleetEstimate(hub, tuple(members))
