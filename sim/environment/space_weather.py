"""CelesTrak's space-weather tables, in their CSV form or their fixed-width one."""

import csv
from collections.abc import Iterator
from datetime import date

import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.maths.vectors import Array
from flatfleet.sim.environment.files import read_lines

DEFAULT_AP = 15.0
_KEY = "environment.atmosphere.file"
_COLUMNS = ("DATE", "F10.7_OBS", "F10.7_OBS_CENTER81", "AP_AVG")
_FLARE_F107 = 400.0
_LONGEST_GAP_DAYS = 62  # the forecasts at the end are monthly

Row = tuple[int, list[str]]
"""A line's number and its fields, in the order of `_COLUMNS`."""


def daily_indices(path: str, first: date) -> Array:
    """For each day from `first` to the file's end: the day before's F10.7, its mean, and Ap."""
    lines = read_lines(path, _KEY)
    fixed_width = any(line.startswith("BEGIN OBSERVED") for line in lines[:100])
    table: list[tuple[int, float, float, float]] = []
    try:
        for number, fields in _text_rows(lines) if fixed_width else _csv_rows(lines):
            row = _parse(number, fields)
            if table and not 0 < row[0] - table[-1][0] <= _LONGEST_GAP_DAYS:
                raise ValueError(f"line {number}: {fields[0]} does not follow the date before it")
            table.append(row)
        if not table:
            raise ValueError("it has no rows")
    except (ValueError, csv.Error) as error:
        raise InputError(f"{_KEY}: {path}: {error}") from None
    if not table[0][0] <= first.toordinal() <= table[-1][0]:
        start, end = (date.fromordinal(table[row][0]) for row in (0, -1))
        raise InputError(f"{_KEY}: {path} covers {start} to {end}, and the epoch is {first}")
    days, f107, mean, ap = np.array(table).T
    wanted = np.arange(first.toordinal(), days[-1] + 1)
    # A flare during the day's measurement is far outside what the model was fitted to.
    f107 = np.interp(wanted - 1, days, np.where(f107 > _FLARE_F107, mean, f107))
    return np.column_stack([f107, np.interp(wanted, days, mean), np.interp(wanted, days, ap)])


def _csv_rows(lines: list[str]) -> Iterator[Row]:
    rows = ((n, row) for n, row in enumerate(csv.reader(lines), start=1) if "".join(row).strip())
    header = [name.strip().upper() for name in next(rows, (0, list[str]()))[1]]
    for name in _COLUMNS:
        if name not in header:
            raise ValueError(f"not a CelesTrak space-weather file: it has no column {name}")
    places = [header.index(name) for name in _COLUMNS]
    for number, row in rows:
        if len(row) != len(header):
            raise ValueError(f"line {number} has {len(row)} fields, not {len(header)}")
        yield number, [row[place].strip() for place in places]


def _text_rows(lines: list[str]) -> Iterator[Row]:
    inside = False
    for number, line in enumerate(lines, start=1):
        if line.startswith(("BEGIN", "END")):
            inside = line.startswith("BEGIN")
        elif inside and line.strip():
            if len(line) < 124:
                raise ValueError(f"line {number} is cut short")
            day = "-".join(part.zfill(2) for part in line[:10].split())
            yield number, [day, line[112:118], line[118:124], line[78:82].strip()]


def _parse(number: int, fields: list[str]) -> tuple[int, float, float, float]:
    try:
        day = date.fromisoformat(fields[0]).toordinal()
    except ValueError:
        raise ValueError(f"line {number}: {fields[0][:20]!r} is not a date as YYYY-MM-DD") from None
    try:
        f107, mean, ap = float(fields[1]), float(fields[2]), float(fields[3] or DEFAULT_AP)
    except ValueError:
        raise ValueError(f"line {number}: F10.7, its mean or Ap is not a number") from None
    if not (40 <= f107 <= 2000 and 40 <= mean <= 400 and 0 <= ap <= 400):
        raise ValueError(f"line {number}: F10.7 {f107:g}, mean {mean:g}, Ap {ap:g} is impossible")
    return day, f107, mean, ap
