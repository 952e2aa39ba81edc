"""The node's end: builds the flight software that a run describes, and steps it on request."""

import socket
from collections.abc import Callable, Mapping

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import parse_table
from flatfleet.fsw.executive import Executive, ModuleError
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.computers.node.channel import Channel, ChannelError, is_loopback
from flatfleet.hil.computers.node.protocol import (
    Answer,
    Load,
    Step,
    pack_message,
    topic_table,
    unpack_message,
)
from flatfleet.hil.scenario.assembly import build_executive
from flatfleet.hil.scenario.catalogue import MODULES, find_shipped
from flatfleet.hil.scenario.loading import PLACEHOLDER_ORBIT, scenario_from_document

_LOAD_TIMEOUT_S = 10.0


def listen(address: tuple[str, int], secret: bytes) -> socket.socket:
    host, port = address
    if not secret and not is_loopback(host):
        raise InputError(f"--listen: {host} is not loopback, so it needs --secret-file")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server(address, family=family)
    except OSError as error:
        raise InputError(f"--listen: {host}:{port}: {error.strerror}") from None


def serve_one(
    server: socket.socket, secret: bytes, own_modules: Mapping[str, str], say: Callable[[str], None]
) -> None:
    """Serve the next run to its end. `own_modules` maps table names to this node's own `use`."""
    connection, peer = server.accept()
    with connection:
        try:
            channel = Channel(connection, secret, is_node=True)
            load = channel.receive(Load, _LOAD_TIMEOUT_S)
            try:
                executive = _build(load, own_modules)
                channel.send(Answer())
                say(f"{peer[0]}: flying {load.fleet[load.index]['name']}")
                _fly(channel, executive)
            except (InputError, ModuleError) as error:
                channel.send(Answer(str(error)))
                say(f"{peer[0]}: {error}")
        except ChannelError as error:
            say(f"{peer[0]}: {error}")


def _build(load: Load, own_modules: Mapping[str, str]) -> Executive:
    if not 0 <= load.index < len(load.fleet):
        raise InputError("the spacecraft is not in the fleet")
    # A design has no key that names a file, so the peer cannot have one read here.
    fleet = [parse_table(Vehicle, table, "spacecraft").model_dump() for table in load.fleet]
    modules = {}
    for name, table in load.modules.items():
        use = own_modules.get(name) or str(table.get("use", name))
        if name not in own_modules:
            try:
                find_shipped(MODULES, use)
            except InputError:
                cause = "is not a shipped module; give the node its own copy with --scenario"
                raise InputError(f"modules.{name}: {cause}") from None
        modules[name] = table | {"use": use}
    document = {
        "format": 1,
        "epoch": load.epoch,
        "duration_s": 1,
        "flight": load.flight,
        "spacecraft": [table | PLACEHOLDER_ORBIT for table in fleet],
        "modules": modules,
    }
    scenario = scenario_from_document(
        document, "node", "scenario", allow_user_code=bool(own_modules)
    )
    return build_executive(scenario, load.index, load.pole_gcrf)


def _fly(channel: Channel, executive: Executive) -> None:
    topics = topic_table(executive.slots)
    while True:
        step = channel.receive(Step, None)
        outputs = executive.step(step.t_ns, [unpack_message(body, topics) for body in step.inputs])
        packed = [(name, pack_message(message)) for name, message in outputs]
        channel.send(Answer("", executive.mode, packed))
