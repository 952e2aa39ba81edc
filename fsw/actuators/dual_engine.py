"""Maps the fictitious engines, E1 (thrust) and E2 (mass disposal), onto real valves."""

import itertools
import math
from collections.abc import Collection
from typing import Literal, NamedTuple

from flatfleet.fsw.devices.valves import Valves
from flatfleet.fsw.maths.vectors import Vec3, unit, vec3

EngineMode = Literal["I", "II", "III", "IV", "V"]
ValveMode = Literal["I", "IV", "V"]
"""The modes that can thrust."""


class DualEngine(NamedTuple):
    """An engine with no valves is not available in this mode, or has failed."""

    thrust_valves: tuple[int, ...]
    disposal_valves: tuple[int, ...]
    direction_body: Vec3
    """Of E1's thrust."""
    thrust_n: float
    """E1's thrust: Tk in the paper's Table 1."""
    thrust_flow_n: float
    """E1's mass flow, as the thrust that it would give from one valve: Ck."""
    disposal_flow_n: float
    """E2's mass flow, likewise: Dk."""


def map_engines(valves: Valves, mode: EngineMode, failed: Collection[int] = ()) -> DualEngine:
    """The lowest-numbered working valves that give the mode, so the choice changes only on a fault.

    I: one valve of each pair. II: both of one pair. III: both of every pair.
    IV: one valve, and both of another pair. V: one valve.
    """
    pairs = [[v for v in (2 * p + 1, 2 * p + 2) if v not in failed] for p in range(valves.pairs)]
    whole = [pair for pair in pairs if len(pair) == 2]
    # Thrust comes from a broken pair first, which leaves the whole ones for disposal.
    usable = sorted((pair for pair in pairs if pair), key=len)
    thrust = {"I": [pair[0] for pair in pairs if pair], "IV": [p[0] for p in usable[:1]]}
    thrust_valves = tuple(thrust.get("IV" if mode == "V" else mode, ()))
    spare = [pair for pair in whole if pair[0] not in thrust_valves]
    disposal = {"II": spare[:1], "III": spare, "IV": spare[:1]}.get(mode, [])
    disposal_valves = tuple(itertools.chain(*disposal))
    directions = [valves.each[valve - 1].direction_body for valve in thrust_valves or (1,)]
    return DualEngine(
        thrust_valves,
        disposal_valves,
        unit(vec3(map(sum, zip(*directions, strict=True)))),
        valves.thrust_n * math.sqrt(len(thrust_valves)),
        valves.thrust_n * len(thrust_valves),
        valves.thrust_n * len(disposal_valves),
    )
