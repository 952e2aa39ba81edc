"""Moves values between Python and the structs that a C module describes."""

import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from msgspec import inspect

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.messages.base import Message
from flatfleet.hil.user_code.checks import no_such_field

TYPES: dict[int, type] = {1: float, 2: int, 3: bool, 4: str}
"""By the header's FF_DOUBLE, FF_INT64, FF_BOOL and FF_TEXT."""

_CODES = {float: "d", int: "q", bool: "?", str: "c"}
_C_NAMES = {float: "double", int: "int64_t", bool: "bool", str: "a char array"}
_SCALARS = {
    inspect.FloatType: float,
    inspect.IntType: int,
    inspect.BoolType: bool,
    inspect.StrType: str,
}
_COUNT = struct.Struct("=q")
_ANY = -1


class Field(NamedTuple):
    name: str
    kind: type
    offset: int
    size: int
    count_offset: int
    """Negative unless it is a list of varying length."""

    @property
    def capacity(self) -> int:
        return self.size // struct.calcsize(f"={_CODES[self.kind]}")

    @property
    def is_list(self) -> bool:
        return self.count_offset >= 0

    def write(self, buffer: bytearray, start: int, value: Any) -> None:
        """Raises `ValueError` if the value does not fit."""
        if self.kind is str:
            text = value.encode()
            if len(text) >= self.size:
                raise ValueError(f"{self.name} holds {self.size - 1} bytes, not {len(text)}")
            buffer[start + self.offset : start + self.offset + len(text)] = text
            return
        items = list(_flat(value))
        if len(items) > self.capacity or not (self.is_list or len(items) == self.capacity):
            raise ValueError(f"{self.name} holds {self.capacity} values, not {len(items)}")
        struct.pack_into(f"={len(items)}{_CODES[self.kind]}", buffer, start + self.offset, *items)
        if self.is_list:
            _COUNT.pack_into(buffer, start + self.count_offset, len(items))

    def read(self, data: bytes, shape: Sequence[int]) -> Any:
        if self.kind is str:
            text = data[self.offset : self.offset + self.size].partition(b"\0")[0]
            return text.decode(errors="replace")
        count = _COUNT.unpack_from(data, self.count_offset)[0] if self.is_list else self.capacity
        if not 0 <= count <= self.capacity or count % math.prod(shape[1:]):
            raise ValueError(f"the count of {self.name} cannot be {count}")
        items = struct.unpack_from(f"={count}{_CODES[self.kind]}", data, self.offset)
        for length in reversed(shape[1:]):
            items = tuple(items[i : i + length] for i in range(0, len(items), length))
        return items if shape else items[0]


def _flat(value: Any) -> Iterator[Any]:
    if isinstance(value, tuple | list):
        for item in value:
            yield from _flat(item)
    else:
        yield value


def _shape(info: inspect.Type) -> tuple[type | None, tuple[int, ...]]:
    """The type of a field's items and its dimensions; the type is None if C cannot hold it."""
    if isinstance(info, inspect.LiteralType):
        return type(info.values[0]), ()
    if isinstance(info, inspect.VarTupleType):
        length, items = _ANY, {_shape(info.item_type)}
    elif isinstance(info, inspect.TupleType):
        length, items = len(info.item_types), set(map(_shape, info.item_types))
    else:
        return _SCALARS.get(type(info)), ()
    kind, shape = items.pop() if len(items) == 1 else (None, ())
    return None if kind is str or _ANY in shape else kind, (length, *shape)


class MessageLayout:
    """One port: a message class, and the C struct that stands for it."""

    def __init__(
        self, topic: type[Message], size: int, fields: Sequence[Field], is_output: bool
    ) -> None:
        """Raises `InputError` with a line for each field that does not match."""
        self.topic, self.size, self.fields = topic, size, fields
        info = inspect.type_info(topic)
        assert isinstance(info, inspect.StructType)
        known = {field.name: _shape(field.type) for field in info.fields}
        faults = [fault for field in fields if (fault := self._mismatch(field, known))]
        if is_output and not faults:
            given = {field.name for field in fields}
            lacking = (f.name for f in info.fields if f.required and f.name not in given)
            faults = [f"the output {topic.__name__} lacks the field {name}" for name in lacking]
        if faults:
            raise InputError("\n".join(faults))
        self._shapes = [known[field.name][1] for field in fields]

    def pack(self, messages: Sequence[Message]) -> bytearray:
        buffer = bytearray(self.size * len(messages))
        for position, message in enumerate(messages):
            for field in self.fields:
                field.write(buffer, position * self.size, getattr(message, field.name))
        return buffer

    def unpack(self, data: bytes) -> Message:
        pairs = zip(self.fields, self._shapes, strict=True)
        return self.topic(**{field.name: field.read(data, shape) for field, shape in pairs})

    def _mismatch(
        self, field: Field, known: Mapping[str, tuple[type | None, tuple[int, ...]]]
    ) -> str:
        if field.name not in known:
            return no_such_field(self.topic.__name__, field.name, known)
        name, (kind, shape) = f"{self.topic.__name__}.{field.name}", known[field.name]
        if kind is None:
            return f"{name} is nested or optional, which a C module cannot take or give"
        if kind is not field.kind:
            return f"{name} should be {_C_NAMES[kind]}, not {_C_NAMES[field.kind]}"
        if field.is_list != (_ANY in shape):
            return f"{name} should be declared with {'FF_FIELD' if field.is_list else 'FF_LIST'}"
        if kind is not str and not field.is_list and field.capacity != math.prod(shape):
            return f"{name} has {math.prod(shape)} values, not {field.capacity}"
        return ""
