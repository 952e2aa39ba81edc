"""Constants of the on-board models. Truth takes its own from the gravity model in use."""

NS_PER_S = 1_000_000_000
DAY_S = 86_400.0
EARTH_GM_M3_S2 = 3.986004418e14
EARTH_RADIUS_M = 6_378_137.0
EARTH_J2 = 1.08262668e-3
STANDARD_GRAVITY_M_S2 = 9.80665


def to_ns(seconds: float) -> int:
    return round(seconds * NS_PER_S)
