"""Reads a module's inputs and outputs off the signature of its step."""

import inspect
import types
import typing
from collections.abc import Callable, Generator, Iterator
from functools import cache
from typing import Any, Literal, NamedTuple

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.messages.base import Job, JobFailed, Message


class Port(NamedTuple):
    name: str
    topic: type[Message]
    kind: Literal["required", "optional", "queue"]


class Wiring(NamedTuple):
    inputs: tuple[Port, ...]
    outputs: frozenset[type[Message]]

    @property
    def job_results(self) -> frozenset[type[Message]]:
        jobs = [output for output in self.outputs if issubclass(output, Job)]
        results = (returned_topics(job.solve) for job in jobs)
        return frozenset([JobFailed] if jobs else []).union(*results)


def _members(annotation: Any) -> tuple[Any, ...]:
    is_union = typing.get_origin(annotation) in (types.UnionType, typing.Union)
    return typing.get_args(annotation) if is_union else (annotation,)


def _topic(annotation: Any, where: str) -> type[Message]:
    if not (isinstance(annotation, type) and issubclass(annotation, Message)):
        raise InputError(f"{where} must be annotated with a message class, not {annotation!r}")
    return annotation


def returned_topics(function: Callable[..., Any]) -> frozenset[type[Message]]:
    """The message classes in a return annotation such as `Iterator[A | B]` or `A | None`."""
    annotation = typing.get_type_hints(function).get("return")
    if typing.get_origin(annotation) in (Iterator, Generator):
        annotation = typing.get_args(annotation)[0]
    where = f"the result of {function.__qualname__}"
    return frozenset(_topic(m, where) for m in _members(annotation) if m is not types.NoneType)


@cache
def read_wiring(step: Callable[..., Any]) -> Wiring:
    """The wiring of an unbound `step(self, t_ns, ...)`."""
    hints = typing.get_type_hints(step)
    ports = []
    for name in list(inspect.signature(step).parameters)[2:]:
        annotation, where = hints.get(name), f"input '{name}' of {step.__qualname__}"
        members = [m for m in _members(annotation) if m is not types.NoneType]
        if typing.get_origin(annotation) is list:
            ports.append(Port(name, _topic(typing.get_args(annotation)[0], where), "queue"))
        elif len(members) == 1 and members[0] is not annotation:
            ports.append(Port(name, _topic(members[0], where), "optional"))
        else:
            ports.append(Port(name, _topic(annotation, where), "required"))
    return Wiring(tuple(ports), returned_topics(step))
