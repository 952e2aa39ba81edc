"""Keeps a plan flyable by one nozzle that takes time to turn."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.vectors import ZERO, angle_between_rad, unit
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.messages.cluster import Aim, Burn, Programme
from flatfleet.fsw.planning.cluster.burns import thrusting
from flatfleet.fsw.planning.cluster.problem import Limits


class Agility(Message, frozen=True):
    """What the attitude control can do."""

    rate_rad_s: float
    settle_s: float
    tracking_rad: float
    """The change of direction from one slot to the next that it follows while firing."""

    def slew_ns(self, angle_rad: float) -> int:
        # The margin keeps a burn on the rim of its cone, to the solver's precision, inside it.
        beyond_rad = angle_rad - 1.05 * self.tracking_rad
        return to_ns(self.settle_s + beyond_rad / self.rate_rad_s) if beyond_rad > 0 else 0

    def reach_rad(self, span_ns: int) -> float:
        return self.tracking_rad + self.rate_rad_s * max(0.0, span_ns / NS_PER_S - self.settle_s)


def _slews(aim: Aim, burns: Sequence[Burn], agility: Agility) -> Iterator[tuple[Aim, Burn, int]]:
    """For each burn: where the nozzle was left before it, and when it is ready."""
    for burn in thrusting(burns):
        if burn.end_ns <= aim.ready_ns:
            continue
        direction = unit(burn.throttle_gcrf)
        known = aim.direction_gcrf != ZERO
        angle_rad = angle_between_rad(aim.direction_gcrf, direction) if known else 0.0
        yield aim, burn, aim.ready_ns + agility.slew_ns(angle_rad)
        aim = Aim(burn.end_ns, direction)


def aim_at(programme: Programme, t_ns: int, agility: Agility) -> Aim:
    """Where flying `programme` leaves the nozzle at `t_ns`, for a new plan to start from."""
    aim = programme.aim
    for _, burn, ready_ns in _slews(programme.aim, programme.burns, agility):
        aim = Aim(min(ready_ns, burn.start_ns), unit(burn.throttle_gcrf))
        if burn.end_ns >= t_ns:
            break
    if programme.aim.direction_gcrf == ZERO and programme.aim.ready_ns > t_ns:
        aim = Aim(programme.aim.ready_ns, aim.direction_gcrf)
    return Aim(max(aim.ready_ns, t_ns), aim.direction_gcrf)


def late_slews(programme: Programme, agility: Agility) -> list[Aim]:
    """The aims that are followed too soon by a burn in another direction."""
    slews = _slews(programme.aim, programme.burns, agility)
    return [aim for aim, burn, ready_ns in slews if ready_ns > burn.start_ns]


def confine(
    limits: Limits, index: int, edges_ns: Sequence[int], aim: Aim, agility: Agility
) -> None:
    """Keep thrust, in the slots that follow `aim`, within what the nozzle can have reached."""
    if aim.direction_gcrf == ZERO:
        return
    for slot, start_ns in enumerate(edges_ns[:-1]):
        if start_ns < aim.ready_ns:
            continue
        reach_rad = agility.reach_rad(start_ns - aim.ready_ns)
        if reach_rad >= math.pi:
            break
        # Past a right angle the reachable directions are no longer a convex cone.
        limits.aim[index, slot] = np.array(aim.direction_gcrf)
        limits.aim_cosine[index, slot] = math.cos(min(reach_rad, math.pi / 2))
