"""Gives the parts of a scenario one spelling, as their names key random streams."""

from typing import Any

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.files import Table
from flatfleet.fsw.config.text import fold, spelt_as_in
from flatfleet.hil.scenario.document import PART_TABLES
from flatfleet.hil.user_code.loading import is_own_code


def respell_parts(document: Table) -> None:
    """Turn `[sensors.GNSS]` into `[sensors.gnss]`, and mend each key that refers to a part."""
    parts: dict[str, Table] = {family: {} for family in PART_TABLES}
    for family, tables in parts.items():
        if not isinstance(document.get(family), dict):
            continue
        for written, table in document[family].items():
            is_model = isinstance(table, dict) and "use" not in table and not is_own_code(written)
            name = fold(written) if is_model else written
            if name in tables:
                raise InputError(f"{family}.{written}: is the same table as {family}.{name}")
            tables[name] = table
        document[family] = tables
        for table in _having("before", list(tables.values())):
            table["before"] = spelt_as_in(tables, table["before"])
    for fault in _having("sensor", document.get("faults")):
        fault["sensor"] = spelt_as_in(parts["sensors"], fault["sensor"])
    for fault in _having("actuator", document.get("faults")):
        fault["actuator"] = spelt_as_in(parts["actuators"], fault["actuator"])
    for requirement in _having("metric", document.get("requirements")):
        metric, dot, measure = requirement["metric"].partition(".")
        requirement["metric"] = spelt_as_in(parts["metrics"], metric) + dot + measure


def _having(key: str, tables: Any) -> list[Table]:
    tables = tables if isinstance(tables, list) else []
    return [t for t in tables if isinstance(t, dict) and isinstance(t.get(key), str)]
