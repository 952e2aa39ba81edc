"""Turns what `Capture` gave back into objects.

It walks the saved graph beside that of a new run of the same scenario. An object found at the
same place in both is refilled, so whatever else points to it stays right.
"""

import base64
import collections
import enum
import inspect
import itertools
import random
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import msgspec
import numpy as np

from flatfleet.fsw.config.parameters import Parameters
from flatfleet.hil.checkpoints.capture import attributes
from flatfleet.hil.checkpoints.names import Names

_MAPPINGS = {kind.__name__: kind for kind in (dict, collections.Counter, collections.OrderedDict)}


def _numeric_type(code: str) -> np.dtype[Any]:
    dtype = np.dtype(code)
    if dtype.kind not in "biufc":
        raise ValueError(f"an array cannot be of {code}")
    return dtype


def _array(code: str, shape: list[int], order: Any, data: str) -> Any:
    flat = np.frombuffer(base64.b64decode(data), _numeric_type(code))
    return flat.reshape(shape, order=order).copy(order)


def _generator(state: Any) -> np.random.Generator:
    bits = np.random.PCG64(0)
    bits.state = state
    return np.random.Generator(bits)


_LEAVES: dict[str, Callable[..., Any]] = {
    "Generator": _generator,
    "array": _array,
    "bytearray": lambda data: bytearray(base64.b64decode(data)),
    "bytes": base64.b64decode,
    "complex": complex,
    "count": itertools.count,
    "range": range,
    "scalar": lambda code, data: _array(code, [1], "C", data)[0],
    "slice": slice,
}


class Rebuild:
    """A graph that does not fit raises whichever built-in error it meets first."""

    def __init__(self, names: Names, outside: Mapping[str, Any]) -> None:
        self._names, self._outside = names, outside
        self._made: list[Any] = []
        self._refilled: dict[int, Any] = {}

    def of(self, saved: Any, present: Any = None) -> Any:
        if not isinstance(saved, list):
            return saved
        tag, *rest = saved
        if tag in ("tuple", "frozenset"):
            items = self._items(rest, present)
            return tuple(items) if tag == "tuple" else frozenset(items)
        if tag in ("outside", "same"):
            return self._outside[rest[0]] if tag == "outside" else self._made[rest[0]]
        number = len(self._made)
        self._made.append(None)
        if tag in _LEAVES:
            made = _LEAVES[tag](*rest)
        elif tag in ("list", "set", "deque", "defaultdict", *_MAPPINGS):
            made = self._container(number, tag, rest, present)
        elif tag in ("object", "model", "member", "record", "struct"):
            made = self._instance(number, tag, self._class(rest[0], present), rest[1:], present)
        else:
            made = self._other(tag, rest, present)
        self._made[number] = made
        return made

    def _items(self, saved: Sequence[Any], present: Any) -> list[Any]:
        olds = present if isinstance(present, list | tuple) else ()
        padded = itertools.chain(olds, itertools.repeat(None))
        return [self.of(item, old) for item, old in zip(saved, padded, strict=False)]

    def _fill(self, made: Any, pairs: Sequence[Any], present: Any) -> Any:
        olds = present if isinstance(present, dict) else {}
        for saved_key, item in pairs:
            key = self.of(saved_key)
            made[key] = self.of(item, olds.get(key))
        return made

    def _container(self, number: int, tag: str, rest: list[Any], present: Any) -> Any:
        made: Any
        if tag == "defaultdict":
            factory = self.of(rest.pop(0), getattr(present, "default_factory", None))
            made = collections.defaultdict(factory)
        elif tag == "deque":
            made = collections.deque(maxlen=rest.pop(0))
        else:
            made = {"list": list, "set": set, **_MAPPINGS}[tag]()
        self._made[number] = made
        if isinstance(made, dict):
            return self._fill(made, rest, present)
        (made.update if tag == "set" else made.extend)(self._items(rest, present))
        return made

    def _class(self, name: str, present: Any) -> Any:
        kind = self._names.find(name, type(present))
        if not isinstance(kind, type):
            raise TypeError(f"{name} is not a class")
        return kind

    def _instance(self, number: int, tag: str, kind: Any, rest: list[Any], present: Any) -> Any:
        if tag == "model" and issubclass(kind, Parameters):
            fields = self._fill({}, rest[1:], getattr(present, "__dict__", None))
            return kind.model_construct(set(rest[0]), **fields)
        if tag == "member" and issubclass(kind, enum.Enum):
            return kind[rest[0]]
        if tag == "record" and issubclass(kind, tuple):
            return tuple.__new__(kind, self._items(rest, present))
        if tag == "struct" and issubclass(kind, msgspec.Struct):
            return kind(**self._fill({}, rest, None))
        if tag != "object" or not self._names.permits(kind.__module__):
            raise TypeError(f"{kind.__name__} is not a {tag}")
        is_refilled = type(present) is kind and id(present) not in self._refilled
        olds = attributes(present) if type(present) is kind else {}
        made = self._made[number] = present if is_refilled else object.__new__(kind)
        self._refilled[id(made)] = made
        for name, item in rest:
            if name.startswith("__"):
                raise ValueError(f"{name} is not state")
            object.__setattr__(made, name, self.of(item, olds.get(name)))
        return made

    def _other(self, tag: str, rest: list[Any], present: Any) -> Any:
        if tag == "named":
            return self._names.find(rest[0], present)
        if tag == "Random":
            stream = random.Random(0)
            stream.setstate(self.of(rest[0]))
            return stream
        if tag == "view":
            code, shape, base, offset, strides = rest
            return np.ndarray(shape, _numeric_type(code), self.of(base).ravel("K"), offset, strides)
        if tag == "method":
            owner = self.of(rest[1], getattr(present, "__self__", None))
            is_ours = self._names.permits(type(owner).__module__) and rest[1][0] != "outside"
            is_plain = type(owner) in (list, dict, set, collections.deque, random.Random)
            if (is_ours or is_plain or type(owner) is np.random.Generator) and rest[0][:2] != "__":
                method = getattr(owner, rest[0])
                if inspect.isroutine(method):
                    return method
        raise ValueError(f"a checkpoint cannot hold this '{tag}'")
