"""What planners need to know of a spacecraft's thruster or valves."""

import math
from typing import NamedTuple

from flatfleet.fsw.fleet.messages import MemberEstimate
from flatfleet.fsw.missions.swarm.dynamics import Dynamics, Trajectory
from flatfleet.fsw.missions.swarm.throttles import delta_v_m_s
from flatfleet.fsw.vehicle import Vehicle

# A valve must close between periods, so it cannot give quite all of its thrust.
_VALVE_DUTY = 0.95


class Propulsion(NamedTuple):
    max_force_n: float
    """In any direction and at any attitude."""
    exhaust_speed_m_s: float
    dry_mass_kg: float
    by_axis: bool

    def propellant_kg(self, dynamics: Dynamics, path: Trajectory, mass_kg: float) -> float:
        """What a path burns. Valves pay for each axis, and are taken to lie along LVLH."""
        spent_m_s = delta_v_m_s(dynamics, path.accelerations_m_s2, self.by_axis)
        return -mass_kg * math.expm1(-spent_m_s / self.exhaust_speed_m_s)


def propulsion(vehicle: Vehicle) -> Propulsion | None:
    """None if it cannot push in every direction. With both kinds, the weaker one counts."""
    dry_kg = vehicle.dry_mass_kg
    kinds = []
    if (valves := vehicle.valves) and valves.pairs == 3:
        force_n = _VALVE_DUTY * valves.thrust_n
        kinds.append(Propulsion(force_n, valves.exhaust_speed_m_s, dry_kg, by_axis=True))
    if thruster := vehicle.thruster:
        exhaust_m_s = thruster.exhaust_speed_m_s
        kinds.append(Propulsion(thruster.max_force_n, exhaust_m_s, dry_kg, by_axis=False))
    return min(kinds, default=None)


def can_manoeuvre(member: MemberEstimate) -> bool:
    """A transfer may push in any direction, so it needs every valve."""
    return member.can_thrust and not member.failed_valves
