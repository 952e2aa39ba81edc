"""Two-line elements, carried to the epoch by SGP4 and turned from TEME into GCRF."""

import re

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.maths.vectors import Vec3, vec3
from flatfleet.sim.environment.earth import DAY_S, Earth
from flatfleet.sim.environment.files import read_lines
from flatfleet.sim.settings import Spacecraft

_ANGLE = r"[ \d]{3}\.\d{4}"
_POWER = r"[ +-][ \d]{5}[ +-]\d"
# The sgp4 package reads a damaged field as zero, so the columns are checked first.
_LAYOUTS = (
    rf"1 [ \w]{{5}}. .{{8}} \d\d[ \d]{{3}}\.\d{{8}} [ +\-0]\.\d{{8}} {_POWER} {_POWER} . .{{4}}\d",
    rf"2 [ \w]{{5}} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} [ \d]{{2}}\.\d{{8}}.{{5}}\d",
)


def state_from_tle(craft: Spacecraft, earth: Earth) -> tuple[Vec3, Vec3]:
    from sgp4.api import SGP4_ERRORS, Satrec

    if craft.tle is None:
        key = f"spacecraft.{craft.name}.tle_file"
        lines = read_lines(craft.tle_file or "", key)
        key = f"{key}: {craft.tle_file}"
    else:
        key = f"spacecraft.{craft.name}.tle"
        lines = craft.tle.splitlines() if isinstance(craft.tle, str) else list(craft.tle)
    satellite = Satrec.twoline2rv(*_checked(key, lines))
    fault, position_km, velocity_km_s = satellite.sgp4(2400000.5 + earth.day, earth.utc_s / DAY_S)
    if fault:
        raise InputError(f"{key}: SGP4 cannot reach the epoch: {SGP4_ERRORS[fault]}")
    rotation = earth.teme_to_gcrf() * 1e3
    return vec3(rotation @ position_km), vec3(rotation @ velocity_km_s)


def _checked(key: str, text: list[str]) -> list[str]:
    lines = [line.replace("\xa0", " ").strip() for line in text if line.strip()]
    if len(lines) not in (2, 3):
        raise InputError(f"{key}: expected two lines, or a title and two lines, not {len(lines)}")
    lines = lines[-2:]
    for number, (line, layout) in enumerate(zip(lines, _LAYOUTS, strict=True), start=1):
        if len(line) != 69:
            raise InputError(f"{key}: line {number} has {len(line)} characters, not 69")
        if not line.isascii() or not re.fullmatch(layout, line):
            raise InputError(f"{key}: line {number} is not laid out as line {number} of a TLE")
        checksum = sum(int(c) if c.isdigit() else c == "-" for c in line[:68]) % 10
        if checksum != int(line[68]):
            raise InputError(
                f"{key}: line {number} has a bad checksum: {line[68]}, but it sums to {checksum}"
            )
    if lines[0][2:7] != lines[1][2:7]:
        raise InputError(f"{key}: the two lines are of different satellites")
    return lines
