"""Initial states from vectors, elements, two-line elements, offsets and dispensers."""

import math
from collections.abc import Sequence

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.maths.constants import EARTH_RADIUS_M
from flatfleet.fsw.maths.orbits import lvlh_axes, lvlh_rate_gcrf_rad_s
from flatfleet.fsw.maths.vectors import Vec3, add, cross, dot, norm, scale
from flatfleet.sim.environment.earth import Earth
from flatfleet.sim.noise import random_stream
from flatfleet.sim.settings import Offset, Spacecraft
from flatfleet.sim.tle import state_from_tle

Orbit = tuple[Vec3, Vec3]

_FARTHEST_M = 1.5e9  # the Earth's Hill sphere


def initial_orbits(
    fleet: Sequence[Spacecraft], earth: Earth, gm_m3_s2: float, seed: int
) -> list[Orbit]:
    """Each spacecraft's position and velocity in GCRF at the epoch."""
    names = [craft.name for craft in fleet]
    found: dict[str, Orbit] = {}
    with Complaints() as complaints:
        done: set[str] = set()
        for craft in fleet:
            key = f"spacecraft.{craft.name}"
            if names.count(craft.name) > 1:
                raise InputError(f"{key}.name: two spacecraft have this name")
            if craft.offset and craft.offset.origin not in names:
                hint = suggest(craft.offset.origin, set(names) - {craft.name})
                complaints.add(f"{key}.offset.from: no such spacecraft; {hint}")
                done.add(craft.name)
        while waiting := [craft for craft in fleet if craft.name not in done]:
            ready = [c for c in waiting if c.offset is None or c.offset.origin in done]
            if not ready:
                raise InputError(
                    f"spacecraft.{waiting[0].name}.offset.from: the offsets form a loop"
                )
            for craft in ready:
                done.add(craft.name)
                if craft.offset is None or craft.offset.origin in found:
                    with complaints.gather():
                        key, orbit = _orbit(craft, found, earth, gm_m3_s2)
                        _check(f"spacecraft.{craft.name}", key, orbit, gm_m3_s2)
                        found[craft.name] = orbit
    _release(fleet, found, earth, gm_m3_s2, seed)
    return [found[name] for name in names]


def initial_rotation(craft: Spacecraft, seed: int) -> Spacecraft:
    """The spacecraft, with the attitude and rate that a tumbling release gives it."""
    if not (craft.release and craft.release.tumble_deg_s):
        return craft
    attitude, rate_rad_s = craft.release.tumble(random_stream(seed, craft.name, "tumble"))
    return craft.model_copy(
        update={"attitude": craft.attitude or attitude, "rate_rad_s": rate_rad_s}
    )


def _release(
    fleet: Sequence[Spacecraft], orbits: dict[str, Orbit], earth: Earth, gm_m3_s2: float, seed: int
) -> None:
    """Replace each dispenser's orbit with that of the spacecraft which has left it."""
    departures: dict[tuple[Orbit, float], str] = {}
    with Complaints() as complaints:
        for craft in fleet:
            if craft.release is None:
                continue
            table, dispenser = f"spacecraft.{craft.name}", orbits[craft.name]
            first = departures.setdefault((dispenser, craft.release.before_s), craft.name)
            if first != craft.name:
                cause = f"it leaves from the same place as {first}, at the same time"
                complaints.add(f"{table}.release.before_s: {cause}")
            stream = random_stream(seed, craft.name, "release")
            orbits[craft.name] = craft.release.orbit(dispenser, earth.pole_gcrf, stream)
            with complaints.gather():
                _check(table, "release", orbits[craft.name], gm_m3_s2)


def _orbit(
    craft: Spacecraft, found: dict[str, Orbit], earth: Earth, gm_m3_s2: float
) -> tuple[str, Orbit]:
    if craft.position_m and craft.velocity_m_s:
        return "position_m", (craft.position_m, craft.velocity_m_s)
    if craft.elements:
        return "elements", craft.elements.state(gm_m3_s2, earth)
    if craft.offset:
        return "offset", _displaced(found[craft.offset.origin], craft.offset)
    return "tle_file" if craft.tle is None else "tle", state_from_tle(craft, earth)


def _displaced(origin: Orbit, offset: Offset) -> Orbit:
    position, velocity = offset.position_m, offset.velocity_m_s
    if offset.frame == "lvlh":
        x, y, z = lvlh_axes(*origin)
        position, velocity = (
            add(add(scale(x, v[0]), scale(y, v[1])), scale(z, v[2])) for v in (position, velocity)
        )
        velocity = add(velocity, cross(lvlh_rate_gcrf_rad_s(*origin), position))
    return add(origin[0], position), add(origin[1], velocity)


def _check(table: str, key: str, orbit: Orbit, gm_m3_s2: float) -> None:
    position, velocity = orbit
    radius_m = norm(position)
    if radius_m < EARTH_RADIUS_M:
        raise InputError(f"{table}.{key}: is inside the Earth, {radius_m:.0f} m from its centre")
    if radius_m > _FARTHEST_M:
        raise InputError(f"{table}.{key}: {radius_m:.3g} m is too far away to orbit the Earth")
    if key == "position_m":
        key = "velocity_m_s"
    inverse_axis = 2 / radius_m - dot(velocity, velocity) / gm_m3_s2
    if not inverse_axis > 0:
        raise InputError(f"{table}.{key}: at {norm(velocity):.6g} m/s it escapes the Earth")
    latus_m = norm(cross(position, velocity)) ** 2 / gm_m3_s2
    perigee_m = latus_m / (1 + math.sqrt(max(0.0, 1 - latus_m * inverse_axis)))
    if perigee_m < EARTH_RADIUS_M:
        raise InputError(
            f"{table}.{key}: the orbit passes inside the Earth, with its perigee "
            f"{(EARTH_RADIUS_M - perigee_m) / 1e3:.0f} km below the surface"
        )
