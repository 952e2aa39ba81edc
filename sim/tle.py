"""Two-line elements, carried to the epoch by SGP4 and turned from TEME into GCRF."""

import re
from pathlib import Path

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.files import read_text
from flatfleet.fsw.config.text import DECIMAL_COMMA
from flatfleet.fsw.maths.vectors import Vec3, vec3
from flatfleet.sim.environment.earth import DAY_S, Earth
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

    key = f"spacecraft.{craft.name}.{'tle_file' if craft.tle is None else 'tle'}"
    with Complaints.under(key), Complaints(craft.tle_file or "") as complaints:
        if craft.tle is None:
            text = read_text(Path(craft.tle_file or ""))
        else:
            text = craft.tle if isinstance(craft.tle, str) else "\n".join(craft.tle)
        lines = _two_lines(text)
        for number, line in enumerate(lines, start=1):
            with complaints.gather(f"line {number} "):
                _check_line(number, line)
        complaints.raise_any()
        if lines[0][2:7] != lines[1][2:7]:
            raise InputError("the two lines are of different satellites")
        day, fraction = 2400000.5 + earth.day, earth.utc_s / DAY_S
        fault, position_km, velocity_km_s = Satrec.twoline2rv(*lines).sgp4(day, fraction)
        if fault:
            raise InputError(f"SGP4 cannot reach the epoch: {SGP4_ERRORS[fault]}")
    rotation = earth.teme_to_gcrf() * 1e3
    return vec3(rotation @ position_km), vec3(rotation @ velocity_km_s)


def _two_lines(text: str) -> list[str]:
    lines = [line.strip() for line in text.replace("\xa0", " ").splitlines()]
    lines = [line for line in lines if line and not line.startswith("#")]
    if (count := sum(len(line) == 69 for line in lines) // 2) > 1:
        raise InputError(f"holds {count} element sets; keep only the one to fly")
    if len(lines) not in (2, 3):
        raise InputError(f"expected two lines, or a title and two lines, not {len(lines)}")
    return lines[-2:]


def _check_line(number: int, line: str) -> None:
    if DECIMAL_COMMA.search(line):
        raise InputError("has a decimal comma; write a point")
    if len(line) != 69:
        raise InputError(f"has {len(line)} characters, not 69; each space in it counts")
    if not line.isascii() or not re.fullmatch(_LAYOUTS[number - 1], line):
        raise InputError(f"is not laid out as line {number} of a TLE")
    checksum = sum(int(c) if c.isdigit() else c == "-" for c in line[:68]) % 10
    if checksum != int(line[68]):
        raise InputError(f"has a bad checksum: {line[68]}, but it sums to {checksum}")
