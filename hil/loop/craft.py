"""One spacecraft in the loop: its sensors, its waiting inputs and its flight computer."""

import itertools
import operator
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol

from flatfleet.drivers.rig.contract import Rig
from flatfleet.fsw.executive import Executive, ModuleError, Output
from flatfleet.fsw.messages.base import Message, Reading
from flatfleet.fsw.schedule import NEVER_NS, Rate, Schedule
from flatfleet.hil.scenario.parts import Part
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.world import World

ReadingFault = Callable[[str, Reading], Reading | None]
"""Given a sensor's name and its reading, returns what flight software gets instead."""


class FlightComputer(Protocol):
    """An `Executive` here, or one on another computer."""

    mode: str

    def step(self, t_ns: int, inputs: Iterable[Message]) -> list[Output]: ...


class _RealSensor(NamedTuple):
    take_reading: Callable[[], Reading | None]

    def read(self, *_: object) -> Reading | None:
        return self.take_reading()


class Craft:
    def __init__(
        self, index: int, name: str, executive: Executive, sensors: list[tuple[Part, Sensor[Any]]]
    ) -> None:
        self.index = index
        self.name = name
        self.computer: FlightComputer = executive
        self.topics = {port.topic for slot in executive.slots for port in slot.wiring.inputs}
        """The message classes that its modules take."""
        self.inbox: list[Message] = []
        self.reading_faults: list[ReadingFault] = []
        self.next_ns = 0 if executive.slots or sensors else NEVER_NS
        self._sensors: list[tuple[Rate, tuple[str, Sensor[Any] | _RealSensor]]] = [
            (part.rate, (part.name, sensor)) for part, sensor in sensors
        ]
        self._rates = [*(slot.rate for slot in executive.slots), *(p.rate for p, _ in sensors)]
        self._enter(executive.mode)

    def use_sensors_of(self, rig: Rig) -> None:
        """Read those that the bench has from their devices, and no longer from truth."""
        for position, (rate, (name, _)) in enumerate(self._sensors):
            if take_reading := rig.sensor(self.name, name):
                self._sensors[position] = rate, (name, _RealSensor(take_reading))
                self._enter(self.mode)

    def sense(self, t_ns: int, world: World) -> list[Message]:
        """Take all that is waiting, and the readings that are due."""
        inputs, self.inbox = self.inbox, []
        for period_ns, sensors in self._sensing:
            if t_ns % period_ns == 0:
                own, truth = world.state(self.index), world.truth
                for name, sensor in sensors:
                    reading = sensor.read(t_ns, own, truth)
                    if self.reading_faults:
                        reading = self._corrupt(name, reading)
                    if reading is not None:
                        inputs.append(reading)
        return inputs

    def step(self, t_ns: int, inputs: list[Message]) -> list[Output]:
        try:
            outputs = self.computer.step(t_ns, inputs)
        except ModuleError as error:
            raise ModuleError(f"{self.name}: {error}") from error.__cause__
        if self.computer.mode != self.mode:
            self._enter(self.computer.mode)
        self.next_ns = self._schedule.next_tick_ns(t_ns)
        return outputs

    def _enter(self, mode: str) -> None:
        self.mode = mode
        self._schedule = Schedule(((rate, None) for rate in self._rates), mode)
        running = Schedule(self._sensors, mode).running
        # Neighbours of one period are looked at together.
        self._sensing = [
            (period_ns, [named for _, named in alike])
            for period_ns, alike in itertools.groupby(running, key=operator.itemgetter(0))
        ]

    def _corrupt(self, sensor: str, reading: Reading | None) -> Reading | None:
        for fault in self.reading_faults:
            reading = None if reading is None else fault(sensor, reading)
        return reading
