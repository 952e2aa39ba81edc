"""Which files `flatfleet export` writes."""

import functools
import re
from collections.abc import Callable
from typing import TextIO

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.hil.recording.candump_export import write_candump
from flatfleet.hil.recording.csv_export import write_csv
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.recording.tables import table_names

OEM, CANDUMP, ALL = "oem", "candump", "all"

Writer = Callable[[TextIO], None]


def export_names(recording: Recording) -> list[str]:
    tables = table_names(recording)
    return [*tables, OEM, *[CANDUMP] * ("CanFrame" in tables), ALL]


def export_files(recording: Recording, what: str, spacecraft: str | None) -> dict[str, Writer]:
    """A file name and a writer for each file that `what` stands for. Raises `InputError`."""
    fleet = [str(table.get("name")) for table in recording.header.scenario.get("spacecraft", [])]
    if spacecraft is not None and spacecraft not in fleet:
        raise InputError(
            f"--spacecraft: none is called '{spacecraft}'; {suggest(spacecraft, fleet)}"
        )
    if what == ALL:
        parts = (export_files(recording, name, spacecraft) for name in export_names(recording)[:-1])
        return {name: writer for part in parts for name, writer in part.items()}
    if what == CANDUMP:
        return {"can.log": functools.partial(write_candump, recording)}
    if what == OEM:
        return _oem_files(recording, spacecraft)
    return {
        f"{_stem(what)}.csv": functools.partial(write_csv, recording, what, spacecraft=spacecraft)
    }


def _oem_files(recording: Recording, spacecraft: str | None) -> dict[str, Writer]:
    from flatfleet.hil.recording.oem_export import read_orbits, write_oem

    files: dict[str, Writer] = {}
    for name, rows in read_orbits(recording).items():
        if spacecraft in (None, name):
            stem = _stem(name)
            while f"{stem}.oem".casefold() in map(str.casefold, files):
                stem += "_"
            files[f"{stem}.oem"] = functools.partial(write_oem, recording.header, name, rows)
    if not files:
        raise InputError(f"{recording.path}: is cut short before its first truth sample")
    return files


def _stem(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name).strip("_-") or "unnamed"
