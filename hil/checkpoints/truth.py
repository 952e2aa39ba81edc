"""Truth as a checkpoint states it for later releases, and how far two such statements differ."""

import math
from collections.abc import Sequence
from typing import Self

import msgspec

from flatfleet.sim.state import BodyState

Triple = tuple[float, float, float]


class SavedTruth(msgspec.Struct, frozen=True):
    """In the frames and order of the `truth` table."""

    spacecraft: str
    position_m: Triple
    velocity_m_s: Triple
    attitude: tuple[float, float, float, float]
    rate_rad_s: Triple
    propellant_kg: float

    @classmethod
    def of(cls, spacecraft: str, state: BodyState) -> Self:
        return cls(spacecraft, *(getattr(state, name) for name in cls.__struct_fields__[1:]))


def largest_differences(old: Sequence[SavedTruth], new: Sequence[SavedTruth]) -> dict[str, float]:
    """Over the fleet, by what differs and its unit."""
    pairs = list(zip(old, new, strict=True))
    return {
        "m in position": max(math.dist(a.position_m, b.position_m) for a, b in pairs),
        "m/s in velocity": max(math.dist(a.velocity_m_s, b.velocity_m_s) for a, b in pairs),
        "deg in attitude": max(_angle_deg(a.attitude, b.attitude) for a, b in pairs),
        "deg/s in rate": math.degrees(max(math.dist(a.rate_rad_s, b.rate_rad_s) for a, b in pairs)),
        "kg in propellant": max(abs(a.propellant_kg - b.propellant_kg) for a, b in pairs),
    }


def _angle_deg(first: Sequence[float], second: Sequence[float]) -> float:
    """From the chord between the quaternions, which unlike their product is exact near zero."""
    chord = min(math.dist(first, second), math.dist(first, [-part for part in second]))
    return math.degrees(4 * math.asin(min(1.0, chord / 2)))
