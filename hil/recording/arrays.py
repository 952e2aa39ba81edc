"""A recording's table as one numpy array for each column."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.messages.base import Message
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.recording.tables import fixed_columns, rows, table_names


class Table(dict[str, NDArray[Any]]):
    """Columns by name. A vector's stem, such as `torques_n_m`, gives its columns side by side."""

    def __missing__(self, name: str) -> NDArray[Any]:
        parts = [column for key, column in self.items() if key.rpartition(".")[0] == name]
        if not parts:
            raise KeyError(f"no column {name}; {suggest(str(name), self)}")
        return np.column_stack(parts)


def read_table(
    recording: str | os.PathLike[str], table: str | type[Message], spacecraft: str | None = None
) -> Table:
    """`truth`, `commands`, `events`, `ticks` or a message class, with the columns of `export`.

    A number that is absent is NaN. A class that was never published gives empty columns.
    """
    source = Recording(recording)
    names = [str(craft.get("name")) for craft in source.header.scenario.get("spacecraft", ())]
    if spacecraft is not None and spacecraft not in names:
        raise InputError(f"no spacecraft '{spacecraft}'; {suggest(spacecraft, names)}")
    name = table if isinstance(table, str) else table.__name__
    columns: dict[str, list[Any]] = {column: [] for column in fixed_columns(name)}
    if not isinstance(table, str) and name not in table_names(source):
        return Table({column: np.array([]) for column in (*columns, *table.__struct_fields__)})
    count = 0
    for row in rows(source, name):
        columns.update({column: [None] * count for column in row if column not in columns})
        if spacecraft is None or row.get("spacecraft", spacecraft) == spacecraft:
            for column, values in columns.items():
                values.append(row.get(column))
            count += 1
    return Table({column: _array(values) for column, values in columns.items()})


def _array(values: list[Any]) -> NDArray[Any]:
    absent = "" if any(isinstance(value, str) for value in values) else np.nan
    return np.array([absent if value is None else value for value in values])
