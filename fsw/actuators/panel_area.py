"""Drag area against panel angle, for a body that is held in LVLH with the flow along its y axis."""

import math
from collections.abc import Iterable, Sequence

from flatfleet.fsw.devices.panel import Panel
from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.vehicle import Vehicle

_SLACK = 1e-9


def drag_area_m2(vehicle: Vehicle, angle_rad: float | None = None) -> float:
    """The whole area, with the panel at an angle or else at its initial one."""
    area_m2 = vehicle.area_m2 + (vehicle.box_m[0] * vehicle.box_m[2] if vehicle.box_m else 0.0)
    if vehicle.panel is None:
        return area_m2
    if angle_rad is None:
        angle_rad = math.radians(vehicle.panel.initial_angle_deg)
    return area_m2 + vehicle.panel.area_m2 * abs(math.sin(angle_rad))


def area_range_m2(vehicle: Vehicle) -> tuple[float, float]:
    """The least and the greatest area between the end stops."""
    if vehicle.panel is None:
        return drag_area_m2(vehicle), drag_area_m2(vehicle)
    angles_rad = _within_stops(vehicle.panel, (0.0, math.pi / 2))
    areas_m2 = [drag_area_m2(vehicle, angle_rad) for angle_rad in angles_rad]
    return min(areas_m2), max(areas_m2)


def sun_area_m2(panel: Panel, angle_rad: float, suns_body: Sequence[Vec3]) -> float:
    """The least area that either face shows a Sun that sweeps through these directions."""
    cosines = [x * math.cos(angle_rad) + y * math.sin(angle_rad) for x, y, _ in suns_body]
    return panel.area_m2 * max(min(cosines), -max(cosines), 0.0) if cosines else math.inf


def angle_for_area_rad(
    vehicle: Vehicle,
    area_m2: float,
    present_rad: float,
    suns_body: Sequence[Vec3] = (),
    min_sun_area_m2: float = 0.0,
) -> float:
    """The angle between the stops whose area is nearest; of several, the one with least travel.

    Only angles that show `min_sun_area_m2` to each of `suns_body` count. If there are none, the
    angle that comes closest to doing so is returned.
    """
    panel = vehicle.panel
    assert panel is not None
    share = (area_m2 - drag_area_m2(vehicle, 0.0)) / panel.area_m2
    exact_rad = math.asin(min(max(share, 0.0), 1.0))
    low_rad, high_rad = panel.stops_rad
    if not suns_body and low_rad >= 0 and high_rad <= math.pi / 2:
        # The usual panel, whose area only grows with its angle.
        return min(max(exact_rad, low_rad), high_rad)
    # The best angle is exact, or on a stop, or on the edge of what one Sun direction allows.
    candidates_rad = [exact_rad, -exact_rad]
    facing_rad = [math.atan2(y, x) for x, y, _ in suns_body]
    for centre_rad, (x, y, _) in zip(facing_rad, suns_body, strict=True):
        most_m2 = panel.area_m2 * math.hypot(x, y)
        edge_rad = math.acos(min_sun_area_m2 / most_m2) if most_m2 > min_sun_area_m2 else 0.0
        candidates_rad += (centre_rad - edge_rad, centre_rad + edge_rad)
    if suns_body:
        between_rad = (facing_rad[0] + facing_rad[-1]) / 2
        candidates_rad += (between_rad, between_rad + math.pi / 2)

    def rank(angle_rad: float) -> tuple[int, int, float]:
        lit_m2 = sun_area_m2(panel, angle_rad, suns_body)
        return (
            round(max(min_sun_area_m2 - lit_m2, 0.0) / _SLACK),
            round(abs(drag_area_m2(vehicle, angle_rad) - area_m2) / _SLACK),
            abs(angle_rad - present_rad),
        )

    return min(_within_stops(panel, candidates_rad), key=rank)


def _within_stops(panel: Panel, angles_rad: Iterable[float]) -> list[float]:
    """The stops, and every angle between them that puts the panel in one of these planes."""
    low_rad, high_rad = panel.stops_rad
    found_rad = [low_rad, high_rad]
    for angle_rad in angles_rad:
        angle_rad += math.pi * math.ceil((low_rad - angle_rad) / math.pi)
        while angle_rad < high_rad:
            found_rad.append(max(angle_rad, low_rad))
            angle_rad += math.pi
    return found_rad
