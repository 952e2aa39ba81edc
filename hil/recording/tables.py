"""A recording's tables, row by row: truth, commands, events, ticks and each telemetry channel."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.hil.recording.reader import Channel, Record, Recording
from flatfleet.hil.recording.records import CommandRecord, TickRecord, TruthRecord

Row = dict[str, Any]


class _Table(NamedTuple):
    type_name: str
    columns: tuple[str, ...]
    row: Callable[[Record], Row]


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, start=1):
            yield from _flatten(f"{name}.{key}" if name else str(key), item)
    else:
        yield name, value


def _plain_row(record: Record) -> Row:
    place = {"t_s": record.t_ns / NS_PER_S, "spacecraft": record.channel.spacecraft}
    return dict(_flatten("", record.fields()), **place)


def _telemetry_row(record: Record) -> Row:
    place = {"t_s": record.t_ns / NS_PER_S, "spacecraft": record.channel.spacecraft}
    place["source"] = record.channel.source.lstrip("@")
    fields = _flatten("", record.fields())
    return place | {f"message.{key}" if key in place else key: value for key, value in fields}


def _command_row(record: Record) -> Row:
    row = record.fields()
    row["arguments"] = " ".join(f"{key}={value}" for key, value in _flatten("", row["arguments"]))
    return row | {"spacecraft": record.channel.spacecraft, "t_s": row.pop("t_ns") / NS_PER_S}


def _tick_row(record: Record) -> Row:
    return {"t_s": record.t_ns / NS_PER_S} | record.fields()


_TABLES = {
    "truth": _Table(
        TruthRecord.__name__, ("t_s", "spacecraft", *TruthRecord.__struct_fields__[:-1]), _plain_row
    ),
    "commands": _Table(
        CommandRecord.__name__,
        ("id", "spacecraft", "device", "t_s", *CommandRecord.__struct_fields__[3:]),
        _command_row,
    ),
    "events": _Table("Event", ("t_s", "spacecraft", "severity", "name", "detail"), _plain_row),
    "ticks": _Table(TickRecord.__name__, ("t_s", *TickRecord.__struct_fields__), _tick_row),
}


def fixed_columns(table: str) -> tuple[str, ...]:
    """The columns that a table has even when it is empty. Its rows may add more."""
    return _TABLES[table].columns if table in _TABLES else ("t_s", "spacecraft", "source")


def table_names(recording: Recording) -> list[str]:
    """The four standard tables, then the message classes that this recording holds."""
    types: set[str] = set()

    def note(channel: Channel) -> bool:
        types.add(channel.type_name)
        return False

    for _ in recording.records(note):
        pass
    return [*_TABLES, *sorted(types - {table.type_name for table in _TABLES.values()})]


def rows(recording: Recording, table: str) -> Iterator[Row]:
    """`table` is a standard one, a message class such as `GnssFix`, or an MCAP topic."""
    if table in _TABLES:
        type_name, _, row = _TABLES[table]
        yield from map(row, recording.records(lambda channel: channel.type_name == type_name))
        return
    sources: dict[tuple[str, str], str] = {}

    def wanted(channel: Channel) -> bool:
        if table not in (channel.type_name, channel.topic):
            return False
        # A device report is recorded from the bench, and again if flight software takes it.
        first = sources.setdefault((channel.spacecraft, channel.type_name), channel.source)
        return (first, channel.source) != ("@bench", "@input")

    yield from map(_telemetry_row, recording.records(wanted))
    if not sources:
        hint = suggest(table, [*table_names(recording), "oem", "candump", "all"])
        raise InputError(f"{recording.path}: has no table '{table}'; {hint}")
