"""Wraps a shared library, built against `flatfleet_module.h`, as a flight module's class."""

import functools
import inspect
import itertools
import operator
import struct
import types
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar

import cffi
import pydantic

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.module import Context, Module
from flatfleet.hil.user_code.c_layout import TYPES, Field, MessageLayout
from flatfleet.hil.user_code.checks import check_version, no_such_field, shipped_messages

INCLUDE_FOLDER = Path(__file__).parent / "include"

_OUTBOX_BYTES = 1 << 16
_HEAD = struct.Struct("=II")
_REQUIRED, _OPTIONAL, _QUEUE = 1, 2, 3
_CONTEXT_KEYS = ("index", "command_lead_s", "pole_gcrf", "epoch_j2000_s")

FindMessage = Callable[[str], type[Message]]
"""Imports the user's message class that `package.module:Class` names."""


class Library:
    """One loaded module's description. It holds no state of any spacecraft."""

    def __init__(self, path: Path, symbol: str, find_message: FindMessage) -> None:
        self._find_message = find_message
        header = (INCLUDE_FOLDER / "flatfleet_module.h").read_text(encoding="utf-8")
        shared = header.partition("begin here. */")[2].rpartition("/* The declarations")[0]
        ffi: Any = cffi.FFI()
        self.ffi = ffi
        try:
            self.ffi.cdef(f"{shared} extern FfModule {symbol};")
            self._handle = self.ffi.dlopen(str(path.resolve()))
            self.module = module = self.ffi.addressof(self._handle, symbol)
        except OSError as error:
            cause = str(error).rpartition(f"{path.name}: ")[2].partition(".  Additionally")[0]
            raise InputError(f"use: cannot load {path}: {cause}") from None
        except (AttributeError, KeyError, cffi.CDefError):
            raise InputError(f"use: {path} does not export an FfModule '{symbol}'") from None
        check_version(path.name, module.interface_version)
        if not module.step:
            raise InputError(f"{path.name} has no step function")
        inputs, outputs = self._ports(module.inputs), self._ports(module.outputs)
        self.kinds: list[int] = [port.kind for port in inputs]
        if not set(self.kinds) <= {_REQUIRED, _OPTIONAL, _QUEUE}:
            raise InputError("an input's kind should be FF_REQUIRED, FF_OPTIONAL or FF_QUEUE")
        self.inputs = [self._layout(port, is_output=False) for port in inputs]
        self.outputs = [self._layout(port, is_output=True) for port in outputs]
        self.parameter_fields = self._fields(module.parameters)
        self.design_fields = self._fields(module.design)
        names = itertools.takewhile(bool, self._items(module.conditions))
        self.conditions = tuple(map(self.text, names))

    def text(self, pointer: Any) -> str:
        return bytes(self.ffi.string(pointer)).decode(errors="replace")

    def call(self, function: Any, state: bytearray, tick: dict[str, Any]) -> list[Message]:
        """Run `step` or `stop`, and return what it published."""
        ffi = self.ffi
        outbox = ffi.new("unsigned char[]", _OUTBOX_BYTES)
        raw = ffi.new("FfTick *", tick | {"outbox": outbox, "outbox_size": _OUTBOX_BYTES})
        if failure := function(ffi.from_buffer(state), raw):
            raise RuntimeError(self.text(failure))
        if raw.outbox_used > _OUTBOX_BYTES:
            raise RuntimeError(f"it published more than {_OUTBOX_BYTES} bytes in one step")
        data, start, published = ffi.buffer(outbox, raw.outbox_used)[:], 0, []
        while start < len(data):
            port, size = _HEAD.unpack_from(data, start)
            if port >= len(self.outputs) or size != self.outputs[port].size:
                raise RuntimeError(f"it has no output {port} of {size} bytes")
            start += _HEAD.size + size
            published.append(self.outputs[port].unpack(data[start - size : start]))
        return published

    @staticmethod
    def _items(array: Any) -> Iterator[Any]:
        return (array[position] for position in itertools.count()) if array else iter(())

    def _ports(self, array: Any) -> list[Any]:
        return list(itertools.takewhile(lambda port: port.message, self._items(array)))

    def _fields(self, port: Any) -> list[Field]:
        fields = itertools.takewhile(lambda field: field.name, self._items(port.fields))
        return [
            Field(self.text(f.name), TYPES[f.type], f.offset, f.size, f.count_offset)
            for f in fields
        ]

    def _layout(self, port: Any, is_output: bool) -> MessageLayout:
        name, shipped = self.text(port.message), shipped_messages()
        if ":" not in name and name not in shipped:
            raise InputError(f"there is no message '{name}'; {suggest(name, shipped)}")
        topic = self._find_message(name) if ":" in name else shipped[name]
        return MessageLayout(topic, port.size, self._fields(port), is_output)


class CModule(Module[Any]):
    library: ClassVar[Library]

    def __init__(self, parameters: Parameters, context: Context) -> None:
        super().__init__(parameters, context)
        library, module = self.library, self.library.module
        self.state = bytearray(module.state_size)
        given, design = bytearray(module.parameters.size), bytearray(module.design.size)
        try:
            for field in library.parameter_fields:
                field.write(given, 0, getattr(parameters, field.name))
            for field in library.design_fields:
                field.write(design, 0, _design_figure(context, field.name))
        except (ValueError, AttributeError, struct.error) as error:
            raise InputError(f"{field.name}: {error}") from None
        buffers = map(library.ffi.from_buffer, (self.state, given, design))
        if module.init and (failure := module.init(*buffers)):
            raise InputError(f"{context.name}: {library.text(failure)}")

    def stop(self, t_ns: int, mode: str) -> Iterator[Message]:
        library = self.library
        if library.module.stop:
            inputs = library.ffi.new("FfInput[]", len(library.inputs))
            name = library.ffi.new("char[]", mode.encode())
            tick = {"t_ns": t_ns, "period_s": self.period_s, "inputs": inputs, "new_mode": name}
            yield from library.call(library.module.stop, self.state, tick)

    def step_with(self, t_ns: int, inputs: Sequence[Any]) -> list[Message]:
        library, filled = self.library, []
        for layout, given in zip(library.inputs, inputs, strict=True):
            items = given if isinstance(given, list) else [] if given is None else [given]
            filled.append((library.ffi.from_buffer(layout.pack(items)), len(items)))
        raw = library.ffi.new("FfInput[]", filled)
        tick = {"t_ns": t_ns, "period_s": self.period_s, "inputs": raw}
        return library.call(library.module.step, self.state, tick)


def _design_figure(context: Context, path: str) -> Any:
    return _figure_of(context if path in _CONTEXT_KEYS else context.vehicle, path, context.name)


def _figure_of(node: Any, path: str, spacecraft: str) -> Any:
    """A path through a list, such as `valves.each.position_m`, gives that figure of each item."""
    name, _, rest = path.partition(".")
    if type(node) is tuple:
        return [_figure_of(item, path, spacecraft) for item in node]
    if name.startswith("_") or not hasattr(node, name):
        known = getattr(type(node), "model_fields", getattr(node, "_fields", ()))
        raise InputError(no_such_field("the design", name, known))
    node = getattr(node, name)
    if node is None:
        raise InputError(f"{spacecraft} has no {name}")
    return _figure_of(node, rest, spacecraft) if rest else node


def _parameter_model(library: Library) -> type[Parameters]:
    module, definitions = library.module, {}
    defaults = module.defaults and library.ffi.buffer(module.defaults, module.parameters.size)[:]
    for field in library.parameter_fields:
        if not field.name.isidentifier() or field.name.startswith("_"):
            raise InputError(f"the parameter '{field.name}' should have a plain name")
        is_array = field.kind is not str and (field.is_list or field.capacity > 1)
        annotation: Any = field.kind
        if is_array:
            least = 0 if field.is_list else field.capacity
            limits = pydantic.Field(min_length=least, max_length=field.capacity)
            annotation = Annotated[types.GenericAlias(tuple, (field.kind, ...)), limits]
        default = field.read(defaults, (field.capacity,) * is_array) if defaults else ...
        definitions[field.name] = (annotation, default)
    model: type[Parameters] = pydantic.create_model(  # type: ignore[call-overload]
        "CParameters", __base__=Parameters, **definitions
    )
    return model


def _step_function(library: Library) -> Any:
    """A `step` whose signature states the library's wiring, as a Python module's does."""

    def step(self: CModule, t_ns: int, *inputs: Any) -> Iterator[Message]:
        return iter(self.step_with(t_ns, inputs))

    hints: dict[str, Any] = {}
    for number, (layout, kind) in enumerate(zip(library.inputs, library.kinds, strict=True)):
        topic = layout.topic
        forms = {_REQUIRED: topic, _OPTIONAL: topic | None, _QUEUE: types.GenericAlias(list, topic)}
        hints[f"input{number}"] = forms[kind]
    places = (inspect.Parameter(n, inspect.Parameter.POSITIONAL_ONLY) for n in ("s", "t", *hints))
    vars(step)["__signature__"] = inspect.Signature(list(places))
    topics: list[Any] = [layout.topic for layout in library.outputs] or [types.NoneType]
    given = types.GenericAlias(Iterator, functools.reduce(operator.or_, topics))
    step.__annotations__ = hints | {"return": given}
    return step


@functools.cache
def load_library(path: Path, symbol: str, find_message: FindMessage) -> type[Module[Any]]:
    """Raises `InputError`. A process loads each file once."""
    library = Library(path, symbol, find_message)
    members = {
        "library": library,
        "step": _step_function(library),
        "conditions": library.conditions,
        "__orig_bases__": (types.GenericAlias(Module, _parameter_model(library)),),
    }
    return type(path.stem, (CModule,), members)
