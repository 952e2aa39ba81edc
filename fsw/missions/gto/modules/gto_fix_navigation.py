"""Formation navigation with no filter: with a perfect `formation_fix`, ideal navigation."""

import math
from collections.abc import Iterator

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.maths.orbits import is_orbit
from flatfleet.fsw.maths.vectors import subtract
from flatfleet.fsw.messages.base import Condition
from flatfleet.fsw.messages.control import OrbitEstimate
from flatfleet.fsw.messages.readings import FormationFix
from flatfleet.fsw.missions.gto.messages import FormationEstimate
from flatfleet.fsw.module import Module


class GtoFixNavigation(Module[Parameters]):
    """A fresh fix stands in for the laser too."""

    conditions = ("laser_locked",)

    def step(
        self, t_ns: int, orbit: OrbitEstimate, fixes: list[FormationFix]
    ) -> Iterator[FormationEstimate | Condition]:
        yield Condition("laser_locked", bool(fixes), "" if fixes else "no formation fix")
        index, flyers = self.context.index, len(self.context.fleet) - 1
        if not fixes:
            return
        fix = fixes[-1]
        position_m = subtract(orbit.position_gcrf_m, fix.positions_m[index])
        velocity_m_s = subtract(orbit.velocity_gcrf_m_s, fix.velocities_m_s[index])
        if is_orbit(position_m, velocity_m_s):
            yield FormationEstimate(
                fix.t_ns,
                position_m,
                velocity_m_s,
                fix.positions_m,
                fix.velocities_m_s,
                (0.0, *[math.sqrt(3) * fix.position_sigma_m] * flyers),
                (0.0, *[math.sqrt(3) * fix.velocity_sigma_m_s] * flyers),
            )
