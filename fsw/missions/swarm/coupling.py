"""The cross-coupling sum of eqs. 6.2 and 6.3, over the nearest spacecraft in the fleet's order."""

from flatfleet.fsw.fleet.roster import Roster
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.maths.vectors import ZERO, Vec3, add, subtract
from flatfleet.fsw.module import Context

_STALE_PERIODS = 5


class Coupling:
    def __init__(self, context: Context, each_side: int) -> None:
        count = len(context.fleet)
        reach = min(each_side, count)
        places = {(context.index + d) % count for d in range(-reach, reach + 1)} - {context.index}
        self.neighbours = tuple(context.fleet[i].name for i in sorted(places))
        self.errors: Roster[Vec3] = Roster(self.neighbours)

    def disagreement(self, t_ns: int, period_s: float, own: Vec3) -> Vec3:
        """The sum of this spacecraft's error less each neighbour's; the silent do not count."""
        total = ZERO
        for error in self.errors.alive(t_ns - to_ns(_STALE_PERIODS * period_s)).values():
            total = add(total, subtract(own, error))
        return total
