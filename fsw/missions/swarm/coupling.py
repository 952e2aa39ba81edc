"""The cross-coupling sum of eqs. 6.2 and 6.3, over the nearest spacecraft in the fleet's order."""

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
        self._errors: dict[str, tuple[int, Vec3]] = {}

    def hear(self, sender: str, t_ns: int, error: Vec3) -> None:
        if sender in self.neighbours and t_ns >= self._errors.get(sender, (0, ZERO))[0]:
            self._errors[sender] = t_ns, error

    def disagreement(self, t_ns: int, period_s: float, own: Vec3) -> Vec3:
        """The sum of this spacecraft's error less each neighbour's; the silent do not count."""
        total = ZERO
        for name in self.neighbours:
            heard = self._errors.get(name)
            if heard and t_ns - heard[0] <= to_ns(_STALE_PERIODS * period_s):
                total = add(total, subtract(own, heard[1]))
        return total
