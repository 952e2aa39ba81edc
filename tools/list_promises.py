"""Print all that users' programs and files can name: a subject and its parts on each line.

    .venv/bin/python tools/list_promises.py > tests/formats/promises.txt

`2:name` is the second by position, `name=...` has that default, and `key=word` may be that word.
"""

import contextlib
import importlib
import inspect
import io
import json
import re
import tempfile
import typing
from pathlib import Path
from unittest import mock

import typer.main

from flatfleet import hil
from flatfleet.drivers.bench import bench_file, catalogue
from flatfleet.drivers.doctor import host
from flatfleet.drivers.protocols.board import packets
from flatfleet.fsw import messages
from flatfleet.fsw.devices.kind import shipped_kinds
from flatfleet.fsw.messages import Message
from flatfleet.hil.campaigns.campaign_file import CampaignTable
from flatfleet.hil.cli import doctor
from flatfleet.hil.cli._dispatch import build_command
from flatfleet.hil.cli.main import COMMANDS, OPTIONS
from flatfleet.hil.faults.fault import Fault
from flatfleet.hil.faults.kinds import KINDS
from flatfleet.hil.loop.options import Options
from flatfleet.hil.operations import requests
from flatfleet.hil.recording.tables import fixed_columns
from flatfleet.hil.scenario.document import shipped_names
from flatfleet.hil.scenario.formation import Formation
from flatfleet.hil.scenario.json_schema import scenario_schema
from flatfleet.hil.scenario.settings import Placement
from flatfleet.hil.testing import plugin
from flatfleet.sim.installation import Installation

PUBLIC_MODULES = (
    "flatfleet.hil",
    "flatfleet.sim",
    "flatfleet.fsw",
    "flatfleet.fsw.messages",
    "flatfleet.fsw.design",
    "flatfleet.drivers.driver",
    "flatfleet.drivers.conformance",
)
# Users are given these and never import them, so only the members named here are promised.
HANDED_OUT = {
    "result of Flight.events": (
        "hil.results.result:LoggedEvent",
        "t_s spacecraft severity name detail",
    ),
    "result of Flight.truth": (
        "sim.world:BodyState",
        "position_m velocity_m_s mass_kg propellant_kg attitude rate_rad_s wheel_speeds_rad_s "
        "panel_angle_rad delta_v_m_s",
    ),
    "Result.requirements": (
        "hil.results.result:Verdict",
        "name metric value min max limit passed t_s",
    ),
    "result of replay": ("hil.replaying.outcome:Replay", "passed difference to_json"),
    "result of replay.difference": (
        "hil.replaying.outcome:Difference",
        "t_s spacecraft module message field recorded replayed",
    ),
    "result of load_scenario": ("hil.scenario.loading:Scenario", "name source"),
    "Context.vehicle": ("fsw.vehicle:Vehicle", "inertia"),
    "Context.vehicle.wheels": ("fsw.devices.wheels:Wheels", "axes"),
    "Device.link(serial)": ("drivers.links.serial_link:SerialLink", "write read read_exactly"),
    "Device.link(can)": ("drivers.links.can_link:CanLink", "send listen pump"),
    "Sensor,Actuator,Effect": ("sim.part:TruthPart", "parameters fleet index noise prepare"),
    "Sensor.noise": ("sim.noise:Noise", "scalar stream"),
    "fixture": ("hil.testing.fixture:FlightFixture", "load resume"),
}
NOT_BUILT_BY_USERS = {"Context", "Device", "Result", "Trajectory"}
INTERNAL_MEMBERS = {
    "Flight.scenario",
    "Module.guards",
    "Module.modes",
    "StandIn.is_dead",
    "Metric.counted_events",
    "Metric.instants_ns",
    "Truth.feels_torques",
}
# The keys of these JSON objects are the user's own names.
NAMED_BY_USERS = ("metrics", "commands", "values", "endings", "recorded", "replayed")


def arguments(function):
    taken = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(taken, start=1):
        if parameter.kind is parameter.VAR_KEYWORD:
            yield "**"
            continue
        text = f"{place}:" * (parameter.kind is not parameter.KEYWORD_ONLY) + parameter.name
        if parameter.default is not parameter.empty:
            is_plain = isinstance(parameter.default, bool | int | float | str | tuple | None)
            text += "=" + (repr(parameter.default).replace(" ", "") if is_plain else "...")
        yield text


def member_names(kind):
    """Those that the class itself declares, or that its methods set."""
    names = {*vars(kind), *vars(kind).get("__annotations__", ())}
    names |= set(re.findall(r"self\.(\w+) = ", inspect.getsource(kind)))
    return {name for name in names if not name.startswith(("_", "model_"))}


def class_members(subject, kind, names):
    yield subject, sorted(names)
    for name in sorted(names):
        if callable(method := getattr(kind, name, None)) and inspect.isroutine(method):
            yield f"{subject}.{name}()", arguments(method)


def python_names():
    for path in PUBLIC_MODULES:
        module = importlib.import_module(path)
        yield f"python {path}", module.__all__
        for name in module.__all__:
            found, subject = getattr(module, name), f"python {name}"
            if inspect.isfunction(found):
                yield f"{subject}()", arguments(found)
            elif isinstance(found, type):
                yield from public_class(subject, found)
    for subject, (home, names) in HANDED_OUT.items():
        path, _, name = home.partition(":")
        kind = getattr(importlib.import_module(f"flatfleet.{path}"), name)
        members = member_names(kind) | set(dir(kind))
        yield from class_members(f"python {subject}", kind, members & {*names.split()})

    yield "python **options", arguments(Options)


def public_class(subject, kind):
    names = {n for n in member_names(kind) if f"{kind.__name__}.{n}" not in INTERNAL_MEMBERS}
    if issubclass(kind, Exception):
        yield subject, [f"is-a:{kind.__base__.__name__}"]
        return
    if issubclass(kind, Message):
        bases = (base.__name__ for base in kind.__mro__[1:] if issubclass(base, Message))
        yield subject, [f"is-a:{b}" for b in bases if hasattr(messages, b)]
        names -= set(kind.__struct_fields__)
    is_built = issubclass(kind, Message | tuple) or "__init__" in vars(kind)
    if is_built and kind.__name__ not in NOT_BUILT_BY_USERS:
        yield f"{subject}()", arguments(kind)
    yield from class_members(subject, kind, names)


def commands():
    yield "command flatfleet", [*COMMANDS, *OPTIONS]
    for name in COMMANDS:
        command = typer.main.get_command(build_command(name, ""))
        places = [p for p in command.params if not p.opts[0].startswith("-")]
        parts = [f"{place}:{p.name}" for place, p in enumerate(places, start=1)]
        yield (
            f"command {name}",
            parts + [o for p in command.params if p not in places for o in p.opts],
        )


def pytest_names():
    parser, config = mock.Mock(), mock.Mock(getoption=lambda *_: "sim")
    plugin.pytest_addoption(parser)
    plugin.pytest_configure(config)
    yield "pytest options", [call.args[0] for call in parser.getgroup().addoption.call_args_list]
    yield "pytest markers", [c.args[1].split("(")[0] for c in config.addinivalue_line.mock_calls]
    yield "pytest fixtures", [name for name in vars(plugin) if name.startswith("flatfleet")]


def json_keys(subject, value):
    for item in value if isinstance(value, list) else [value]:
        if isinstance(item, dict):
            yield subject, list(item)
            for key, inner in item.items():
                if key not in NAMED_BY_USERS:
                    yield from json_keys(f"{subject}.{key}", inner)


def json_outputs():
    with tempfile.TemporaryDirectory() as folder:
        recording = Path(folder, "run.mcap")
        result = hil.run("valve-checkout", until_s=3, speed=1000, out=recording)
        yield from json_keys("json run", result.to_json())
        changed = hil.replay(recording, {"modules.checkout.actions": []})
        yield from json_keys("json replay", changed.to_json())
    summary = hil.campaign("valve-checkout", runs=1, sweep={"duration_s": [60]}, workers=1)
    yield from json_keys("json campaign", summary)
    yield "json campaign.metrics.*", next(iter(summary["metrics"].values()))
    sound_host = {name: list for name in vars(host) if name.startswith("examine_")}
    with (
        mock.patch.multiple(host, **sound_host),
        contextlib.redirect_stdout(io.StringIO()) as printed,
    ):
        doctor.command(seconds=0.1, priority=0, as_json=True)
    yield from json_keys("json doctor", json.loads(printed.getvalue()))


def schema_keys(subject, schema, definitions=None):
    definitions = schema.get("$defs", definitions)
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for word in schema.get("enum", [schema["const"]] if "const" in schema else []):
        table, _, key = subject.rpartition(".")
        yield table, [f"{key}={word}"]
    inner = [schema.get("items"), schema.get("additionalProperties")]
    for branch in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *inner):
        if isinstance(branch, dict):
            yield from schema_keys(subject, branch, definitions)
    for key, value in schema.get("properties", {}).items():
        yield subject, [key]
        yield from schema_keys(f"{subject}.{key}", value, definitions)


def model_keys(subject, model):
    return schema_keys(subject, model.model_json_schema())


def scenario_keys():
    yield "shipped scenarios", shipped_names()
    for subject, keys in schema_keys("scenario", scenario_schema()):
        if re.match(r"scenario\.(modules|sensors|metrics)\.\w+$", subject):
            keys = [key for key in keys if key not in Placement.model_fields]
        if re.match(r"scenario\.sensors\.\w+$", subject):
            keys = [key for key in keys if key not in Installation.model_fields]
        if not subject.startswith("scenario.fleet"):
            yield subject, keys
    yield from model_keys("scenario.formation", Formation)
    yield "scenario.faults", [*Fault.model_fields, *(f"kind={kind}" for kind in KINDS)]
    for kind, model in KINDS.items():
        yield f"scenario.faults({kind})", sorted(model.model_fields.keys() - Fault.model_fields)


def measures():
    for name in shipped_names():
        scenario = hil.load_scenario(name)
        for part in scenario.metrics:
            metric = part.kind(part.parameters, scenario.fleet[:12], scenario.duration_ns)
            names = set(metric.names) - set(getattr(part.parameters, "names", ()))
            yield (
                f"measures {part.kind.__name__}",
                sorted({re.sub(r"sat\d+", "SAT", n) for n in names}),
            )


def bench_keys():
    yield from model_keys("bench", bench_file.BenchTable)
    yield from model_keys("campaign", CampaignTable)
    yield from model_keys("bench.links", bench_file.SerialTable)
    yield from model_keys("bench.links", bench_file.CanTable)
    yield from model_keys("bench.devices", bench_file.DeviceTable)
    yield "bench.devices", [f"role={kind.role}" for kind in shipped_kinds() if kind.can_be_real]
    yield from model_keys("bench.devices(flatfleet)", bench_file.BoardSettings)
    for name in ("dbc", "gpio", "maestro", "modbus"):
        yield from model_keys(f"bench.devices({name})", catalogue.find_driver(name).Settings)


def numbered(names, start=1):
    return [f"{number}:{name}" for number, name in enumerate(names, start)]


def stored_layouts():
    for table in ("truth", "commands", "events", "ticks"):
        yield f"table {table}", numbered(fixed_columns(table))
    for request in typing.get_args(requests.Operation):
        yield f"recorded {request.__name__}", ["type", *request.__struct_fields__]
    wire = f"wire {packets.VERSION}"
    for name, codes in (("kinds", packets.NAMES), ("answers", packets.ANSWERS)):
        yield f"{wire} {name}", numbered(codes, 0)
    for name, codes in (("events", packets.HAPPENINGS), ("outcomes", packets.OUTCOMES)):
        yield f"{wire} {name}", numbered(codes, 0)
    for name, fields in zip(packets.NAMES, packets.FIELDS, strict=True):
        yield f"{wire} {name}", numbered(f"{field}/{code}" for field, code in fields.items())


def promises():
    """Each subject with its parts."""
    sources = (python_names, commands, pytest_names, json_outputs, scenario_keys, measures)
    found = {}
    for source in (*sources, bench_keys, stored_layouts):
        for subject, parts in source():
            found.setdefault(subject, {}).update(dict.fromkeys(parts))
    return {subject: list(parts) for subject, parts in found.items() if parts}


if __name__ == "__main__":
    for subject, parts in promises().items():
        print(f"{subject} | {' '.join(parts)}")
