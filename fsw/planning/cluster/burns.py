"""Reading a list of burns: what it asks over a span, and where it wants the nozzle."""

from collections.abc import Iterable, Iterator, Sequence

from flatfleet.fsw.maths.vectors import ZERO, Vec3, add, scale, unit
from flatfleet.fsw.messages.cluster import Burn


def within(burns: Iterable[Burn], start_ns: int, end_ns: int) -> Iterator[Burn]:
    """The burns cut to a span."""
    for burn in burns:
        if burn.start_ns >= end_ns:
            break
        if burn.end_ns > start_ns and end_ns > start_ns:
            first_ns, last_ns = max(burn.start_ns, start_ns), min(burn.end_ns, end_ns)
            yield Burn(first_ns, last_ns, burn.throttle_gcrf, burn.disposal)


def mean_throttles(burns: Iterable[Burn], start_ns: int, end_ns: int) -> tuple[Vec3, float]:
    """E1's and E2's throttles, averaged over a span."""
    throttle, disposal = ZERO, 0.0
    for burn in within(burns, start_ns, end_ns):
        share = (burn.end_ns - burn.start_ns) / (end_ns - start_ns)
        throttle = add(throttle, scale(burn.throttle_gcrf, share))
        disposal += burn.disposal * share
    return throttle, disposal


def thrusting(burns: Iterable[Burn]) -> list[Burn]:
    return [burn for burn in burns if burn.throttle_gcrf != ZERO]


def direction_at(thrusts: Sequence[Burn], now_ns: int, ahead_ns: int) -> Vec3 | None:
    """The direction at `ahead_ns` of the arc that is firing at `now_ns`, or else of the next.

    Each slot's own direction falls at its middle, and is blended into its neighbours'.
    """
    burn = None
    for following in thrusts:
        if following.end_ns <= now_ns and following is thrusts[-1]:
            return None
        if burn is None or (burn.end_ns <= now_ns and burn.end_ns != following.start_ns):
            burn = following
        elif burn.end_ns != following.start_ns or _middle_ns(burn) >= ahead_ns:
            break
        elif _middle_ns(following) <= ahead_ns:
            burn = following
        else:
            share = (ahead_ns - _middle_ns(burn)) / (_middle_ns(following) - _middle_ns(burn))
            first, second = unit(burn.throttle_gcrf), unit(following.throttle_gcrf)
            blend = add(scale(first, 1 - share), scale(second, share))
            return unit(blend) if blend != ZERO else second
    return unit(burn.throttle_gcrf) if burn else None


def _middle_ns(burn: Burn) -> int:
    return (burn.start_ns + burn.end_ns) // 2
