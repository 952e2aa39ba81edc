"""Reading a list of burns: what it asks over a span, and where it wants the nozzle."""

from collections.abc import Iterable, Iterator

from flatfleet.fsw.maths.vectors import ZERO, Vec3, add, scale, unit
from flatfleet.fsw.missions.cluster.messages import Burn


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


def direction_at(thrusts: Iterable[Burn], now_ns: int, ahead_ns: int) -> Vec3 | None:
    """The direction at `ahead_ns` of the arc that is firing at `now_ns`, or else of the next."""
    chosen = None
    for burn in thrusts:
        if chosen and (burn.start_ns != chosen.end_ns or burn.start_ns > ahead_ns):
            break
        if burn.end_ns > now_ns:
            chosen = burn
    return unit(chosen.throttle_gcrf) if chosen else None
