"""Tests that any driver must pass. Subclass `DriverConformance` and give it a `specimen` fixture.

They switch every output of the one device in the bench file, so aim them at a stand-in.
"""

import contextlib
import itertools
import select
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pytest

from flatfleet.drivers.bench.bench_file import read_bench_file
from flatfleet.drivers.bench.building import build_rig
from flatfleet.drivers.driver import Device, Driver
from flatfleet.drivers.emulation.station import Pty
from flatfleet.drivers.links.stream import Stream
from flatfleet.drivers.rig.contract import CONFIRMED, Order, Receipt
from flatfleet.drivers.rig.host_clock import host_ns
from flatfleet.fsw.devices.panel import Panel
from flatfleet.fsw.devices.valves import ValvePulse, Valves
from flatfleet.fsw.devices.wheels import Wheels
from flatfleet.fsw.messages.base import Command
from flatfleet.fsw.vehicle import Vehicle

__all__ = ["DriverConformance", "Specimen", "StandIn"]

_PATIENCE_S = 20.0
_SPACECRAFT = Vehicle(
    name="sat1",
    mass_kg=5,
    propellant_kg=1,
    inertia_kg_m2=(1, 1, 1),
    valves=Valves(thrust_n=0.1, isp_s=60, min_pulse_s=0.2, latch=True),
    wheels=Wheels(max_torque_n_m=0.01, max_speed_rad_s=600, spin_inertia_kg_m2=1e-4),
    panel=Panel(area_m2=0.1),
    max_dipole_a_m2=0.2,
)


class StandIn:
    """A serial device behind a pty. `respond` takes what has arrived and returns the answer."""

    def __init__(self, respond: Callable[[bytes], bytes]) -> None:
        self._respond = respond
        self._pty = Pty()
        self.port = self._pty.path
        self.is_dead = False
        self._stopping = False
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        self._thread.join()
        self._pty.close()

    def kill(self) -> None:
        """From now it hears nothing and says nothing."""
        self.is_dead = True

    def _serve(self) -> None:
        stream = Stream(self._pty.fd)
        while not self._stopping:
            if select.select([stream.fd], [], [], 0.05)[0]:
                data = stream.read()
                stream.write(b"" if self.is_dead else self._respond(data))
                stream.flush()


@dataclass(frozen=True)
class Specimen:
    bench: Path
    """A bench file with one device, on `sat1`."""
    outputs: Callable[[], Sequence[float]]
    """What the device's outputs really are, found without the driver."""
    kill: Callable[[], None]
    """Make the device stop hearing and answering."""
    vehicle: Vehicle = _SPACECRAFT


class _WallClock:
    speed = 1.0

    def __init__(self) -> None:
        self.now_ns = host_ns
        self._origin_ns = host_ns()

    def to_host_ns(self, mission_ns: int) -> int:
        return self._origin_ns + mission_ns

    def to_mission_ns(self, host_ns: int) -> int:
        return host_ns - self._origin_ns


class _Trial:
    def __init__(self, specimen: Specimen) -> None:
        self.specimen = specimen
        self.rig = build_rig(str(specimen.bench), [specimen.vehicle], speed=1, arm=True, seed=0)
        bench = read_bench_file(str(specimen.bench))
        (entry,) = bench.entries
        assert entry.driver, "the bench file's device should use the driver under test"
        table, vehicle = entry.table, specimen.vehicle
        self.role = table.role
        self.kind = vehicle.devices[self.role]
        self.valves = table.valves or list(self.kind.pulse_limits_s)
        self.link = None if table.link is None else bench.make_link(table.link)
        device = Device(vehicle, self.role, len(specimen.outputs()), entry.settings, self.link)
        self.driver: Driver = entry.driver(device)
        self._clock = _WallClock()
        self._ids = itertools.count(1)
        self._outcomes: dict[int, str] = {}

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        self.rig.open()
        try:
            self._clock = _WallClock()
            self.rig.start(self._clock, 0)
            yield
        finally:
            self.rig.make_safe()
            self.rig.close()

    def exercises(self) -> list[tuple[Command, list[float]]]:
        """Commands that move each output, with what the outputs should then be."""
        kind, indices = self.kind, range(self.driver.device.count)
        if kind.is_pulsed:
            length_s = min(30.0, *(longest_s for _, longest_s in kind.pulse_limits_s.values()))
            return [
                (ValvePulse(valve, length_s), [float(i == index) for i in indices])
                for index, valve in enumerate(self.valves)
            ]
        low, high = kind.limits
        settings = [[max(low, high * (-0.5) ** i) for i in indices]]
        settings += [[low] * len(indices)] * kind.is_safe_anywhere
        return [(kind.command_of(tuple(values)), values) for values in settings]

    def outcome(self, command: Command) -> str:
        start_ns, number = self._clock.to_mission_ns(host_ns()), next(self._ids)
        expiry_ns = start_ns + round(_PATIENCE_S * 1e9)
        self.rig.submit(Order(number, self.specimen.vehicle.name, command, start_ns, expiry_ns))
        self.wait_for(lambda: number in self._outcomes, f"an outcome for {command}")
        return self._outcomes[number]

    def wait_for_outputs(self, wanted: Sequence[float], serve: bool = True) -> None:
        close_to = pytest.approx(wanted, abs=self.driver.tolerance)
        self.wait_for(lambda: list(self.specimen.outputs()) == close_to, f"outputs {wanted}", serve)

    def wait_for(self, condition: Callable[[], bool], what: str, serve: bool = True) -> None:
        deadline_s = time.monotonic() + _PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline_s, f"never saw {what}: {self.specimen.outputs()}"
            time.sleep(0.01)
            now_ns = self._clock.to_mission_ns(host_ns())
            for item in self.rig.collect(now_ns) if serve else ():
                if isinstance(item, Receipt):
                    self._outcomes[item.id] = item.outcome


class DriverConformance:
    def test_opening_and_closing_move_nothing(self, specimen: Specimen) -> None:
        before, trial = list(specimen.outputs()), _Trial(specimen)
        try:
            trial.rig.open()
        finally:
            trial.rig.close()
        trial.rig.close()
        assert list(specimen.outputs()) == before

    def test_each_output_follows_its_order_and_is_made_safe(self, specimen: Specimen) -> None:
        trial = _Trial(specimen)
        with trial.running():
            for command, wanted in trial.exercises():
                outcome = trial.outcome(command)
                assert outcome == (CONFIRMED if trial.driver.reads_back else "unconfirmed")
                trial.wait_for_outputs(wanted)
                trial.rig.make_safe()
                trial.wait_for_outputs(wanted if trial.kind.is_safe_anywhere else [0] * len(wanted))

    def test_a_dead_device_confirms_nothing(self, specimen: Specimen) -> None:
        trial = _Trial(specimen)
        with trial.running():
            specimen.kill()
            assert trial.outcome(trial.exercises()[0][0]) != CONFIRMED

    def test_it_is_as_fail_safe_as_it_says(self, specimen: Specimen) -> None:
        trial = _Trial(specimen)
        driver, wanted = trial.driver, trial.exercises()[0][1]
        if not driver.fail_safe or trial.kind.is_safe_anywhere:
            pytest.skip("it does not say that it switches anything off by itself")
        with contextlib.ExitStack() as stack:
            if trial.link:
                trial.link.open()
                stack.callback(trial.link.close)
            stack.callback(driver.close)
            driver.open()
            if not trial.kind.is_switch:
                driver.set_outputs(wanted)
            elif driver.times_pulses:
                driver.start_pulse(0, max(1.0, driver.min_pulse_s))
            else:
                driver.set_valve(0, True)
            # The host now says nothing more, as if it had frozen.
            trial.wait_for_outputs(wanted, serve=False)
            trial.wait_for_outputs([0] * len(wanted), serve=False)
