"""The interface for a driver of your own. docs/drivers.md walks through one.

A driver only talks to its device. Timing, limits, retries, records and making safe are done for it,
on a thread that may block for as long as an exchange takes.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar

from flatfleet.drivers.rig.host_clock import host_ns
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.devices.kind import DeviceKind
from flatfleet.fsw.messages.base import Reading
from flatfleet.fsw.vehicle import Vehicle

__all__ = ["Device", "DeviceError", "Driver", "InputError", "Parameters"]

T = TypeVar("T")


class DeviceError(Exception):
    """The device did not answer, or refused. The message is one line for the user."""


@dataclass(frozen=True)
class Device:
    """One `[[devices]]` table of a bench file."""

    vehicle: Vehicle
    role: str
    """A kind of device, or the name of a table under `[actuators]` or `[sensors]`."""
    count: int
    """How many outputs it drives; 0 for a sensor."""
    settings: Any
    """The table's other keys, as the driver's `Settings`."""
    link: Any
    """A `SerialLink`, a `CanLink` or None, by the driver's `link_kind`."""

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the most that an output is sent."""
        kind = kind_of(self)
        return kind.limits if kind else (-math.inf, math.inf)

    def one_each(self, key: str, values: Sequence[T]) -> Sequence[T]:
        """`values`, if it has a different one for each output."""
        if len(values) != self.count or len(set(values)) != self.count:
            raise InputError(f"{key}: should list {self.count}, all different, for {self.role}")
        return values


def kind_of(device: Device) -> DeviceKind | None:
    """None for a sensor, and where there is no scenario to say."""
    return device.vehicle.devices.get(device.role)


class Driver:
    """Override what the roles need. A method that talks to the device raises `DeviceError`."""

    Settings: ClassVar[type[Parameters]] = Parameters
    roles: ClassVar[tuple[str, ...] | None] = ()
    """None is any actuator."""
    link_kind: ClassVar[Literal["serial", "can"] | None] = None

    reads_back = False
    """`read` tells what the outputs really are. If not, orders are recorded as unconfirmed."""
    fail_safe = False
    """The outputs go off by themselves if the host dies."""
    min_pulse_s = 0.0
    max_on_s = math.inf
    times_pulses = False
    """The device ends a pulse itself, so `start_pulse` is used to open a valve."""
    settle_s = 0.0
    """How long `read` may lag behind a command."""
    tolerance = 1e-6
    """How far a read-back may be from the command, in the command's unit."""
    refresh_s = math.inf
    """How often `refresh` is called, or a sensor's `sense`."""
    device_timeout_s = math.inf
    """The outputs go off by themselves this long after the last command or `refresh`."""

    def __init__(self, device: Device) -> None:
        """Check the settings, raising `InputError`. Open nothing."""
        self.device = device

    def claims(self) -> Iterable[Hashable]:
        """Names of the outputs that no other device on the same link may also use."""
        return ()

    def answers_to(self) -> Hashable:
        """What a device must be set to for it to answer this driver, if there is such a thing."""
        return None

    def open(self) -> None:
        """Check that the device is there, moving nothing. It is tried until `give_up_s`."""

    def set_valve(self, index: int, is_open: bool) -> None:
        """Switch a valve, counted from 0, or the latch. Send it once: never retry an opening."""
        raise NotImplementedError

    def start_pulse(self, index: int, duration_s: float) -> float:
        """Begin a pulse that the device ends, and return the length that it will have."""
        raise NotImplementedError

    def set_panel(self, angle_rad: float) -> None:
        raise NotImplementedError

    def set_wheels(self, torques_n_m: Sequence[float]) -> None:
        raise NotImplementedError

    def set_outputs(self, values: Sequence[float]) -> None:
        """Hold the numbers of a command, in the order of its fields. For all but valves."""
        if self.device.role == "panels":
            self.set_panel(values[0])
        else:
            self.set_wheels(values)

    def read(self) -> Sequence[float] | None:
        """Each output now: 1 or 0, or in its command's unit. None if it is not known (yet)."""
        return None

    def sense(self, t_ns: int) -> Reading | None:
        """A sensor's reading, stamped with this mission time. None if it has no new one."""
        raise NotImplementedError

    def refresh(self) -> None:
        """Repeat the last command, for a device that times out."""

    def close(self) -> None:
        """Release what `open` took. The link is closed for you."""


def expects_answers(driver: Driver) -> bool:
    return driver.reads_back or kind_of(driver.device) is None


class Sample(NamedTuple):
    """A reading that the device gave at some moment between two host times."""

    values: Sequence[float | None]
    """None for a valve of which it says nothing."""
    after_ns: int
    by_ns: int


class ListeningDriver(Driver):
    """For a device that speaks unasked, where the latest reading alone would miss a short pulse."""

    def samples(self) -> list[Sample]:
        """All that it has said since the last call, in order."""
        raise NotImplementedError

    def read(self) -> Sequence[float] | None:
        samples = self.samples()
        return [value or 0.0 for value in samples[-1].values] if samples else None


def samples_from(driver: Driver) -> list[Sample]:
    if isinstance(driver, ListeningDriver):
        return driver.samples()
    after_ns = host_ns()
    reading = driver.read()
    return [] if reading is None else [Sample(reading, after_ns, host_ns())]
