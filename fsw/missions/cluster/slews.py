"""Keeps a plan flyable by one nozzle that takes time to turn."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.vectors import ZERO, angle_between_rad, norm, unit
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.missions.cluster.burns import thrusting, within
from flatfleet.fsw.missions.cluster.messages import Aim, Burn, Programme
from flatfleet.fsw.missions.cluster.problem import Limits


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


def confine(
    limits: Limits, index: int, edges_ns: Sequence[int], aim: Aim, agility: Agility, after: bool
) -> None:
    """Keep thrust, in the slots after or before `aim`, within a slew of its direction."""
    for slot, (start_ns, end_ns) in enumerate(pairwise(edges_ns)):
        span_ns = start_ns - aim.ready_ns if after else aim.ready_ns - end_ns
        reach_rad = agility.reach_rad(span_ns)
        if span_ns < 0 or reach_rad >= math.pi:
            continue
        if limits.aim[index, slot].any():
            limits.throttle[index, slot] = 0.0
        # Past a right angle the reachable directions are no longer a convex cone.
        limits.aim[index, slot] = np.array(aim.direction_gcrf)
        limits.aim_cosine[index, slot] = math.cos(min(reach_rad, math.pi / 2))


def make_room(
    limits: Limits, index: int, edges_ns: Sequence[int], programme: Programme, agility: Agility
) -> bool:
    """Where two burns leave too little time to slew, the lesser must give way. True if any did."""
    longest_ns, crowded = agility.slew_ns(math.pi), False

    def impulse(start_ns: int, end_ns: int) -> float:
        burns = within(programme.burns, start_ns, end_ns)
        return sum(norm(burn.throttle_gcrf) * (burn.end_ns - burn.start_ns) for burn in burns)

    for aim, burn, ready_ns in _slews(programme.aim, programme.burns, agility):
        if ready_ns <= burn.start_ns or aim is programme.aim:
            continue
        crowded = True
        earlier = impulse(aim.ready_ns - longest_ns, aim.ready_ns)
        keep_earlier = earlier >= impulse(burn.start_ns, burn.start_ns + longest_ns)
        kept = aim if keep_earlier else Aim(burn.start_ns, unit(burn.throttle_gcrf))
        confine(limits, index, edges_ns, kept, agility, after=keep_earlier)
    return crowded
