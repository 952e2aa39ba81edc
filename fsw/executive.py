"""Runs one spacecraft's flight modules, in a fixed order, at the rates that its mode sets."""

from collections.abc import Iterable, Sequence
from typing import Any

from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages.base import Event, Message, Mode
from flatfleet.fsw.messages.codec import is_finite
from flatfleet.fsw.module import Module
from flatfleet.fsw.schedule import Rate, Schedule
from flatfleet.fsw.wiring import read_wiring

EXECUTIVE = "executive"

Output = tuple[str, Message]
"""A message and the name of the module that published it."""


class ModuleError(Exception):
    """A flight module raised or published something that it must not. The message names it."""


class Slot:
    """A module in its place: its name, its rate and the inputs waiting for its next step."""

    def __init__(self, name: str, module: Module[Any], rate: Rate) -> None:
        self.name = name
        self.module = module
        self.rate = rate
        self.wiring = read_wiring(type(module).step)
        ports = list(enumerate(self.wiring.inputs))
        self.inputs: list[Any] = [[] if port.kind == "queue" else None for _, port in ports]
        self.queues = [position for position, port in ports if port.kind == "queue"]
        self.missing = [position for position, port in ports if port.kind == "required"]


class Executive:
    """All that enters is a tick's time and inputs, so the same inputs give the same outputs."""

    def __init__(self, slots: Sequence[Slot], initial_mode: str) -> None:
        self.slots = slots
        self.mode = initial_mode
        self._announced = False
        self._dropped_topics: set[type[Message]] = set()
        self._latest: dict[type[Message], list[tuple[list[Any], int]]] = {}
        for slot in slots:
            for position, port in enumerate(slot.wiring.inputs):
                if port.kind != "queue":
                    self._latest.setdefault(port.topic, []).append((slot.inputs, position))
        self._enter(initial_mode)

    def next_tick_ns(self, after_ns: int) -> int:
        return self._schedule.next_tick_ns(after_ns)

    def step(self, t_ns: int, inputs: Iterable[Message]) -> list[Output]:
        """Publish the inputs and run the modules that are due. New rates start on the next tick."""
        outputs: list[Output] = []
        if not self._announced:
            self._announced = True
            self._publish(Mode(self.mode, t_ns))
            outputs.append((EXECUTIVE, Event("info", "mode", self.mode)))
        for message in inputs:
            if is_finite(message):
                self._publish(message)
            elif type(message) not in self._dropped_topics:
                self._dropped_topics.add(type(message))
                detail = f"{type(message).__name__} holds NaN or infinity; all such are dropped"
                outputs.append((EXECUTIVE, Event("warning", "input_dropped", detail)))
        mode = self.mode
        for period_ns, slot in self._schedule.running:
            if t_ns % period_ns == 0:
                self._run(slot, t_ns, outputs)
        if self.mode != mode:
            for _, slot in self._schedule.running:
                if not slot.rate.period_ns(self.mode):
                    self._run(slot, t_ns, outputs, stopping=True)
            self._enter(self.mode)
        return outputs

    def _enter(self, mode: str) -> None:
        self._schedule = Schedule(((slot.rate, slot) for slot in self.slots), mode)
        self._queued: dict[type[Message], list[tuple[list[Any], int]]] = {}
        for period_ns, slot in self._schedule.running:
            slot.module.period_s = period_ns / NS_PER_S
            for position in slot.queues:
                topic = slot.wiring.inputs[position].topic
                self._queued.setdefault(topic, []).append((slot.inputs, position))

    def _publish(self, message: Message) -> None:
        topic = type(message)
        for inputs, position in self._latest.get(topic, ()):
            inputs[position] = message
        for inputs, position in self._queued.get(topic, ()):
            inputs[position].append(message)

    def _run(self, slot: Slot, t_ns: int, outputs: list[Output], stopping: bool = False) -> None:
        inputs = slot.inputs
        if slot.missing and not stopping:
            slot.missing = [position for position in slot.missing if inputs[position] is None]
            if slot.missing:
                return
        try:
            produced = (
                slot.module.stop(t_ns, self.mode) if stopping else slot.module.step(t_ns, *inputs)
            )
            for position in slot.queues:
                inputs[position] = []
            for message in produced:
                if type(message) not in slot.wiring.outputs:
                    raise TypeError(f"its step does not declare {type(message).__name__}")
                if not is_finite(message):
                    raise ValueError(f"it published NaN or infinity in {message!r:.200}")
                outputs.append((slot.name, message))
                self._publish(message)
                if type(message) is Mode and message.name != self.mode:
                    self.mode = message.name
                    outputs.append((EXECUTIVE, Event("info", "mode", message.name)))
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise ModuleError(f"module '{slot.name}' at {t_ns / NS_PER_S:g} s: {cause}") from error
