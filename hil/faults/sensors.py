"""Faults of any sensor, which alter its readings on their way to flight software."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import numpy as np
from msgspec import inspect

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Fraction
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.maths.quaternions import from_rotation_vector, multiply
from flatfleet.fsw.messages.base import Reading
from flatfleet.fsw.wiring import returned_topics
from flatfleet.hil.faults.fault import Fault
from flatfleet.hil.faults.target import FaultTarget, PartView, ScenarioView

_QUATERNION_FIELD = "attitude"


@dataclasses.dataclass(eq=False)
class Tampering:
    """One fault at work on one sensor."""

    fault: "_OfSensor"
    stream: np.random.Generator
    field: str = ""
    held: Reading | None = None

    def __call__(self, sensor: str, reading: Reading) -> Reading | None:
        return self.fault.alter(reading, self) if sensor == self.fault.sensor else reading


class _OfSensor(Fault):
    sensor: str

    def alter(self, reading: Reading, state: Tampering) -> Reading | None:
        raise NotImplementedError

    def part(self, scenario: ScenarioView, index: int | None) -> PartView:
        carried = {part.name: part for part in scenario.sensors if index in part.carriers}
        if self.sensor not in carried:
            name = scenario.fleet[index or 0].name
            hint = suggest(self.sensor, carried)
            raise InputError(f"{name} has no sensor '{self.sensor}'; {hint}")
        return carried[self.sensor]

    def check(self, scenario: ScenarioView, index: int | None) -> None:
        self.part(scenario, index)

    def begin(self, run: FaultTarget, index: int | None, stream: np.random.Generator) -> Tampering:
        tampering = Tampering(self, stream)
        run.fleet[index or 0].reading_faults.append(tampering)
        return tampering

    def end(self, run: FaultTarget, index: int | None, effect: object) -> None:
        assert isinstance(effect, Tampering)
        run.fleet[index or 0].reading_faults.remove(effect)


class SensorDropout(_OfSensor):
    """Readings are lost."""

    probability: Fraction = 1.0

    def alter(self, reading: Reading, state: Tampering) -> Reading | None:
        return None if state.stream.random() < self.probability else reading


class SensorFreeze(_OfSensor):
    """The next reading is repeated from then on, each time with a fresh time stamp."""

    def alter(self, reading: Reading, state: Tampering) -> Reading:
        state.held = state.held or reading
        return msgspec.structs.replace(state.held, t_ns=reading.t_ns)


class SensorBias(_OfSensor):
    """An offset is added to one field of every reading."""

    offset: float | tuple[float, ...]
    field: str | None = None

    def check(self, scenario: ScenarioView, index: int | None) -> None:
        self._field(scenario, index)

    def begin(self, run: FaultTarget, index: int | None, stream: np.random.Generator) -> Tampering:
        tampering = super().begin(run, index, stream)
        tampering.field = self._field(run.scenario, index)
        return tampering

    def alter(self, reading: Reading, state: Tampering) -> Reading:
        shifted: Reading = _shift(reading, state.field.split("."), self.offset)
        return shifted

    def _field(self, scenario: ScenarioView, index: int | None) -> str:
        topics = returned_topics(self.part(scenario, index).kind.read)
        sizes = dict(f for t in topics for f in _numeric_fields("", inspect.type_info(t)))
        field = self.field or next(iter(sizes), "")
        if field not in sizes:
            raise InputError(f"{self.sensor} gives no field '{field}'; {suggest(field, sizes)}")
        size = 3 if field.endswith(_QUATERNION_FIELD) else sizes[field]
        if isinstance(self.offset, tuple) and len(self.offset) != size:
            wanted = f"one number, or a list of {size}" if size > 1 else "one number"
            raise InputError(f"the offset of {field} should be {wanted}")
        return field


class SensorOutlier(SensorBias):
    """An offset is added to one field of some readings."""

    probability: Fraction = 0.05

    def alter(self, reading: Reading, state: Tampering) -> Reading:
        is_struck = state.stream.random() < self.probability
        return super().alter(reading, state) if is_struck else reading


def _numeric_fields(path: str, kind: inspect.Type) -> Iterator[tuple[str, int]]:
    """Each field of floats by its dotted path, with its length if that is fixed, else 1."""
    if isinstance(kind, inspect.FloatType):
        yield path, 1
    elif isinstance(kind, inspect.StructType):
        for field in kind.fields:
            yield from _numeric_fields(f"{path}.{field.name}".lstrip("."), field.type)
    elif isinstance(kind, inspect.VarTupleType):
        yield from _numeric_fields(path, kind.item_type)
    elif isinstance(kind, inspect.UnionType):
        for member in kind.types:
            yield from _numeric_fields(path, member)
    elif isinstance(kind, inspect.TupleType) and kind.item_types:
        for name, size in _numeric_fields(path, kind.item_types[0]):
            yield name, len(kind.item_types) if name == path else size


def _shift(value: Any, path: Sequence[str], offset: float | tuple[float, ...]) -> Any:
    if isinstance(value, msgspec.Struct):
        name, old = path[0], getattr(value, path[0])
        if name == _QUATERNION_FIELD:
            x, y, z = offset if isinstance(offset, tuple) else (offset,) * 3
            new = multiply(old, from_rotation_vector((x, y, z)))
        else:
            new = _shift(old, path[1:], offset)
        return msgspec.structs.replace(value, **{name: new})
    if isinstance(value, tuple):
        if isinstance(offset, tuple) and not path and len(value) == len(offset):
            return tuple(_shift(item, (), by) for item, by in zip(value, offset, strict=True))
        return tuple(_shift(item, path, offset) for item in value)
    if isinstance(value, float | int):
        return value + (offset[0] if isinstance(offset, tuple) else offset)
    return value
