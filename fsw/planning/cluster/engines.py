"""The fictitious dual engine that a spacecraft's valves amount to (the paper's table 1)."""

import math
from collections.abc import Sequence

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.vehicle import Valves, Vehicle
from flatfleet.fsw.messages.cluster import Engine, MemberEstimate, ValveMode

_RATINGS = {"I": (math.sqrt(2), 2.0, 0.0), "IV": (1.0, 1.0, 2.0), "V": (1.0, 1.0, 0.0)}
"""E1's thrust, E1's flow and E2's flow, in units of one valve."""
_WEAKEST_SCALE = 0.1


def fleet_valves(fleet: Sequence[Vehicle]) -> list[Valves]:
    if len(fleet) < 2:
        raise InputError("a cluster needs at least two spacecraft")
    for vehicle in fleet:
        if vehicle.valves is None:
            raise InputError(f"every spacecraft of a cluster needs valves; {vehicle.name} has none")
    return [vehicle.valves for vehicle in fleet if vehicle.valves]


def full_thrust_n(valves: Valves, mode: ValveMode) -> tuple[float, float]:
    """E1's nominal thrust, and the thrust that E2's flow would give."""
    return _RATINGS[mode][0] * valves.thrust_n, _RATINGS[mode][2] * valves.thrust_n


def estimated_engine(
    vehicle: Vehicle,
    member: MemberEstimate,
    mode: ValveMode,
    density_kg_m3: float,
    reserve_kg: float,
) -> Engine:
    valves = vehicle.valves
    assert valves is not None
    thrust, flow, disposal = _RATINGS[mode]
    failed = set(member.failed_valves)
    whole_pairs = valves.pairs - len({(valve - 1) // 2 for valve in failed})
    working = 2 * valves.pairs - len(failed)
    can_dispose = whole_pairs > 0 and working > 2
    valve_kg_s = valves.thrust_n / valves.exhaust_speed_m_s
    left_kg = member.state_gcrf[6] - (vehicle.mass_kg - vehicle.propellant_kg)
    return Engine(
        thrust * valves.thrust_n * max(member.thrust_scale, _WEAKEST_SCALE),
        flow * valve_kg_s * max(member.flow_scale, _WEAKEST_SCALE),
        disposal * valve_kg_s * max(member.disposal_scale, _WEAKEST_SCALE) * can_dispose,
        left_kg - reserve_kg if working else 0.0,
        0.5 * density_kg_m3 * vehicle.drag_coefficient * vehicle.area_m2,
    )
