"""The run's end: a flight computer that is really on a node."""

import socket
from collections.abc import Iterable

from flatfleet.drivers.rig.contract import BenchFault
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.executive import ModuleError, Output
from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.fsw.messages.base import Message
from flatfleet.fsw.messages.codec import is_finite
from flatfleet.hil.computers.in_process import InProcessComputer
from flatfleet.hil.computers.node.channel import Channel, ChannelError, parse_address
from flatfleet.hil.computers.node.protocol import (
    Answer,
    Load,
    Step,
    pack_message,
    topic_table,
    unpack_message,
)
from flatfleet.hil.scenario.loading import Scenario

_CONNECT_TIMEOUT_S = 5.0
_LOAD_TIMEOUT_S = 120.0
# The boards' own watchdogs close the valves long before this.
_STEP_TIMEOUT_S = 10.0


def describe_software(scenario: Scenario, index: int, pole_gcrf: Vec3) -> Load:
    tables = scenario.document.get("modules", {})
    modules = {
        part.name: {k: v for k, v in tables[part.name].items() if k not in ("spacecraft", "before")}
        for part in scenario.modules
        if index in part.carriers
    }
    settings, fleet = scenario.settings, [vehicle.model_dump() for vehicle in scenario.fleet]
    return Load(
        settings.epoch.isoformat(),
        settings.flight.model_dump(),
        fleet,
        modules,
        index,
        pole_gcrf,
    )


class NodeComputer:
    """`twin` is the same software built here. It never steps, but knows the classes and rates."""

    def __init__(self, address: str, secret: bytes, load: Load, twin: InProcessComputer) -> None:
        self._address = parse_address(address, "--node")
        self._label = f"node {address}"
        self._secret, self._load = secret, load
        self._topics = topic_table(twin.executive.slots)
        self._socket: socket.socket | None = None
        self.mode, self.topics, self.rates = twin.mode, twin.topics, twin.rates

    def open(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, _CONNECT_TIMEOUT_S)
            self._channel = Channel(self._socket, self._secret, is_node=False)
            self._channel.send(self._load)
            refusal = self._channel.receive(Answer, _LOAD_TIMEOUT_S).error
        except (OSError, ChannelError) as error:
            raise BenchFault(
                f"{self._label}: {getattr(error, 'strerror', None) or error}"
            ) from None
        if refusal:
            raise InputError(f"{self._label}: {refusal}")

    def mute(self, topic: type[Message]) -> None:
        """A node sends all that it publishes."""

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def step(self, t_ns: int, inputs: Iterable[Message]) -> list[Output]:
        wanted = [pack_message(m) for m in inputs if type(m).__name__ in self._topics]
        try:
            self._channel.send(Step(t_ns, wanted))
            answer = self._channel.receive(Answer, _STEP_TIMEOUT_S)
            if answer.error:
                raise ModuleError(f"{self._label}: {answer.error}")
            outputs = [(name, unpack_message(body, self._topics)) for name, body in answer.outputs]
            if not is_finite(outputs):
                raise ChannelError("its answer holds an impossible value")
        except ChannelError as error:
            raise BenchFault(f"{self._label}: {error}") from None
        self.mode = answer.mode
        return outputs
