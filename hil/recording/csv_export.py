"""A recording's table as CSV."""

import csv
from collections.abc import Iterator
from typing import Any, TextIO

from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.recording.records import FLEET
from flatfleet.hil.recording.tables import Row, fixed_columns, rows
from flatfleet.hil.text.formatting import printable

_FORMULA_STARTS = ("=", "+", "-", "@")


def cell(value: Any) -> Any:
    """Text stays text: a leading apostrophe stops a spreadsheet from taking it for a formula."""
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, str):
        value = printable(value)
        return f"'{value}" if value.lstrip().startswith(_FORMULA_STARTS) else value
    return value


def write_csv(
    recording: Recording, table: str, file: TextIO, spacecraft: str | None = None
) -> None:
    """With `spacecraft`, only its rows and those that belong to none."""

    def chosen() -> Iterator[Row]:
        kept = (spacecraft, FLEET, None)
        found = rows(recording, table)
        return found if spacecraft is None else (r for r in found if r.get("spacecraft") in kept)

    # Lists give columns of their own, so a first pass finds them all.
    columns = dict.fromkeys(fixed_columns(table))
    for row in chosen():
        columns.update(row)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(cell, columns))
    writer.writerows([cell(row.get(name)) for name in columns] for row in chosen())
