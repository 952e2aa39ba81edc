"""The CubeSats of the drag scenarios, and estimates of them, for tests of single modules."""

import math

from flatfleet.fsw.config.parameters import parse_table
from flatfleet.fsw.fleet.messages import DriftEstimate, MemberDrift
from flatfleet.fsw.vehicle import Vehicle

DAY_S = 86_400
AXIS_M = 6978e3
GM_M3_S2 = 3.986004418e14
DRIFT_1_S = 1.5 * math.sqrt(GM_M3_S2 / AXIS_M**3)
PANEL = {"area_m2": 0.17, "initial_angle_deg": 30}
CUBESAT = {"mass_kg": 6, "drag_coefficient": 2.4, "area_m2": 0.03, "panel": PANEL}


def cubesat(number=1, **keys):
    return parse_table(Vehicle, {"name": f"sat{number}"} | CUBESAT | keys)


def cubesats(count, **keys):
    return tuple(cubesat(number + 1, **keys) for number in range(count))


def estimate_of(*others, density=1.163e-13, t_ns=0):
    """As sat1 sees it. Each other is (along track, axis), with more keys or not, or None."""
    members = [
        MemberDrift(
            f"sat{number}",
            t_ns,
            **{"area_m2": 0.115, "along_track_m": other[0], "axis_m": other[1]}
            | (other[2] if other[2:] else {}),
        )
        for number, other in enumerate(((0.0, 0.0), *others), start=1)
        if other is not None
    ]
    return DriftEstimate(t_ns, AXIS_M, 0.001, 0.9, density, 0.0, tuple(members))
