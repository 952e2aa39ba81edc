"""Reads a bench file: its links, and which devices are real. It opens no link."""

import contextlib
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from flatfleet.drivers.catalogue import BOARD_DRIVER, find_driver
from flatfleet.drivers.driver import Driver, Role
from flatfleet.drivers.faults import GIVE_UP_S, WATCHDOG_S
from flatfleet.drivers.links.base import Link, cause_of
from flatfleet.drivers.links.serial_link import SerialLink
from flatfleet.drivers.wire.packets import MAX_NODE
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import FilePath, Parameters, parse_table
from flatfleet.fsw.config.text import decode_text, suggest

_LARGEST_FILE = 1 << 20
ValveNumber = Annotated[int, Field(ge=1, le=6)]
Text = Annotated[str, Field(min_length=1)]


class SerialTable(Parameters):
    kind: Literal["serial"]
    port: Annotated[FilePath, Field(min_length=1)]
    baud: Annotated[int, Field(ge=300, le=12_000_000)] = 115200
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1


class CanTable(Parameters):
    kind: Literal["can"]
    interface: Text
    channel: Text | int
    bitrate: Annotated[int, Field(gt=0)] | None = None
    options: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """Further keywords for python-can's `Bus`."""


class DeviceTable(Parameters):
    """The keys that every driver has."""

    spacecraft: Text
    role: Role
    driver: Text
    link: str | None = None
    valves: Annotated[tuple[ValveNumber, ...], Field(min_length=1)] | None = None
    """Which of the spacecraft's valves are real; all, if not given."""
    allow_not_fail_safe: bool = False


class BoardSettings(Parameters):
    node: Annotated[int, Field(ge=1, le=MAX_NODE)] = 1
    outputs: tuple[ValveNumber, ...] | None = None
    """The board's output for each real valve; the valve's own number, if not given."""


class _Top(Parameters):
    format: Literal[1]
    watchdog_s: Annotated[float, Field(ge=0.05, le=10)] = WATCHDOG_S
    give_up_s: Annotated[float, Field(ge=0.1, le=600)] = GIVE_UP_S
    links: dict[str, dict[str, Any]] = Field(default_factory=dict)
    devices: Annotated[tuple[dict[str, Any], ...], Field(min_length=1)]


@dataclass(frozen=True)
class Entry:
    key: str
    table: DeviceTable
    driver: type[Driver] | None
    """None for a board with our firmware."""
    settings: Any


@dataclass(frozen=True)
class BenchFile:
    name: str
    watchdog_s: float
    give_up_s: float
    links: dict[str, SerialTable | CanTable]
    entries: list[Entry]

    def make_link(self, name: str) -> Link:
        table = self.links[name]
        if isinstance(table, SerialTable):
            return SerialLink(name, table.port, table.baud, table.parity, table.stop_bits)
        from flatfleet.drivers.links.can_link import CanLink

        return CanLink(name, table.interface, table.channel, table.bitrate, table.options)


@contextlib.contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Say where each line of an `InputError` comes from."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(prefix + line for line in str(error).split("\n"))) from None


def read_bench_file(name: str) -> BenchFile:
    path = Path(name)
    folder = str(path.parent)
    with prefixed(f"{name}: "):
        top = parse_table(_Top, _read_toml(path))
        if top.give_up_s < top.watchdog_s:
            raise InputError("give_up_s: should be no shorter than watchdog_s")
        links = {key: _read_link(f"links.{key}", table, folder) for key, table in top.links.items()}
        _check_links_differ(links)
        entries = []
        for number, table in enumerate(top.devices, 1):
            with prefixed(f"devices.{number}."):
                entries.append(_read_device(f"devices.{number}", table, links, folder))
    return BenchFile(name, top.watchdog_s, top.give_up_s, links, entries)


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise InputError("too large to be a bench file")
        return tomllib.loads(decode_text(data))
    except FileNotFoundError:
        raise InputError("no such bench file; a bench is sim, serial, can or a file") from None
    except OSError as error:
        raise InputError(cause_of(error)) from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None


def _read_link(key: str, table: dict[str, Any], folder: str) -> SerialTable | CanTable:
    kind = str(table.get("kind")).strip().lower()
    if kind == "serial":
        return parse_table(SerialTable, table, key, folder)
    if kind != "can":
        raise InputError(f"{key}.kind: should be 'serial' or 'can'")
    from can import VALID_INTERFACES

    link = parse_table(CanTable, table, key, folder)
    if link.interface not in VALID_INTERFACES:
        hint = suggest(link.interface, VALID_INTERFACES)
        raise InputError(f"{key}.interface: python-can has no '{link.interface}'; {hint}")
    if link.interface == "slcan" and "://" not in str(link.channel):
        return link.model_copy(update={"channel": str(Path(folder, str(link.channel)))})
    return link


def _check_links_differ(links: dict[str, SerialTable | CanTable]) -> None:
    seen: dict[object, str] = {}
    for name, link in links.items():
        place = link.port if isinstance(link, SerialTable) else (link.interface, link.channel)
        if seen.setdefault(place, name) != name:
            raise InputError(f"links.{name}: is the same as links.{seen[place]}; share that one")


def _read_device(
    key: str, table: dict[str, Any], links: dict[str, SerialTable | CanTable], folder: str
) -> Entry:
    shared = {k: v for k, v in table.items() if k in DeviceTable.model_fields}
    own = {k: v for k, v in table.items() if k not in shared}
    name = str(table.get("driver", BOARD_DRIVER)).strip()
    driver = None if name == BOARD_DRIVER else find_driver(name)
    model = driver.Settings if driver else BoardSettings
    known = [*DeviceTable.model_fields, *model.model_fields]
    for unknown in own.keys() - known:
        raise InputError(f"{unknown}: unknown key; {suggest(unknown, known)}")
    common = parse_table(DeviceTable, shared)
    if driver and common.role not in driver.roles:
        raise InputError(f"role: '{name}' drives {' or '.join(driver.roles)}, not {common.role}")
    if common.valves and common.role != "valves":
        raise InputError("valves: only goes with role = 'valves'")
    if driver and driver.link_kind is None:
        if common.link is not None:
            raise InputError(f"link: '{name}' takes none")
    elif common.link is None:
        raise InputError("link: missing")
    elif common.link not in links:
        raise InputError(f"link: no [links.{common.link}]; {suggest(common.link, links)}")
    elif driver and links[common.link].kind != driver.link_kind:
        raise InputError(f"link: '{name}' needs a {driver.link_kind} link")
    return Entry(key, common, driver, parse_table(model, own, folder=folder))
