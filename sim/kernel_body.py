"""What the models of a spacecraft's devices work on: its memory in the kernel, and its queue."""

from typing import Any

import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.kind import Values
from flatfleet.fsw.schedule import NEVER_NS
from flatfleet.sim._kernel import ffi, lib
from flatfleet.sim.forcing import Act, Source, kernel_totals
from flatfleet.sim.noise import random_stream
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth

_queue = lib.body_queue


class KernelBody:
    def __init__(
        self, raw_world: Any, index: int, name: str, seed: int, states: list[BodyState | None]
    ) -> None:
        self.raw = raw = raw_world.bodies + index
        """The kernel's `Body`."""
        self.name = name
        self.sources: dict[str, Source] = {}
        self.models: dict[type, Any] = {}
        """Its devices' models, by class. They are all there once the spacecraft is built."""
        self.raw_world, self._index, self._seed, self._states = raw_world, index, seed, states
        self._queue = ffi.new("Change[]", 16)
        raw.queue, raw.queue_size = self._queue, len(self._queue)

    def stream(self, device: str) -> np.random.Generator:
        return random_stream(self._seed, self.name, device)

    def lacks(self, what: str) -> InputError:
        return InputError(f"spacecraft.{self.name} has no {what}")

    def put(
        self, t_ns: int, kind: int, a: float, b: float = 0.0, c: float = 0.0, d: float = 0.0
    ) -> None:
        """Queue one of the kernel's `SET_` changes."""
        while status := _queue(self.raw, t_ns, kind, a, b, c, d):
            if status == lib.QUEUE_NOT_FINITE:
                raise InputError(f"spacecraft.{self.name}: an actuation is not finite")
            longer = ffi.new("Change[]", 2 * len(self._queue))
            ffi.memmove(longer, self._queue, ffi.sizeof(self._queue))
            self.raw.queue, self.raw.queue_size, self._queue = longer, len(longer), longer

    def refresh_state(self) -> None:
        """Call this after writing directly to something that `BodyState` shows."""
        lib.body_report(self.raw_world, self._index)
        self._states[self._index] = None

    def add_source(self, key: str, period_s: float, act: Act, values: Values = ()) -> None:
        """A force and torque that Python works out. `values` are its device's at the start."""
        if key in self.sources:
            raise InputError(f"spacecraft.{self.name} already has {key}")
        self.sources[key] = Source(f"{self.name}: {key}", period_s, act, values)
        self.raw.has_applied = True

    def drive_source(self, key: str, t_ns: int, values: Values) -> None:
        if key not in self.sources:
            raise self.lacks(key)
        if not self.raw.landed:
            self.sources[key].report(t_ns, values)

    def due_ns(self) -> int:
        """When the next of its sources is to be evaluated."""
        return NEVER_NS if self.raw.landed else min(s.due_ns for s in self.sources.values())

    def evaluate_sources(self, due_ns: int, now_ns: int, truth: Truth) -> None:
        """Their results hold from `due_ns`. If that is past, the kernel makes it good."""
        due = [source for source in self.sources.values() if source.due_ns == due_ns]
        if not due or self.raw.landed:
            return
        before = kernel_totals(self.sources.values())
        for source in due:
            source.evaluate(now_ns, truth.state(self._index), truth)
        for slot, total in enumerate(kernel_totals(self.sources.values())):
            if total != before[slot]:
                x, y, z = total
                self.put(due_ns, lib.SET_APPLIED, x, y, z, slot)
