"""One spacecraft in the loop: its sensors, its waiting inputs and its flight computer."""

import copy
import itertools
import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from flatfleet.drivers.rig.contract import Rig
from flatfleet.fsw.executive import ModuleError, Output
from flatfleet.fsw.messages.base import Message, Reading
from flatfleet.fsw.schedule import NEVER_NS, Rate, Schedule
from flatfleet.hil.computers.computer import Computer
from flatfleet.hil.faults.target import ReadingFault
from flatfleet.hil.loop.readout import Readout
from flatfleet.hil.scenario.parts import Part
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.truth import Truth
from flatfleet.sim.world import World


class _RealSensor(NamedTuple):
    take_reading: Callable[[], Reading | None]

    def read(self, *_: object) -> Reading | None:
        # A copy, since `Readout` stamps it in place and the driver may have kept its own.
        return copy.copy(self.take_reading())


class FleetMember:
    def __init__(
        self,
        index: int,
        name: str,
        computer: Computer,
        sensors: list[tuple[Part, Sensor[Any]]],
        readout: Readout | None = None,
    ) -> None:
        self.index = index
        self.name = name
        self.computer = computer
        self.topics = computer.topics
        self.readout = readout
        """None where every reading goes straight to the computer."""
        self.inbox: list[Message] = []
        self.reading_faults: list[ReadingFault] = []
        self.next_ns = 0 if computer.rates or sensors else NEVER_NS
        self._sensors: list[tuple[Rate, tuple[str, Sensor[Any] | _RealSensor]]] = [
            (part.rate, (part.name, sensor)) for part, sensor in sensors
        ]
        self._rates = [*computer.rates, *(p.rate for p, _ in sensors)]
        self._enter(computer.mode)

    @property
    def blinded(self) -> Mapping[str, str]:
        return self.readout.blinded if self.readout else {}

    def use_sensors_of(self, rig: Rig) -> None:
        """Read those that the bench has from their devices, and no longer from truth."""
        for position, (rate, (name, _)) in enumerate(self._sensors):
            if take_reading := rig.sensor(self.name, name):
                self._sensors[position] = rate, (name, _RealSensor(take_reading))
                if self.readout:
                    self.readout.hand_over(name)
                self._enter(self.mode)

    def sense(self, t_ns: int, world: World) -> list[Message]:
        """Take all that is waiting, and the readings that are due."""
        inputs, self.inbox = self.inbox, []
        if self.readout or self.reading_faults:
            return self._sense_imperfectly(t_ns, world.truth, inputs)
        truth = world.truth
        for period_ns, sensors in self._sensing:
            if t_ns % period_ns == 0:
                own = truth.state(self.index)
                for _, sensor in sensors:
                    if (reading := sensor.read(t_ns, own, truth)) is not None:
                        inputs.append(reading)
        return inputs

    def step(self, t_ns: int, inputs: list[Message]) -> list[Output]:
        try:
            outputs = self.computer.step(t_ns, inputs)
        except ModuleError as error:
            raise ModuleError(f"{self.name}: {error}") from error.__cause__
        if self.computer.mode != self.mode:
            self._enter(self.computer.mode)
        if period_ns := self._schedule.only_period_ns:
            self.next_ns = t_ns - t_ns % period_ns + period_ns
        else:
            self.next_ns = self._schedule.next_tick_ns(t_ns)
        return outputs

    def _sense_imperfectly(self, t_ns: int, truth: Truth, inputs: list[Message]) -> list[Message]:
        taken, own = [], truth.state(self.index)
        for period_ns, sensors in self._sensing:
            for name, sensor in sensors if t_ns % period_ns == 0 else ():
                reading = sensor.read(t_ns, own, truth)
                if self.reading_faults:
                    reading = self._corrupt(name, reading)
                if reading is not None:
                    taken.append((name, reading))
        if self.readout:
            self.readout.pass_on(t_ns, taken, inputs)
        else:
            inputs += [reading for _, reading in taken]
        return inputs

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
