"""Mode managers joined by a toy crosslink, with conditions set by the test."""

import random

import msgspec

from flatfleet.fsw.config.mode_table import ModeTable
from flatfleet.fsw.config.parameters import parse_table
from flatfleet.fsw.executive import Executive, Slot
from flatfleet.fsw.messages.base import Condition, Event, ModeRequest
from flatfleet.fsw.messages.codec import encode
from flatfleet.fsw.messages.modes import ModeReport, ModeStatus
from flatfleet.fsw.modes.mode_manager import ModeManager
from flatfleet.fsw.module import Context
from flatfleet.fsw.schedule import Rate
from flatfleet.fsw.vehicle import Vehicle

SECOND = 10**9


class ModeFleet:
    def __init__(self, table, size=3, loss=0.0, delay_steps=(1, 1), seed=0, start=None):
        table = parse_table(ModeTable, table) if isinstance(table, dict) else table
        fleet = tuple(Vehicle(name=f"sat{i + 1}", mass_kg=1) for i in range(size))
        self.names = [vehicle.name for vehicle in fleet]
        self.executives = []
        for index in range(size):
            manager = ModeManager(table, Context(fleet, index))
            if start:
                manager._fleet.fleet_mode = msgspec.structs.replace(
                    manager._fleet.fleet_mode, mode=start
                )
            slot = Slot("mode_manager", manager, Rate(SECOND))
            self.executives.append(Executive([slot], start or table.modes[0]))
        self.conditions = [{} for _ in fleet]
        self.dead = set()
        self.events, self.statuses = [], []
        self.deliveries = self.t_s = 0
        self._loss, self._delay_steps, self._random = loss, delay_steps, random.Random(seed)
        self._waiting = {}

    @property
    def modes(self):
        return [executive.mode for executive in self.executives]

    def set(self, on=None, **conditions):
        for index in range(len(self.names)) if on is None else on:
            self.conditions[index].update(conditions)
        return self

    def request(self, mode, on=None):
        for index in range(len(self.names)) if on is None else on:
            request = ModeRequest(self.t_s * SECOND, mode)
            self._waiting.setdefault((self.t_s, index), []).append(request)
        return self

    def details(self, name):
        return [event.detail for _, event in self.events if event.name == name]

    def run(self, steps):
        for _ in range(steps):
            for index, executive in enumerate(self.executives):
                inputs = self._waiting.pop((self.t_s, index), [])
                if index in self.dead:
                    continue
                inputs += [
                    Condition(k, v, f"{k} is {v}") for k, v in self.conditions[index].items()
                ]
                for _, message in executive.step(self.t_s * SECOND, inputs):
                    if isinstance(message, ModeReport):
                        self._send(index, msgspec.json.decode(encode(message), type=ModeReport))
                    elif isinstance(message, Event):
                        self.events.append((index, message))
                    elif isinstance(message, ModeStatus):
                        self.statuses.append((index, message))
            self.t_s += 1
        return self

    def _send(self, sender, report):
        for index, name in enumerate(self.names):
            if index != sender and report.is_for(name) and self._random.random() >= self._loss:
                arrival_s = self.t_s + self._random.randint(*self._delay_steps)
                self._waiting.setdefault((arrival_s, index), []).append(report)
                self.deliveries += 1
