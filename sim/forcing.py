"""Forces and torques that Python works out: when each is evaluated, and how it reaches the kernel.

Each is held from one evaluation to the next. Those instants are multiples of its own period, and
the times of its device's reports, so the loop's ticks do not move them.
"""

import bisect
import math
import traceback
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

from flatfleet.fsw.config.errors import InputError, ModuleError
from flatfleet.fsw.devices.kind import Values
from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.sim._kernel import lib
from flatfleet.sim.effect import ForceTorque
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth

Act = Callable[[int, Values, BodyState, Truth], ForceTorque]
"""Given the time, the numbers that its device last reported, and truth."""

_SHORTEST_PERIOD_S, _LONGEST_PERIOD_S = 1e-4, 1e9
_MOST_ACCELERATION_M_S2 = 1e4
"""Beyond this the kernel's steps would be so short that a run would seem to hang."""
_VECTORS = ("force_body_n", "force_gcrf_n", "torque_body_n_m")
_NOTHING = (0.0,) * 11


class Source:
    """One force and torque on one spacecraft."""

    def __init__(
        self,
        label: str,
        period_s: float,
        act: Act,
        values: Values = (),
    ) -> None:
        is_number = isinstance(period_s, int | float)
        if not (is_number and _SHORTEST_PERIOD_S <= period_s <= _LONGEST_PERIOD_S):
            limits = f"{_SHORTEST_PERIOD_S:g} to {_LONGEST_PERIOD_S:g}"
            raise InputError(f"period_s should be from {limits}, not {period_s!r}")
        self._label, self._period_ns, self._act = label, to_ns(period_s), act
        self._values = values
        self._reports: list[tuple[int, Values]] = []
        self._periodic_ns = 0
        self.due_ns = 0
        self.held: Values = _NOTHING
        """The three vectors of its last `ForceTorque`, the flow and the power."""

    def report(self, t_ns: int, values: Values) -> None:
        """From `t_ns`, which may be past, its device holds these numbers."""
        if len(values) != len(self._values) or not all(map(math.isfinite, values)):
            raise InputError(f"{self._label}: its device reported {values}")
        bisect.insort(self._reports, (t_ns, values), key=lambda report: report[0])
        self.due_ns = min(self.due_ns, t_ns)

    def evaluate(self, now_ns: int, own: BodyState, truth: Truth) -> None:
        """Deal with the instant `due_ns`, which is before now if a report came late."""
        while self._reports and self._reports[0][0] <= self.due_ns:
            self._values = self._reports.pop(0)[1]
        if self._periodic_ns <= self.due_ns:
            self._periodic_ns = (now_ns // self._period_ns + 1) * self._period_ns
        self._find_due()
        try:
            result = self._act(now_ns, self._values, own, truth)
        except (Exception, SystemExit) as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            what = f"raised {type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})"
            raise self._failure(now_ns, what) from error
        try:
            self.held = _numbers_of(result, own.mass_kg)
        except ValueError as error:
            raise self._failure(now_ns, str(error)) from None

    def save(self) -> list[Any]:
        reports = [[t_ns, list(values)] for t_ns, values in self._reports]
        return [self._periodic_ns, list(self.held), list(self._values), reports]

    def restore(self, saved: list[Any], now_ns: int) -> None:
        periodic_ns, held, values, reports = saved
        times_ns = [periodic_ns, *(t_ns for t_ns, _ in reports)]
        rows = [(held, self.held), *((v, self._values) for v in [values, *(r[1] for r in reports)])]
        if not (
            all(type(t_ns) is int and abs(t_ns) < 2**62 for t_ns in times_ns)
            and periodic_ns <= now_ns + self._period_ns
            and all(len(row) == len(like) and all(map(math.isfinite, row)) for row, like in rows)
        ):
            raise ValueError(f"{self._label} is damaged")
        self._periodic_ns, self.held, self._values = periodic_ns, tuple(held), tuple(values)
        self._reports = [(t_ns, tuple(values)) for t_ns, values in reports]
        self._find_due()

    def _find_due(self) -> None:
        self.due_ns = self._periodic_ns
        if self._reports:
            self.due_ns = min(self.due_ns, self._reports[0][0])

    def _failure(self, t_ns: int, what: str) -> ModuleError:
        return ModuleError(f"{self._label} at {t_ns / NS_PER_S:g} s: act {what}")


def _numbers_of(result: object, mass_kg: float) -> Values:
    if not isinstance(result, ForceTorque):
        raise ValueError(f"should return a ForceTorque, not {type(result).__name__}")
    numbers: list[float] = []
    for name in _VECTORS:
        vector = getattr(result, name)
        try:
            x, y, z = vector
            is_sound = math.isfinite(x + y + z)
        except (OverflowError, TypeError, ValueError):
            is_sound = False
        if not is_sound:
            raise ValueError(f"gave {name} = {vector!r}, which is not three finite numbers")
        numbers += float(x), float(y), float(z)
    if (force_n := math.hypot(*numbers[:6])) > _MOST_ACCELERATION_M_S2 * mass_kg:
        raise ValueError(f"gave a force of {force_n:g} N on {mass_kg:g} kg; check its units")
    for name in ("flow_kg_s", "power_w"):
        rate = getattr(result, name)
        if not (isinstance(rate, Real) and 0 <= float(rate) < math.inf):
            raise ValueError(f"gave {name} = {rate!r}, which is not finite and at least 0")
        numbers.append(float(rate))
    return tuple(numbers)


def kernel_totals(sources: Iterable[Source]) -> list[list[float]]:
    """The kernel's `applied`: what comes from outside, what is thrust, then flow and power."""
    totals = [[0.0, 0.0, 0.0] for _ in range(lib.APPLIED_VECTORS)]
    for source in sources:
        *numbers, flow_kg_s, power_w = source.held
        first = lib.JET_FORCE_BODY if flow_kg_s else lib.OUTSIDE_FORCE_BODY
        for place, number in enumerate(numbers):
            totals[first + place // 3][place % 3] += number
        totals[lib.JET_FLOW][0] += flow_kg_s
        totals[lib.JET_FLOW][1] += power_w
    return totals
