"""Runs one spacecraft's flight modules, in a fixed order, at the rates that its mode sets."""

from collections.abc import Iterable, Iterator, Sequence
from traceback import walk_tb
from typing import Any

from flatfleet.fsw.config.errors import ModuleError as ModuleError
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.messages._bus import deliver_inputs, deliver_outputs, step_modules
from flatfleet.fsw.messages.base import Event, Message, Mode
from flatfleet.fsw.module import Module
from flatfleet.fsw.schedule import Rate, Schedule
from flatfleet.fsw.wiring import read_wiring

EXECUTIVE = "executive"

Output = tuple[str, Message]
"""A message and the name of the module that published it."""


Route = list[tuple[list[Any], int, bool]]
"""Where one class of message goes: a step's arguments, a position, and whether it is a queue."""

Turn = tuple[int, str, list[Any], bytes, dict[type[Message], Route]]
"""A running module: its period, its name, its step's arguments, their kinds, and its routes."""

_KINDS = {"required": b"r", "optional": b"o", "queue": b"q"}


class Slot:
    """A module in its place: its name, its rate and the arguments of its next step."""

    def __init__(self, name: str, module: Module[Any], rate: Rate) -> None:
        self.name = name
        self.module = module
        self.rate = rate
        self.wiring = read_wiring(type(module).step)
        # The ports follow `self` and the time.
        self.ports = list(enumerate(self.wiring.inputs, start=2))
        inputs: list[Any] = [[] if port.kind == "queue" else None for port in self.wiring.inputs]
        self.arguments = [module, 0, *inputs]
        self.routes: dict[type[Message], Route] = {}

    def turn(self, period_ns: int) -> Turn:
        kinds = b"--" + b"".join(_KINDS[port.kind] for port in self.wiring.inputs)
        return period_ns, self.name, self.arguments, kinds, self.routes


class Executive:
    """All that enters is a tick's time and inputs, so the same inputs give the same outputs."""

    def __init__(self, slots: Sequence[Slot], initial_mode: str) -> None:
        self.slots = slots
        self.mode = initial_mode
        self.muted: set[type[Message]] = set()
        """Classes that only modules want, which `step` need not return."""
        self._latest_mode = [Mode(initial_mode, 0)]
        self._announced = False
        self._dropped_topics: set[type[Message]] = set()
        self._culprit: list[str] = []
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
        if dropped := deliver_inputs(inputs, self._routes):
            outputs += self._warn_of(dropped)
        try:
            step_modules(self._turns, t_ns, outputs, self.muted, self._culprit)
        except (Exception, SystemExit) as error:
            raise _module_error(self._culprit.pop(), t_ns, error) from error
        if self._latest_mode[0].name != self.mode:
            self._change_mode(t_ns, outputs)
        return outputs

    def _change_mode(self, t_ns: int, outputs: list[Output]) -> None:
        self.mode = self._latest_mode[0].name
        outputs.append((EXECUTIVE, Event("info", "mode", self.mode)))
        for _, slot in self._schedule.running:
            if slot.rate.period_ns(self.mode):
                continue
            for position, port in slot.ports:
                if port.kind == "queue":
                    slot.arguments[position] = []
            try:
                deliver_outputs(slot.module.stop(t_ns, self.mode), slot.routes, slot.name, outputs)
            except (Exception, SystemExit) as error:
                raise _module_error(slot.name, t_ns, error) from error
        self._enter(self.mode)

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
                        (slot.arguments, position, is_queue)
                    )
        self._turns = tuple(slot.turn(period_ns) for period_ns, slot in self._schedule.running)

    def _warn_of(self, dropped: list[Message]) -> Iterator[Output]:
        for topic in map(type, dropped):
            if topic not in self._dropped_topics:
                self._dropped_topics.add(topic)
                detail = f"{topic.__name__} holds NaN or infinity; all such are dropped"
                yield EXECUTIVE, Event("warning", "input_dropped", detail)


def _module_error(name: str, t_ns: int, error: BaseException) -> ModuleError:
    cause = f"{type(error).__name__}: {error}"
    # The first frame is the executive's own, and the second is the module's.
    places = [(frame.f_code.co_filename, line) for frame, line in walk_tb(error.__traceback__)][1:]
    if places:
        file, line = [place for place in places if place[0] == places[0][0]][-1]
        cause += f" ({file.rpartition('/')[2]}, line {line})"
    return ModuleError(f"module '{name}' at {t_ns / NS_PER_S:g} s: {cause}")
