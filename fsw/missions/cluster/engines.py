"""Each spacecraft's dual engine, as the planner believes it to be."""

from collections.abc import Sequence

from flatfleet.fsw.actuators.dual_engine import ValveMode, map_engines
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.valves import Valves, paired_valves
from flatfleet.fsw.fleet.messages import MemberEstimate
from flatfleet.fsw.missions.cluster.messages import Engine
from flatfleet.fsw.vehicle import Vehicle

_WEAKEST_SCALE = 0.1


def fleet_valves(fleet: Sequence[Vehicle]) -> list[Valves]:
    if len(fleet) < 2:
        raise InputError("a cluster needs at least two spacecraft")
    for vehicle in fleet:
        if vehicle.valves is None:
            raise InputError(f"every spacecraft of a cluster needs valves; {vehicle.name} has none")
    return [paired_valves(vehicle) for vehicle in fleet]


def estimated_engine(
    vehicle: Vehicle,
    member: MemberEstimate,
    mode: ValveMode,
    density_kg_m3: float,
    reserve_kg: float,
) -> Engine:
    valves = vehicle.valves
    assert valves is not None
    rated = map_engines(valves, mode, member.failed_valves)
    left_kg = member.mass_kg - vehicle.dry_mass_kg
    if not (member.can_thrust and rated.thrust_valves):
        # An empty tank says the same, and keeps every rating above zero.
        rated, left_kg = map_engines(valves, mode), 0.0
    scales = (member.thrust_scale, member.flow_scale, member.disposal_scale)
    thrust, flow, disposal = (max(scale, _WEAKEST_SCALE) for scale in scales)
    return Engine(
        thrust * rated.thrust_n,
        flow * rated.thrust_flow_n / valves.exhaust_speed_m_s,
        disposal * rated.disposal_flow_n / valves.exhaust_speed_m_s,
        left_kg - reserve_kg,
        0.5 * density_kg_m3 * vehicle.drag_coefficient * vehicle.area_m2,
    )
