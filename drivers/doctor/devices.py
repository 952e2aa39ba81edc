"""Times each device of a bench file, by questions alone."""

import contextlib
import math
import select
import time
from collections.abc import Iterator
from typing import NamedTuple

from flatfleet.drivers.bench.bench_file import BenchFile, CanTable, Entry, SerialTable
from flatfleet.drivers.board.carriers import Carrier, carrier_for
from flatfleet.drivers.doctor.host import Finding, percentile
from flatfleet.drivers.driver import Device, DeviceError, Driver
from flatfleet.drivers.host_timed.opening import await_device
from flatfleet.drivers.links.base import Link
from flatfleet.drivers.links.errors import printable
from flatfleet.drivers.protocols.board import packets
from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.drivers.rig.host_clock import host_ns
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.panel import Panel
from flatfleet.fsw.devices.valves import Valves
from flatfleet.fsw.devices.wheels import Wheels
from flatfleet.fsw.vehicle import Vehicle

_EXCHANGES = 50
_ANSWER_WITHIN_S = 0.25
# One wheel order a tick: the bits of its answers on a serial line, and of all its frames on CAN.
_SERIAL_BITS, _CAN_BITS = 10 * 56, 11 * 150
_USABLE_SHARE = 0.6
_MOST_OUTPUTS = 16


class Measurement(NamedTuple):
    finding: Finding
    round_trip_s: float = 0.0
    """The 99th percentile."""
    rate_hz: float = math.inf
    """The fastest loop that could give it an order each tick."""


def measure_devices(bench: BenchFile) -> Iterator[Measurement]:
    for name in dict.fromkeys(entry.table.link for entry in bench.entries):
        entries = [entry for entry in bench.entries if entry.table.link == name]
        link = None if name is None else bench.make_link(name)
        try:
            if link:
                link.open()
            nodes = sorted({entry.settings.node for entry in entries if entry.driver is None})
            if link and nodes:
                carrier = carrier_for(link, nodes)
                rate_hz = _link_rate_hz(bench.links[link.name]) / len(nodes)
                for node in nodes:
                    yield _measure_board(carrier, node, bench.give_up_s, rate_hz)
            for entry in entries:
                if entry.driver:
                    driver = _build_alone(bench, entry, entry.driver, link)
                    yield _measure_driver(driver, entry, bench.give_up_s)
        except BenchFault as fault:
            yield Measurement(Finding("error", str(name), str(fault).partition(": ")[2]))
        finally:
            if link:
                link.close()


def _link_rate_hz(table: SerialTable | CanTable) -> float:
    if isinstance(table, SerialTable):
        return _USABLE_SHARE * table.baud / _SERIAL_BITS
    return _USABLE_SHARE * (table.bitrate or 500_000) / _CAN_BITS


def _timed(subject: str, what: str, times_s: list[float], rate_hz: float) -> Measurement:
    median_s, worst_s = percentile(times_s, 0.5), percentile(times_s, 0.99)
    detail = f"{what}; round trip {median_s * 1e3:.2f} ms, at worst {worst_s * 1e3:.2f} ms"
    if lost := _EXCHANGES - len(times_s):
        detail += f"; {lost} of {_EXCHANGES} unanswered"
    return Measurement(Finding("warning" if lost else "ok", subject, detail), worst_s, rate_hz)


def _identify(carrier: Carrier, node: int) -> tuple[packets.Info, float] | None:
    """A greeting with session 0 changes nothing on the board, and does not feed its watchdog."""
    link = carrier.link
    carrier.receive(began_ns := time.monotonic_ns())
    link.mend()
    question = packets.seal(packets.HELLO, node, (0, packets.VERSION, 0, 0, 0, 0, 0, 0))
    carrier.send(question, began_ns)
    while time.monotonic_ns() - began_ns < _ANSWER_WITHIN_S * 1e9:
        descriptor = link.fileno()
        select.select([] if descriptor is None else [descriptor], [], [], 0.001)
        for packet in carrier.receive(time.monotonic_ns()):
            if (packet.kind, packet.node) == (packets.INFO, node):
                return packets.Info(*packet.fields), (time.monotonic_ns() - began_ns) / 1e9
    return None


def _measure_board(carrier: Carrier, node: int, patience_s: float, rate_hz: float) -> Measurement:
    subject = f"{carrier.link.name}, node {node}"
    began_ns, first = host_ns(), None
    while first is None and host_ns() < carrier.link.give_up_ns(began_ns, patience_s):
        first = _identify(carrier, node)
    if first is None:
        cause = carrier.link.trouble or "check its power, firmware, node number and rate"
        return Measurement(Finding("error", subject, f"no answer: {cause}"))
    info = first[0]
    if info.version != packets.VERSION:
        return Measurement(Finding("error", subject, f"protocol {info.version}; flash it again"))
    answers = [first, *(_identify(carrier, node) for _ in range(_EXCHANGES - 1))]
    what = f"{info.valves} valves ({info.min_pulse_us / 1e6:g} to {info.max_on_us / 1e6:g} s)"
    what += f", {info.wheels} wheels" + ", latch" * bool(info.features & packets.HAS_LATCH)
    what += ", panel" * bool(info.features & packets.HAS_PANEL)
    return _timed(subject, what, [answer[1] for answer in answers if answer], rate_hz)


def _build_alone(bench: BenchFile, entry: Entry, kind: type[Driver], link: Link | None) -> Driver:
    """With no scenario, any spacecraft that the settings fit will do."""
    table = entry.table
    vehicle = Vehicle(
        name=table.spacecraft[:64],
        mass_kg=1,
        propellant_kg=0.1,
        inertia_kg_m2=(1, 1, 1),
        valves=Valves(thrust_n=1, isp_s=1, latch=True),
        wheels=Wheels(max_torque_n_m=1e-9, max_speed_rad_s=1, spin_inertia_kg_m2=1e-6),
        panel=Panel(area_m2=1),
    )
    refusals = []
    usual = vehicle.devices[table.role].count if table.role in vehicle.devices else 0
    counts = [usual, *range(1, _MOST_OUTPUTS + 1)]
    for count in [len(table.valves)] if table.valves else counts:
        try:
            return kind(Device(vehicle, table.role, count, entry.settings, link))
        except InputError as error:
            refusals.append(error)
    raise InputError(f"{bench.name}: {entry.key}.{refusals[0]}")


def _measure_driver(driver: Driver, entry: Entry, patience_s: float) -> Measurement:
    table = entry.table
    subject = f"{table.spacecraft} {table.role} ({table.driver})"
    what = "reads back" if driver.reads_back else "does not read back"
    what += ", fail-safe" if driver.fail_safe else ", NOT fail-safe"
    times_s = []
    try:
        await_device(driver, patience_s)
        if driver.link_kind != "serial" or type(driver).read is Driver.read:
            return Measurement(Finding("ok", subject, f"{what}; only an order could time it"))
        for _ in range(_EXCHANGES):
            with contextlib.suppress(DeviceError):
                began_s = time.perf_counter()
                driver.read()
                times_s.append(time.perf_counter() - began_s)
        if not times_s:
            raise DeviceError("it stopped answering")
    except DeviceError as error:
        return Measurement(Finding("error", subject, printable(error)))
    finally:
        driver.close()
    # A pulse is two writes, each read back.
    return _timed(subject, what, times_s, 1 / (4 * percentile(times_s, 0.9)))
