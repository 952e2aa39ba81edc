"""Builds a sketch for an Uno or a Mega, and runs it under simavr against the real host driver."""

import ctypes
import select
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from flatfleet.drivers.board.clock import TrackedClock
from flatfleet.drivers.emulation.layout import connect
from flatfleet.drivers.emulation.station import Pty
from flatfleet.drivers.links import base
from flatfleet.drivers.links.stream import Stream

PARTS = Path(__file__).parent / "avr_parts"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = ARDUINO / "cores/arduino"
CORE_FILES = "main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp abi.cpp hooks.c wiring.c"
CORE_FILES += " wiring_analog.c wiring_digital.c"
VALVE_PINS, SPIKE_PINS, LATCH_PIN = (2, 4, 7, 8), (14, 15, 16, 17), 18


class Board(NamedTuple):
    processor: str
    variant: str
    ram_start: int
    pins: str
    """The port and bit of pins 0 to 13, then of A0 to A5."""


UNO = Board(
    "atmega328p", "standard", 0x100, "D0 D1 D2 D3 D4 D5 D6 D7 B0 B1 B2 B3 B4 B5 C0 C1 C2 C3 C4 C5"
)
MEGA = Board(
    "atmega2560", "mega", 0x200, "E0 E1 E4 E5 G5 E3 H3 H4 H5 H6 B4 B5 B6 B7 F0 F1 F2 F3 F4 F5"
)
MEGA_BOOTLOADER = ARDUINO / "bootloaders/stk500v2/stk500boot_v2_mega2560.hex"


def missing_tools():
    needs = shutil.which("avr-gcc"), CORE.exists(), Path("/usr/include/simavr").exists()
    return None if all(needs) else "needs gcc-avr and simavr: run tools/install-board-tools"


def output_of(*command):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def build_sketch(library, sketch, folder, board=UNO):
    """With the Arduino IDE's flags. Our own files must compile without a warning."""
    flags = [f"-mmcu={board.processor}", "-Os", "-flto", "-ffunction-sections", "-fdata-sections"]
    flags += ["-DF_CPU=16000000L", "-DARDUINO=10819", "-DDECIMAL_DIG=__DECIMAL_DIG__"]
    flags += ["-I", CORE, "-I", ARDUINO / "variants" / board.variant, "-I", library / "src"]
    cpp = ["-x", "c++", "-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics"]
    ours = [sketch, *sorted((library / "src").glob("*.c*"))]
    folder = folder / board.variant
    folder.mkdir(exist_ok=True)
    objects = []
    for source in [*ours, *(CORE / name for name in CORE_FILES.split())]:
        objects.append(folder / f"{source.name}.o")
        warnings = ["-Wall", "-Wextra", "-Werror"] if source in ours else ["-w"]
        language = ["-std=gnu11"] if source.suffix == ".c" else cpp
        if source in ours or not objects[-1].exists():
            output_of("avr-gcc", *flags, *warnings, *language, "-c", source, "-o", objects[-1])
    elf = folder / f"{sketch.stem}.elf"
    output_of("avr-gcc", *flags[:3], "-w", "-Wl,--gc-sections", *objects, "-lm", "-o", elf)
    return elf


def sizes(elf):
    """Bytes of flash, and of memory before the stack."""
    text, data, bss = map(int, output_of("avr-size", elf).splitlines()[1].split()[:3])
    return text + data, data + bss


def build_simulator(folder):
    built = folder / "simulator.so"
    output_of("cc", "-O2", "-shared", "-fPIC", PARTS / "simulator.c", "-lsimavr", "-o", built)
    simulator = ctypes.CDLL(str(built))
    simulator.arduino_new.restype = ctypes.c_void_p
    simulator.arduino_run.restype = ctypes.c_int64
    simulator.arduino_edges.restype = ctypes.POINTER(ctypes.c_int64)
    return simulator


class ArduinoRig:
    """A rig for `Loop`. Its bytes cross a pty, and its host clock is the simulated processor's."""

    def __init__(self, simulator, elf, job, kind="serial", wraps_at_s=None, board=UNO):
        self._simulator, self._elf, self._wraps_at_s = simulator, elf, wraps_at_s
        self._arduino = ctypes.c_void_p(
            simulator.arduino_new(bytes(elf), board.processor.encode(), board.pins.encode())
        )
        self._stop = 0xC0 if kind == "serial" else ord("\r")
        self._pty = Pty()
        self._far = Stream(self._pty.fd)
        self.line = connect(kind, 0, self._pty.path, [job], TrackedClock)
        self.session = self.line.sessions[job.node]
        self.now_ns = 0
        self.watch(*VALVE_PINS, *SPIKE_PINS, LATCH_PIN)

    def call(self, name, *arguments):
        return getattr(self._simulator, f"arduino_{name}")(self._arduino, *arguments)

    def watch(self, *pins):
        self.call("watch", sum(1 << pin for pin in pins))

    def pulses(self, pin):
        """The start and length of each high pulse, in seconds."""
        flat = self.call("edges")[: 3 * self.call("edge_count")]
        times = [flat[i] / 16e6 for i in range(0, len(flat), 3) if flat[i + 1] == pin]
        return [(rise, fall - rise) for rise, fall in zip(times[::2], times[1::2], strict=False)]

    def run_alone(self, until_ns, stop=-1):
        cycle = self.call("run", ctypes.c_int64(-(-until_ns * 16 // 1000)), stop)
        assert cycle >= 0, "the sketch crashed"
        self.now_ns = cycle * 1000 // 16

    def open(self):
        self._open_port()
        self.run_alone(10_000_000)
        if self._wraps_at_s:  # micros() is this count of 1024 us periods, and a timer.
            symbols = output_of("avr-nm", self._elf).splitlines()
            (address,) = (line.split()[0] for line in symbols if "timer0_overflow_count" in line)
            periods = (1 << 22) - round((self._wraps_at_s - 0.01) / 1024e-6)
            self.call("poke", int(address, 16) & 0xFFFF, periods)
        self._serve(300_000_000)
        while not self.session.is_ready and self.now_ns < 1e9:
            self._serve(self.now_ns + 50_000_000)
        assert self.session.is_ready, self.session.misfit

    def start(self, timebase, t_ns):
        self.session.start(timebase, t_ns, self.now_ns)
        self.collect(t_ns)

    def submit(self, order):
        self.session.submit(order, self.now_ns // 1000, self.now_ns)
        self.line.rouse(self.session)

    def collect(self, t_ns):
        self._serve(t_ns)
        return self.line.take_news()

    def make_safe(self):
        self.session.make_safe(self.now_ns)
        self.line.rouse(self.session)
        return self.collect(self.now_ns + 100_000_000)

    def close(self):
        self.line.link.close()
        self._pty.close()

    def _on_its_clock(self):
        """The link times a board's booting, and must do so by the simulated processor's clock."""
        return mock.patch.object(base, "host_ns", lambda: self.now_ns)  # noqa: PT008 - it moves

    def _open_port(self):
        with self._on_its_clock():
            self.line.link.open()
        while select.select([self._far.fd], [], [], 0)[0]:
            self._far.read()
        self._far.bytes_in = self._far.bytes_out = 0

    def _serve(self, until_ns):
        with self._on_its_clock():
            self._exchange(until_ns)

    def _exchange(self, until_ns):
        host, far, buffer = self.line.link.stream, self._far, ctypes.create_string_buffer(1 << 16)
        while self.now_ns < until_ns:
            wake_ns = self.line.poll(self.now_ns)
            while far.bytes_in < host.bytes_out:
                assert select.select([far.fd], [], [], 30)[0]
                data = far.read()
                self.call("write", data, len(data))
            self.run_alone(min(until_ns, max(wake_ns, self.now_ns + 1000)), self._stop)
            count = self.call("read", buffer)
            far.write(buffer[:count])
            far.flush()
            while host.bytes_in < far.bytes_out:
                assert select.select([host.fd], [], [], 30)[0]
                self.line.listen(self.now_ns)


class BootingMegaRig(ArduinoRig):
    """A Mega as it is sold: opening its port resets it into the stock bootloader."""

    def __init__(self, simulator, elf, job):
        super().__init__(simulator, elf, job, board=MEGA)
        assert self.call("add_bootloader", bytes(MEGA_BOOTLOADER))

    def open(self):
        if not self.line.link.is_open:
            self._open_port()
            self.call("reset")
        give_up_ns = self.line.link.give_up_ns(self.now_ns, self.session.job.give_up_s)
        while not self.session.is_ready and self.now_ns < give_up_ns:
            self._serve(self.now_ns + 100_000_000)
        assert self.session.is_ready, self.session.misfit or "the board never answered"
