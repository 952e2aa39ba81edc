"""One seeded run of a bench of two links, with mishaps at arbitrary moments."""

import contextlib
import dataclasses
import itertools
import math
import pkgutil
import random
import sys
from pathlib import Path
from unittest import mock

import can.interfaces.slcan  # noqa: F401 - it must be loaded to be given the fake clock

import flatfleet.drivers
from flatfleet.drivers.bench import catalogue
from flatfleet.drivers.bench.bench_file import read_bench_file
from flatfleet.drivers.bench.building import build_rig
from flatfleet.drivers.doctor.devices import measure_devices
from flatfleet.drivers.rig.contract import BenchFault, Order, Receipt
from flatfleet.fsw.devices.panel import PanelAngle
from flatfleet.fsw.devices.valves import CloseValves, ValvePulse
from support.bench_files import toml
from support.rigs import vehicle
from support.virtual import cables, devices
from support.virtual.host import Host

for _module in pkgutil.walk_packages(flatfleet.drivers.__path__, "flatfleet.drivers."):
    if "._" not in _module.name:
        __import__(_module.name)

TICK_NS, LEAD_NS, WINDOW_NS = 100_000_000, 50_000_000, 100_000_000
COUNTS_SLEEP = "flatfleet.drivers.rig.host_clock" in sys.modules
_EXAMPLE = Path(__file__).parents[3] / "examples/lcus_driver"
_FLEET = [vehicle(name, min_pulse_s=0.1) for name in ("sat1", "sat2")]
_UNSAFE = {"allow_not_fail_safe": True}
_DBC = {"driver": "dbc", "dbc": "box.dbc", "command": ["Coils.A", "Coils.B"]}
_TIMEOUT, _FEEDBACK = {"device_timeout_s": 0.2}, {"feedback": ["Sense.A", "Sense.B"]}
DRIVERS = {
    "flatfleet": {"driver": "flatfleet"},
    "modbus": {"driver": "modbus", **_UNSAFE},
    "modbus, timed": {"driver": "modbus", "timed_pulse": True},
    "dbc": _DBC | _UNSAFE,
    "dbc, timeout": _DBC | _TIMEOUT,
    "dbc, feedback": _DBC | _FEEDBACK | _UNSAFE,
    "dbc, both": _DBC | _FEEDBACK | _TIMEOUT,
    "lcus": {"driver": "lcus", "relays": [1, 2], **_UNSAFE},
    "maestro": {"driver": "maestro", "role": "panels", "valves": None, **_UNSAFE},
    "gpio": {"driver": "gpio", "chip": "/chip", "lines": [0, 1], "link": None, **_UNSAFE},
}
_BUSES = ("slcan", "socketcan", "gs_usb")
KINDS = [
    *(("flatfleet", link) for link in ("serial", *_BUSES)),
    *((name, "serial") for name in ("modbus", "modbus, timed", "lcus", "maestro")),
    *((name, link) for name in DRIVERS if name.startswith("dbc") for link in _BUSES),
    ("gpio", "no link"),
]


@dataclasses.dataclass
class Mishap:
    kind: str
    begin_ns: int
    end_ns: int
    loses_power: bool = False


class Side:
    """One spacecraft, with its link and device."""

    def __init__(self, host, draw, name, kind):
        self.name, (self.driver, self.link) = name, kind
        self.keys, self.port = DRIVERS[self.driver], f"/virtual/{name}"
        self.orders, self.mishaps, self.reports = [], [], []
        self.free_ns = {1: 0, 2: 0}
        self.repeats = self.keys["driver"] == "dbc"
        self.answers = self.driver != "lcus" and (not self.repeats or "feedback" in self.keys)
        self.is_port = self.link in ("serial", "slcan")
        self.model = self._make_model(host, draw)
        if self.link == "slcan":
            self.model = devices.SlcanAdapter(self.model, draw.random() < 0.5)
        if self.is_port and self.answers and self.driver != "maestro" and draw.random() < 0.25:
            self.model.boot_s = draw.choice([draw.uniform(0.5, 2), 5.01])
        if self.is_port:
            self.cable = cables.Cable(host, self.model, draw.choice([None, None, name, "clone"]))
        else:
            self.cable = cables.NetworkInterface(host, self.model, self.link == "gs_usb")
        self.cable.plug(self.port)

    @property
    def recovery_s(self):
        """How soon after a mishap it must be in use again."""
        return 9.7 if self.model.boot_s > 2 else 4.2 if self.model.boot_s else 1.2

    def _make_model(self, host, draw):
        if self.driver == "flatfleet":
            return devices.Board(host, self.link != "serial", draw.uniform(-3000, 3000))
        if self.repeats:
            period_s = draw.choice([0.02, 0.05]) if "feedback" in self.keys else None
            timeout_s = self.keys.get("device_timeout_s")
            return devices.CanValves(host, timeout_s, period_s, draw.uniform(0, 0.19))
        models = {"lcus": devices.LcusRelays, "maestro": devices.Maestro, "gpio": devices.Model}
        return models.get(self.driver, devices.ModbusRelays)(host)

    def tables(self):
        link = {"kind": "can", "interface": self.link, "channel": self.port, "bitrate": 500000}
        if self.link == "serial":
            link = {"kind": "serial", "port": self.port}
        usual = {"spacecraft": self.name, "role": "valves", "valves": [1, 2], "link": self.name}
        return None if self.driver == "gpio" else link, usual | self.keys


class Timebase:
    speed = 1.0

    def __init__(self, host):
        self.now_ns, self.origin_ns = host.boottime_ns, host.now_ns

    def to_host_ns(self, mission_ns):
        return self.origin_ns + mission_ns

    def to_mission_ns(self, host_ns):
        return host_ns - self.origin_ns


class Episode:
    def __init__(self, folder, kind, seed):
        self.draw = draw = random.Random(f"{kind}/{seed}")
        self.host = host = Host(random.Random(seed))
        other = kind if draw.random() < 0.6 and kind[0] != "gpio" else draw.choice(KINDS[:-1])
        self.sides = [Side(host, draw, "sat1", kind), Side(host, draw, "sat2", other)]
        self.receipts, self.blocked = {}, []
        self.fault = self.began_ns = self.ended_ns = self.safe_ns = None
        self.confused_ns = math.inf
        """From when nothing may have been left to tell the two devices apart."""
        self._ids = itertools.count(1)
        host.on_suspended = lambda ns: self._note(self.sides, "suspension", ns / 1e9)
        links, tables = zip(*(side.tables() for side in self.sides), strict=True)
        links = {side.name: link for side, link in zip(self.sides, links, strict=True)}
        (folder / "box.dbc").write_text(devices.DBC)
        self._bench = str(folder / "bench.toml")
        Path(self._bench).write_text(
            f"format = 1\nlinks = {toml(links)}\ndevices = {toml(list(tables))}\n"
        )

    def run(self, duration_s):
        with (
            mock.patch.dict(catalogue._OURS, lcus="flatfleet_lcus:LcusDriver"),
            mock.patch.object(sys, "path", [*sys.path, str(_EXAMPLE)]),
            mock.patch.dict(sys.modules, gpiod=cables.gpio_library(self.host, self.sides[0].model)),
            self.host.installed(),
        ):
            rig = self._build()
            try:
                rig.open()
                self._fly(rig, duration_s)
            except BenchFault as fault:
                self.fault = str(fault)
            self.ended_ns = self.host.now_ns
            self._keep(rig.make_safe())
            self.safe_ns = self.host.now_ns
            rig.close()
            self.host.wait(5)
        return self

    def _build(self):
        return build_rig(self._bench, _FLEET, speed=1, arm=True, seed=0)

    def _fly(self, rig, duration_s):
        host, draw, timebase = self.host, self.draw, Timebase(self.host)
        self.began_ns = timebase.origin_ns
        rig.start(timebase, 0)
        host.after(draw.uniform(1, 3), self._misbehave)
        for t_ns in range(0, round(duration_s * draw.uniform(0.8, 1.2) * 1e9), TICK_NS):
            due_ns, suspended_ns = max(host.now_ns, timebase.to_host_ns(t_ns)), host.suspended_ns
            rig.service(timebase.to_host_ns(t_ns))
            self._keep(rig.collect(t_ns))
            rig.can_frames()
            for side in self.sides:
                self._command(rig, side, t_ns)
            if host.now_ns - (host.suspended_ns - suspended_ns) > due_ns + 20e6:
                self.blocked.append(due_ns)
            if t_ns == 5 * TICK_NS and self.sides[0].is_port:
                self._intrude()

    def _command(self, rig, side, t_ns):
        draw, start_ns, commands = self.draw, t_ns + LEAD_NS, []
        if side.driver == "maestro":
            commands = [PanelAngle(draw.uniform(0.1, math.pi / 2))]
        elif draw.random() < 0.01:
            commands = [CloseValves()]
        else:
            for valve in (1, 2):
                if start_ns >= side.free_ns[valve] and draw.random() < 0.8:
                    ticks = draw.choice([1, 1, 1, 1, 1, 2, 2, 3, 12])
                    commands.append(ValvePulse(valve, ticks / 10))
                    side.free_ns[valve] = start_ns + (ticks + 1) * TICK_NS
        for command in commands:
            order = Order(next(self._ids), side.name, command, start_ns, start_ns + WINDOW_NS)
            side.orders.append(order)
            rig.submit(order)

    def _keep(self, news):
        for item in news:
            if isinstance(item, Receipt):
                assert self.receipts.setdefault(item.id, item) is item, "one receipt an order"
            else:
                side = next(side for side in self.sides if side.name == item.spacecraft)
                side.reports.append((self.host.now_ns, item.message))

    def _intrude(self):
        """A second run, then `doctor`, tries the first port."""
        with contextlib.suppress(BenchFault), contextlib.closing(self._build()) as rig:
            rig.open()
            self.host.intrusions.append("a second run opened the bench")
        if next(measure_devices(read_bench_file(self._bench))).finding.level != "error":
            self.host.intrusions.append("doctor opened the bench")

    def _note(self, sides, kind, duration_s, loses_power=False):
        now_ns = self.host.now_ns
        for side in sides:
            side.mishaps.append(Mishap(kind, now_ns, now_ns + round(duration_s * 1e9), loses_power))

    def _misbehave(self):
        if self.ended_ns:
            return
        host, draw = self.host, self.draw
        side = self.sides[draw.random() < 0.3]
        duration_s = draw.choice([draw.uniform(0.02, 0.4), draw.uniform(0.4, 3)])
        kind = draw.choice([*cables.STALLS, "suspension", "suspension", "unplug", "reset", "hub"])
        if kind == "suspension" or side.driver == "gpio":
            duration_s *= draw.choice([1, 1, 3])
            at_a_write = draw.random() < 0.3
            calls = draw.randint(1, 3 if at_a_write else 60)
            host.suspend(duration_s, calls, at_a_write, COUNTS_SLEEP and draw.random() < 0.3)
        elif kind in cables.STALLS:
            self._note([side], kind, duration_s)
            side.cable.set_stall(kind)
            host.after(duration_s, lambda: side.cable.set_stall(None))
        elif kind == "reset":
            self._note([side], kind, 0, loses_power=True)
            side.model.reset()
        elif kind == "hub" and all(side.is_port for side in self.sides):
            self._unplug(self.sides, duration_s, swaps=draw.random() < 0.7)
        else:
            self._unplug([side], duration_s, swaps=False)
        rest_s = max(side.recovery_s for side in self.sides) + 0.3
        host.after(duration_s + rest_s + draw.uniform(0, 3), self._misbehave)

    def _unplug(self, sides, duration_s, swaps):
        draw, ports = self.draw, [side.cable.port for side in sides]
        loses_power = duration_s > 1 and draw.random() < 0.4
        opening_s = draw.choice([0, 0, 0.6])
        restarts = loses_power or any(side.model.boot_s for side in sides)
        self._note(sides, "swap" if swaps else "unplug", duration_s + 2 * opening_s, restarts)
        if len(sides) == 2:
            numbers = {side.cable.serial_number for side in sides}
            has_sessions = {side.driver for side in sides} == {"flatfleet"} and not restarts
            is_known = has_sessions and sides[0].link == sides[1].link
            if not is_known and len(numbers) == 1:
                self.confused_ns = min(self.confused_ns, self.host.now_ns)
        for side, port in zip(sides, reversed(ports) if swaps else ports, strict=True):
            side.cable.unplug()
            side.cable.opening_s = opening_s
            if loses_power:
                side.model.reset()
            delay_s = duration_s * draw.uniform(0.7, 1)
            self.host.after(delay_s, lambda side=side, port=port: side.cable.plug(port))
