"""Turns a graph of objects into plain JSON values; `rebuild` turns it back.

A value that JSON lacks becomes `[tag, ...]`. Objects that can be shared are numbered in the order
met, and a second meeting gives `["same", number]`.
"""

import base64
import collections
import enum
import inspect
import itertools
import random
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import msgspec
import numpy as np

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters
from flatfleet.hil.checkpoints.names import Names, name_of

_PLAIN = (type(None), bool, int, float, str)
_NUMERIC_KINDS = "biufc"


def attributes(thing: Any) -> dict[str, Any]:
    slots = (vars(kind).get("__slots__", ()) for kind in type(thing).__mro__)
    names = [name for group in slots for name in ([group] if isinstance(group, str) else group)]
    held = {n: getattr(thing, n) for n in names if not n.startswith("__") and hasattr(thing, n)}
    return held | getattr(thing, "__dict__", {})


class Capture:
    def __init__(
        self, names: Names, outside: Mapping[str, Any], skipped: Mapping[type, Collection[str]]
    ) -> None:
        """Objects in `outside` are saved by name alone, and `skipped` attributes not at all."""
        self._names, self._skipped = names, skipped
        self._outside = {id(thing): name for name, thing in outside.items()}
        self._numbers: dict[int, tuple[int, Any]] = {}
        self._holder = ""

    def of(self, value: Any) -> Any:
        """Raises `InputError`, naming the holder of anything that cannot be saved."""
        kind = type(value)
        if kind in _PLAIN:
            return value
        if kind is tuple or kind is frozenset:
            return [kind.__name__, *map(self.of, value)]
        if id(value) in self._outside:
            return ["outside", self._outside[id(value)]]
        if id(value) in self._numbers:
            return ["same", self._numbers[id(value)][0]]
        # The value is kept, so that no temporary can take its id.
        self._numbers[id(value)] = (len(self._numbers), value)
        return self._container(value) or self._numeric(value) or self._instance(value)

    def _pairs(self, mapping: Mapping[Any, Any]) -> Iterator[Any]:
        return ([self.of(key), self.of(item)] for key, item in mapping.items())

    def _container(self, value: Any) -> list[Any] | None:
        kind = type(value)
        if kind is list or kind is set:
            return [kind.__name__, *map(self.of, value)]
        if kind is collections.deque:
            return ["deque", value.maxlen, *map(self.of, value)]
        if kind in (dict, collections.Counter, collections.OrderedDict):
            return [kind.__name__, *self._pairs(value)]
        if kind is collections.defaultdict:
            return ["defaultdict", self.of(value.default_factory), *self._pairs(value)]
        if kind is bytes or kind is bytearray:
            return [kind.__name__, base64.b64encode(value).decode()]
        if kind is range:
            return ["range", value.start, value.stop, value.step]
        if kind is slice:
            return ["slice", value.start, value.stop, value.step]
        if kind is itertools.count:
            return ["count", *map(int, repr(value)[len("count(") : -1].split(","))]
        return None

    def _numeric(self, value: Any) -> list[Any] | None:
        if type(value) is random.Random:
            return ["Random", self.of(value.getstate())]
        if type(value) is np.random.Generator and type(value.bit_generator) is np.random.PCG64:
            return ["Generator", value.bit_generator.state]
        if isinstance(value, np.generic) and value.dtype.kind in _NUMERIC_KINDS:
            return ["scalar", value.dtype.str, base64.b64encode(value.tobytes()).decode()]
        if type(value) is complex:
            return ["complex", value.real, value.imag]
        if type(value) is not np.ndarray or value.dtype.kind not in _NUMERIC_KINDS:
            return None
        # Layout decides the order of a product's sums, and a view must go on sharing its memory.
        base = value.base
        if type(base) is np.ndarray and base.flags.forc and value.size:
            offset = value.ctypes.data - base.ctypes.data
            return ["view", value.dtype.str, value.shape, self.of(base), offset, value.strides]
        order: Any = "F" if value.flags.fnc else "C"
        data = base64.b64encode(value.tobytes(order)).decode()
        return ["array", value.dtype.str, value.shape, order, data]

    def _instance(self, value: Any) -> list[Any]:
        kind: Any = type(value)
        owner = getattr(value, "__self__", None)
        if inspect.isroutine(value) and owner is not None and not inspect.ismodule(owner):
            return ["method", value.__name__, self.of(owner)]
        if inspect.isroutine(value) or isinstance(value, type | np.ufunc):
            return ["named", name_of(value)]
        if isinstance(value, Parameters):
            fields = {name: getattr(value, name) for name in kind.model_fields}
            return ["model", name_of(kind), sorted(value.model_fields_set), *self._pairs(fields)]
        if not self._names.permits(kind.__module__):
            raise InputError(f"{self._holder} holds a {kind.__name__}, which cannot be saved")
        if isinstance(value, enum.Enum):
            return ["member", name_of(kind), value.name]
        if isinstance(value, tuple):
            return ["record", name_of(kind), *map(self.of, value)]
        if isinstance(value, msgspec.Struct):
            return ["struct", name_of(kind), *self._pairs(msgspec.structs.asdict(value))]
        if kind.__new__ is not object.__new__:
            raise InputError(f"{self._holder} holds a {kind.__name__}, which cannot be saved")
        holder = self._holder
        skipped = (*self._skipped.get(kind, ()), *getattr(kind, "unsaved", ()))
        saved: list[Any] = ["object", name_of(kind)]
        for name, item in attributes(value).items():
            if name not in skipped:
                self._holder = f"{kind.__name__}.{name}"
                saved.append([name, self.of(item)])
        self._holder = holder
        return saved
