"""CelesTrak's space-weather tables, in their CSV form or their fixed-width one."""

import csv
import itertools
import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.dates import is_day_first, parse_date
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.files import read_text
from flatfleet.fsw.config.text import DECIMAL_COMMA
from flatfleet.fsw.maths.vectors import Array

DEFAULT_AP = 15.0
MAX_FILE_MB = 20
_KEY = "environment.atmosphere.file"
_COLUMNS = ("DATE", "F10.7_OBS", "F10.7_OBS_CENTER81", "AP_AVG")
_FLARE_F107 = 400.0
_LONGEST_GAP_DAYS = 62  # the forecasts at the end are monthly
_HEADER_WITHIN = 100
# A fixed-width row, by its words, as one stray space would shift every column. After the date come
# the solar rotation and its day; 17 of Kp and Ap, then the daily Ap (blank in monthly forecasts);
# up to three more; the adjusted flux, a flag and two means; and the observed flux and two means.
_FLUX = r" (\d+[.,]\d)"
_TEXT_ROW = re.compile(
    r"(\d{4} \d\d? \d\d?) \d+ \d+(?:(?: \d+){17} (\d+)(?: \d[.,]\d \d)?)?(?: \d+)?"
    + f"{_FLUX}(?: \\d)?{_FLUX * 5}"
)

Row = tuple[int, list[str]]
"""A line's number and its fields, in the order of `_COLUMNS`."""
Indices = tuple[float, float, float]


def daily_indices(path: str, first: date) -> Array:
    """For each day from `first` to the file's end: the day before's F10.7, its mean, and Ap."""
    with Complaints.under(_KEY), Complaints(path) as complaints:
        table = _read_table(read_text(Path(path), MAX_FILE_MB).split("\n"), complaints)
        complaints.raise_any()
        days = sorted(table)
        if not days:
            raise InputError("it has no rows")
        for day, following in itertools.pairwise(days):
            if (following - day).days > _LONGEST_GAP_DAYS:
                complaints.add(f"it has no rows between {day} and {following}")
        if not days[0] <= first <= days[-1]:
            raise InputError(f"it covers {days[0]} to {days[-1]}, and the epoch is {first}")
    known = [day.toordinal() for day in days]
    f107, mean, ap = np.array([table[day] for day in days]).T
    wanted = np.arange(first.toordinal(), known[-1] + 1)
    # A flare during the day's measurement is far outside what the model was fitted to.
    f107 = np.interp(wanted - 1, known, np.where(f107 > _FLARE_F107, mean, f107))
    return np.column_stack([f107, np.interp(wanted, known, mean), np.interp(wanted, known, ap)])


def _read_table(lines: list[str], complaints: Complaints) -> dict[date, Indices]:
    is_text = any(line.upper().split() == ["BEGIN", "OBSERVED"] for line in lines[:_HEADER_WITHIN])
    try:
        rows = list((_text_rows if is_text else _csv_rows)(lines, complaints))
    except csv.Error as error:
        raise InputError(f"not a CelesTrak space-weather file: {error}") from None
    # A spreadsheet rewrites the dates in its own order, which any day after the 12th gives away.
    orders = {is_day_first(fields[0]) for _, fields in rows} - {None}
    day_first = orders.pop() if len(orders) == 1 else None
    table: dict[date, Indices] = {}
    for number, (when, *values) in rows:
        try:
            day, indices = _day(when, day_first), _indices(values)
            if table.setdefault(day, indices) != indices:
                raise ValueError(f"{day} is given twice, with different figures")
        except ValueError as error:
            complaints.add(f"line {number}: {error}")
    return table


def _csv_rows(lines: list[str], complaints: Complaints) -> Iterator[Row]:
    start, delimiter, header = _find_header(lines)
    places = [header.index(name) for name in _COLUMNS]
    width = max(place for place, name in enumerate(header, start=1) if name)
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    for fields in ([field.strip() for field in row] for row in reader):
        number = start + reader.line_num
        if not any(fields) or fields[0].startswith("#") or [f.upper() for f in fields] == header:
            continue
        if len(fields) < width or any(fields[width:]):
            hint = "; has it decimal commas?" if len(fields) > width else ""
            complaints.add(f"line {number} has {len(fields)} fields, not {width}{hint}")
        else:
            yield number, [fields[place] for place in places]


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Its line's number, the delimiter, and its names."""
    missing = list(_COLUMNS)
    for number, line in enumerate(lines[:_HEADER_WITHIN], start=1):
        for delimiter in ",;\t|":
            names = [name.strip(' \t"').upper() for name in line.split(delimiter)]
            missing = min(missing, [name for name in _COLUMNS if name not in names], key=len)
            if not missing:
                return number, delimiter, names
    raise InputError(f"not a CelesTrak space-weather file: it has no column {', '.join(missing)}")


def _text_rows(lines: list[str], complaints: Complaints) -> Iterator[Row]:
    """Older files end with a fitted forecast, which starts by going over the others' days again."""
    section = last_day = ""
    for number, line in enumerate(lines, start=1):
        words = line.upper().split()
        if words[:1] in (["BEGIN"], ["END"]):
            section = words[-1] if words[0] == "BEGIN" else ""
        elif section and words and not words[0].startswith("#"):
            if not (found := _TEXT_ROW.fullmatch(" ".join(words))):
                complaints.add(f"line {number} is cut short, or is not a row of space weather")
                continue
            day = "-".join(word.zfill(2) for word in found[1].split())
            if section != "MONTHLY_FIT" or day > last_day:
                last_day = max(last_day, day)
                yield number, [day, found[6], found[7], found[2] or ""]


def _day(text: str, day_first: bool | None) -> date:
    try:
        return date.fromisoformat(text)  # Many times quicker, and a whole file has 25,000 rows.
    except ValueError:
        return parse_date(text, day_first).date()


def _indices(values: list[str]) -> Indices:
    if comma := next(filter(DECIMAL_COMMA.fullmatch, values), None):
        raise ValueError(f"'{comma:.20}' has a decimal comma; write a point")
    try:
        f107, mean, ap = float(values[0]), float(values[1]), float(values[2] or DEFAULT_AP)
    except ValueError:
        raise ValueError("F10.7, its mean or Ap is not a number") from None
    if not (40 <= f107 <= 2000 and 40 <= mean <= 400 and 0 <= ap <= 400):
        raise ValueError(f"F10.7 {f107:g}, mean {mean:g}, Ap {ap:g} is impossible")
    return f107, mean, ap
