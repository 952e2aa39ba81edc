"""Reads a bench file: its links, and which devices are real. It opens no link."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from flatfleet.drivers.bench.catalogue import BOARD_DRIVER, driver_names, find_driver
from flatfleet.drivers.driver import Driver
from flatfleet.drivers.links.base import Link
from flatfleet.drivers.links.ports import LineSettings, is_url, network_address
from flatfleet.drivers.links.serial_link import SerialLink
from flatfleet.drivers.protocols.board.channels import ROLES as BOARD_ROLES
from flatfleet.drivers.protocols.board.packets import MAX_NODE
from flatfleet.drivers.rig.faults import GIVE_UP_S, WATCHDOG_S
from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.files import Table, beside, exists, folder_of, read_toml
from flatfleet.fsw.config.parameters import Parameters, parse_table
from flatfleet.fsw.config.text import fold, spelt_as_in, suggest
from flatfleet.fsw.devices.kind import shipped_kinds
from flatfleet.fsw.devices.valves import MAX_VALVES

ValveNumber = Annotated[int, Field(ge=1, le=MAX_VALVES)]
Text = Annotated[str, Field(min_length=1)]


class SerialTable(Parameters):
    kind: Literal["serial"]
    port: Text
    """A path, `socket://HOST:PORT` or `rfc2217://HOST:PORT`."""
    baud: Annotated[int, Field(ge=300, le=12_000_000)] = 115200
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    boot_s: Annotated[float, Field(ge=0, le=60)] = 0.0
    """How long nothing is sent after each opening of the port."""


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
    role: Text
    driver: Text
    link: str | None = None
    valves: Annotated[tuple[ValveNumber, ...], Field(min_length=1)] | None = None
    """Which of the spacecraft's valves are real; all, if not given."""
    allow_not_fail_safe: bool = False


class BoardSettings(Parameters):
    node: Annotated[int, Field(ge=1, le=MAX_NODE)] = 1
    outputs: tuple[ValveNumber, ...] | None = None
    """The board's output for each real valve; the valve's own number, if not given."""


class BenchTable(Parameters):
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
            line = LineSettings(table.baud, table.parity, table.stop_bits)
            return SerialLink(name, table.port, line, table.boot_s)
        from flatfleet.drivers.links.can_link import CanLink

        return CanLink(name, table.interface, table.channel, table.bitrate, table.options)


def read_bench_file(name: str) -> BenchFile:
    """Raises `InputError` with a line for each fault."""
    path = Path(name)
    if not exists(path):
        raise InputError(f"{name}: no such bench file; a bench is sim, serial, can or a file")
    document, folder = read_toml(path), folder_of(path)
    with Complaints(name) as complaints:
        with complaints.gather():
            top = parse_table(BenchTable, document)
            if top.give_up_s < top.watchdog_s:
                raise InputError("give_up_s: should be no shorter than watchdog_s")
        written = dict(_tables_in(document.get("links")))
        links = {}
        for link, table in written.items():
            with complaints.gather(f"links.{link}."):
                links[link] = _read_link(table, folder)
        _check_links_differ(links, complaints)
        kinds = {link: links[link].kind if link in links else None for link in written}
        entries = []
        for number, table in _tables_in(document.get("devices")):
            with complaints.gather(f"devices.{number}."):
                entries.append(_read_device(f"devices.{number}", table, kinds, folder))
    return BenchFile(name, top.watchdog_s, top.give_up_s, links, entries)


def _tables_in(holder: object) -> list[tuple[str, Table]]:
    """By name or number. Whatever is no table has been complained of by `BenchTable`."""
    if isinstance(holder, list):
        holder = {str(number): item for number, item in enumerate(holder, start=1)}
    items = holder.items() if isinstance(holder, dict) else ()
    return [(key, item) for key, item in items if isinstance(item, dict)]


def _read_link(table: Table, folder: Path) -> SerialTable | CanTable:
    kind = fold(str(table.get("kind")))
    if kind == "serial":
        line = parse_table(SerialTable, table)
        return line.model_copy(update={"port": _locate("port", line.port, folder)})
    if kind != "can":
        raise InputError(f"kind: should be 'serial' or 'can', not {table.get('kind', '')!r:.60}")
    from can import VALID_INTERFACES

    with Complaints() as complaints:
        if isinstance(interface := table.get("interface"), str):
            table = table | {"interface": spelt_as_in(VALID_INTERFACES, interface)}
            if table["interface"] not in VALID_INTERFACES:
                hint = suggest(interface, VALID_INTERFACES)
                complaints.add(f"interface: python-can has no '{interface}'; {hint}")
        link = parse_table(CanTable, table)
    if link.interface != "slcan":
        return link
    from flatfleet.drivers.links.can_adapters import slcan_settings

    try:
        place, _ = slcan_settings(str(link.channel), link.bitrate, link.options)
    except ValueError as error:
        raise InputError(str(error)) from None
    channel = _locate("channel", place, folder) + str(link.channel).removeprefix(place)
    return link.model_copy(update={"channel": channel})


def _locate(key: str, port: str, folder: Path) -> str:
    if not is_url(port):
        return str(beside(folder, port))
    try:
        network_address(port)
    except ValueError as error:
        raise InputError(f"{key}: {error}, not {port!r:.80}") from None
    return port


def _check_links_differ(links: dict[str, SerialTable | CanTable], complaints: Complaints) -> None:
    seen: dict[object, str] = {}
    for name, link in links.items():
        place = link.port if isinstance(link, SerialTable) else (link.interface, link.channel)
        if seen.setdefault(place, name) != name:
            complaints.add(f"links.{name}: is the same as links.{seen[place]}; share that one")


def _read_device(key: str, table: Table, kinds: Mapping[str, str | None], folder: Path) -> Entry:
    """`kinds` has each link's kind, or None for a link with faults of its own."""
    shared = {k: v for k, v in table.items() if k in DeviceTable.model_fields}
    own = {k: v for k, v in table.items() if k not in shared}
    with Complaints() as complaints:
        with complaints.gather():
            common = parse_table(DeviceTable, shared)
        is_common_sound = not complaints
        name = spelt_as_in(driver_names(), str(table.get("driver") or BOARD_DRIVER))
        driver = None if name == BOARD_DRIVER else find_driver(name)
        model = driver.Settings if driver else BoardSettings
        if is_common_sound:
            role = spelt_as_in([kind.role for kind in shipped_kinds()], common.role)
            common = common.model_copy(update={"driver": name, "role": role})
            _check_fit(common, driver, kinds, complaints)
        settings = parse_table(model, own, folder=folder, also_known=DeviceTable.model_fields)
    return Entry(key, common, driver, settings)


def _check_fit(
    device: DeviceTable,
    driver: type[Driver] | None,
    kinds: Mapping[str, str | None],
    complaints: Complaints,
) -> None:
    name, link = device.driver, device.link
    roles = driver.roles if driver else BOARD_ROLES
    if roles is not None and device.role not in roles:
        complaints.add(f"role: '{name}' drives {' or '.join(roles)}, not {device.role:.60}")
    pulsed = next(kind.role for kind in shipped_kinds() if kind.is_pulsed)
    if device.valves and device.role != pulsed:
        complaints.add(f"valves: only goes with role = '{pulsed}'")
    if driver and driver.link_kind is None:
        if link is not None:
            complaints.add(f"link: '{name}' takes none")
    elif link is None:
        complaints.add("link: missing")
    elif link not in kinds:
        complaints.add(f"link: no [links.{link}]; {suggest(link, kinds)}")
    elif driver and kinds[link] not in (driver.link_kind, None):
        complaints.add(f"link: '{name}' needs a {driver.link_kind} link")
