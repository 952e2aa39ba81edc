"""What can be found wrong with a user's module before it runs: version, wiring and units."""

import ast
import functools
import importlib
import inspect
import pkgutil
import textwrap
import typing
from collections.abc import Collection, Generator, Iterator
from typing import Any

import msgspec

from flatfleet.fsw import devices, messages, missions
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.text import suggest
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.module import INTERFACE_VERSION, Module
from flatfleet.fsw.wiring import Wiring, read_wiring

_UNIT_WORDS = (
    "m km cm mm ft m2 m3 s s2 ms us ns min h kg g n mn un kn nm mnm rad mrad urad deg rpm t nt ut a"
)
_UNITS = frozenset(_UNIT_WORDS.split())


@functools.cache
def shipped_messages() -> dict[str, type[Message]]:
    files = [f"messages.{file.name}" for file in pkgutil.iter_modules(messages.__path__)]
    files += [f"devices.{file.name}" for file in pkgutil.iter_modules(devices.__path__)]
    files += [f"missions.{m.name}.messages" for m in pkgutil.iter_modules(missions.__path__)]
    modules = (importlib.import_module(f"flatfleet.fsw.{f}") for f in (*files, "fleet.messages"))
    return {n: value for m in modules for n, value in vars(m).items() if _is_message(value)}


def check_version(name: str, version: object) -> None:
    if version != INTERFACE_VERSION:
        raise InputError(
            f"{name} has interface version {version}, and this flatfleet has {INTERFACE_VERSION}"
        )


def _split_unit(name: str) -> tuple[str, str]:
    words = name.split("_")
    count = len(words)
    while count > 1 and words[count - 1] in _UNITS:
        count -= 1
    return "_".join(words[:count]), " ".join(words[count:])


def no_such_field(owner: str, name: str, fields: Collection[str]) -> str:
    """Names carry their units, so a known quantity under another name is a mismatch of units."""
    stem, unit = _split_unit(name)
    for field in fields:
        if _split_unit(field)[0] == stem and (right := _split_unit(field)[1]):
            wrong = f", not '{unit}'" if unit else ""
            return f"wrong unit: {owner} has {field}, in '{right}'{wrong}"
    return f"{owner} has no field '{name}'; {suggest(name, fields)}"


def check_module(kind: type[Module[Any]]) -> None:
    """Raises `InputError` with a line for each fault."""
    name = kind.__name__
    check_version(name, kind.interface_version)
    step = getattr(kind, "step", None)
    if not inspect.isfunction(step):
        raise InputError(f"{name} has no step method")
    arguments = list(inspect.signature(step).parameters.values())
    is_plain = all(a.kind in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD) for a in arguments)
    if len(arguments) < 2 or not is_plain or _is_message(arguments[1].annotation):
        raise InputError(f"{name}.step should take self, t_ns, and then its inputs by position")
    try:
        _check_result(name, typing.get_type_hints(step).get("return"))
        wiring = read_wiring(step)
        topics = {port.topic for port in wiring.inputs} | wiring.outputs | wiring.job_results
    except NameError as error:
        raise InputError(f"{name}.step has an annotation that cannot be read: {error}") from None
    faults = [fault for topic in topics for fault in check_topic(topic)]
    faults += _check_fields(step, wiring)
    if faults:
        raise InputError("\n".join(sorted(faults)))


def _check_result(name: str, annotation: object) -> None:
    if typing.get_origin(annotation) not in (Iterator, Generator) or not typing.get_args(
        annotation
    ):
        raise InputError(f"{name}.step should yield its messages, named as in -> Iterator[A | B]")


def _is_message(annotation: object) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, Message)


def check_topic(topic: type[Message]) -> Iterator[str]:
    name = topic.__name__
    if name in messages.__all__ and getattr(messages, name) is not topic:
        yield f"{topic.__module__}.{name} has the name of a shipped message; import that, or rename"
    try:
        msgspec.json.schema(topic)
    except (TypeError, NameError):
        yield f"{name} cannot be recorded: use only numbers, text, tuples and messages as fields"


def _check_fields(step: Any, wiring: Wiring) -> Iterator[str]:
    """Fields that the step's own text reads from an input, or passes to an output by name."""
    try:
        lines, first_line = inspect.getsourcelines(step)
        nodes = list(ast.walk(ast.parse(textwrap.dedent("".join(lines)))))
    except (OSError, SyntaxError):
        return
    arguments = [node.arg for node in nodes if isinstance(node, ast.arg)]
    rebound = {n.id for n in nodes if isinstance(n, ast.Name) and not isinstance(n.ctx, ast.Load)}
    inputs = {
        port.name: port.topic
        for port in wiring.inputs
        if port.kind != "queue" and port.name not in rebound and arguments.count(port.name) == 1
    }
    outputs = {topic.__name__: topic for topic in wiring.outputs}
    for node in nodes:
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            topic, names = inputs.get(node.value.id), [node.attr]
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            topic, names = outputs.get(node.func.id), [k.arg for k in node.keywords if k.arg]
        else:
            continue
        for name in names:
            if topic and not hasattr(topic, name):
                cause = no_such_field(topic.__name__, name, topic.__struct_fields__)
                yield f"{step.__qualname__}, line {first_line + node.lineno - 1}: {cause}"
