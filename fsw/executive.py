"""Runs one spacecraft's flight modules, in a fixed order, at the rates that its mode sets."""

from collections.abc import Iterable, Sequence
from typing import Any

from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages._bus import deliver_inputs, deliver_outputs
from flatfleet.fsw.messages.base import Event, Message, Mode
from flatfleet.fsw.module import Module
from flatfleet.fsw.schedule import Rate, Schedule
from flatfleet.fsw.wiring import read_wiring

EXECUTIVE = "executive"

Output = tuple[str, Message]
"""A message and the name of the module that published it."""


Route = list[tuple[list[Any], int, bool]]
"""Where one class of message goes: a step's arguments, a position, and whether it is a queue."""


class ModuleError(Exception):
    """A flight module raised or published something that it must not. The message names it."""


class Slot:
    """A module in its place: its name, its rate and the arguments of its next step."""

    def __init__(self, name: str, module: Module[Any], rate: Rate) -> None:
        self.name = name
        self.module = module
        self.rate = rate
        self.wiring = read_wiring(type(module).step)
        # The first argument is the time.
        self.ports = list(enumerate(self.wiring.inputs, start=1))
        self.inputs: list[Any] = [0, *([] if p.kind == "queue" else None for _, p in self.ports)]
        self.queues = [position for position, port in self.ports if port.kind == "queue"]
        self.missing = [position for position, port in self.ports if port.kind == "required"]
        self.routes: dict[type[Message], Route] = {}


class Executive:
    """All that enters is a tick's time and inputs, so the same inputs give the same outputs."""

    def __init__(self, slots: Sequence[Slot], initial_mode: str) -> None:
        self.slots = slots
        self.mode = initial_mode
        self._latest_mode = [Mode(initial_mode, 0)]
        self._announced = False
        self._dropped_topics: set[type[Message]] = set()
        self._enter(initial_mode)

    def next_tick_ns(self, after_ns: int) -> int:
        return self._schedule.next_tick_ns(after_ns)

    def step(self, t_ns: int, inputs: Iterable[Message]) -> list[Output]:
        """Publish the inputs and run the modules that are due. New rates start on the next tick."""
        outputs: list[Output] = []
        if not self._announced:
            self._announced = True
            inputs = [Mode(self.mode, t_ns), *inputs]
            outputs.append((EXECUTIVE, Event("info", "mode", self.mode)))
        for message in deliver_inputs(inputs, self._routes):
            outputs += self._drop(message)
        self._run(self._schedule.running, t_ns, outputs)
        if self._latest_mode[0].name != self.mode:
            self.mode = self._latest_mode[0].name
            outputs.append((EXECUTIVE, Event("info", "mode", self.mode)))
            ending = [(1, s) for _, s in self._schedule.running if not s.rate.period_ns(self.mode)]
            self._run(ending, t_ns, outputs, stopping=True)
            self._enter(self.mode)
        return outputs

    def _run(
        self,
        slots: list[tuple[int, Slot]],
        t_ns: int,
        outputs: list[Output],
        stopping: bool = False,
    ) -> None:
        try:
            for period_ns, slot in slots:
                if t_ns % period_ns:
                    continue
                inputs = slot.inputs
                if slot.missing and not stopping:
                    slot.missing = [at for at in slot.missing if inputs[at] is None]
                    if slot.missing:
                        continue
                inputs[0] = t_ns
                module = slot.module
                produced = module.stop(t_ns, self.mode) if stopping else module.step(*inputs)
                if slot.queues:
                    for position in slot.queues:
                        inputs[position] = []
                deliver_outputs(produced, slot.routes, slot.name, outputs)
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"
            raise ModuleError(f"module '{slot.name}' at {t_ns / NS_PER_S:g} s: {cause}") from error

    def _enter(self, mode: str) -> None:
        self._schedule = Schedule(((slot.rate, slot) for slot in self.slots), mode)
        self._routes: dict[type[Message], Route] = {Mode: [(self._latest_mode, 0, False)]}
        for slot in self.slots:
            period_ns = slot.rate.period_ns(mode)
            if period_ns:
                slot.module.period_s = period_ns / NS_PER_S
            slot.routes = {
                topic: self._routes.setdefault(topic, []) for topic in slot.wiring.outputs
            }
            for position, port in slot.ports:
                is_queue = port.kind == "queue"
                if period_ns or not is_queue:
                    self._routes.setdefault(port.topic, []).append(
                        (slot.inputs, position, is_queue)
                    )

    def _drop(self, message: Message) -> list[Output]:
        if type(message) in self._dropped_topics:
            return []
        self._dropped_topics.add(type(message))
        detail = f"{type(message).__name__} holds NaN or infinity; all such are dropped"
        return [(EXECUTIVE, Event("warning", "input_dropped", detail))]
