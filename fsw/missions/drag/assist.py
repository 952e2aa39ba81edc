"""The least gas that brings a predicted breach within the panels' reach."""

import itertools
from statistics import median

from flatfleet.fsw.fleet.breach import Breach, coast, distance_bounds_m, first_breach
from flatfleet.fsw.fleet.messages import DriftEstimate
from flatfleet.fsw.missions.drag.steering import Steering

# A burn is planned for thinner air and a longer horizon than trigger one, so it is not soon redone.
_DENSITY_SHARE = 0.8
_HORIZON_FACTORS = (1.5, 0.75, 0.375, 0.1875)
_BISECTIONS = 8


def breach_despite_panels(
    steering: Steering, horizon_s: float, limits_m: tuple[float, float]
) -> Breach | None:
    return first_breach(steering.estimate, steering.forecast(horizon_s), *limits_m)


def least_raises_m(
    steering: Steering, horizon_s: float, limits_m: tuple[float, float]
) -> list[float]:
    """By how much each member should raise its axis with gas.

    All go the same share of the way to a drift that would end the horizon in their slots: the
    least share that clears it. If none does, a shorter horizon is tried. If none clears that
    either, they go the whole way.
    """
    limits_m = _no_worse_than_now_m(steering.estimate, limits_m)
    for factor in _HORIZON_FACTORS:
        whole_m = _raises_to_slots_m(steering, factor * horizon_s)
        share = _least_share(steering, whole_m, factor * horizon_s, limits_m)
        if share is not None:
            return [share * raise_m for raise_m in whole_m]
    return _raises_to_slots_m(steering, horizon_s)


def _no_worse_than_now_m(
    estimate: DriftEstimate, limits_m: tuple[float, float]
) -> tuple[float, float]:
    """No burn undoes a breach that has begun, so the aim is then to keep it from growing."""
    now = coast(estimate, 1.0)
    pairs = itertools.combinations(range(len(estimate.members)), 2)
    bounds_m = [distance_bounds_m(estimate, now, *pair) for pair in pairs]
    least_m, most_m = min(low[0] for low, _ in bounds_m), max(high[0] for _, high in bounds_m)
    return (
        limits_m[0] if least_m > limits_m[0] else 0.99 * least_m,
        limits_m[1] if most_m < limits_m[1] else 1.01 * most_m,
    )


def _raises_to_slots_m(steering: Steering, horizon_s: float) -> list[float]:
    members = steering.estimate.members
    errors_m = steering.slot_errors_m([member.along_track_m for member in members])
    raises_m = [
        error_m / (steering.drift_1_s * horizon_s) - member.axis_m
        for member, error_m in zip(members, errors_m, strict=True)
    ]
    # Only differences matter, and taking out the median makes the sum of the burns least.
    middle_m = median(raises_m)
    return [raise_m - middle_m for raise_m in raises_m]


def _least_share(
    steering: Steering, whole_m: list[float], horizon_s: float, limits_m: tuple[float, float]
) -> float | None:
    def clears(share: float) -> bool:
        forecast = steering.forecast(horizon_s, [share * r for r in whole_m], _DENSITY_SHARE)
        return first_breach(steering.estimate, forecast, *limits_m) is None

    if clears(0.0):
        return 0.0
    if not clears(1.0):
        return None
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if clears(middle) else (middle, high)
    return high
