"""A JSON Schema of scenario files, which gives editors completion."""

from typing import Any

from pydantic.json_schema import models_json_schema

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters
from flatfleet.hil.faults.kinds import KINDS
from flatfleet.hil.scenario.catalogue import (
    FAMILIES,
    Family,
    find_shipped,
    parameters_of,
    shipped,
)
from flatfleet.hil.scenario.formation import Formation
from flatfleet.hil.scenario.settings import Placement, Settings
from flatfleet.sim.installation import Installation

Schema = dict[str, Any]


def scenario_schema() -> Schema:
    """Any key may come from `extends` or `[fleet]`, so none is required."""
    families = {family.table: _parameter_models(family) for family in FAMILIES}
    models: set[type[Parameters]] = {Settings, Placement, Installation, Formation, *KINDS.values()}
    models.update(*(family.values() for family in families.values()))
    ordered = sorted(models, key=lambda model: (model.__name__, model.__module__))
    references, top = models_json_schema([(model, "validation") for model in ordered])
    definitions = top["$defs"]

    def schema_of(model: type[Parameters]) -> Schema:
        found: Schema = definitions[references[model, "validation"]["$ref"].rpartition("/")[2]]
        return found

    keys = dict(schema_of(Settings)["properties"])
    for table, family in families.items():
        shared_keys = schema_of(Placement)["properties"]
        if table == "sensors":
            shared_keys = shared_keys | schema_of(Installation)["properties"]
        known = {
            name: schema_of(model) | {"properties": schema_of(model)["properties"] | shared_keys}
            for name, model in family.items()
        }
        # `use` can put any parameters under any name.
        keys[table] = {
            "type": "object",
            "properties": {
                name: own | {"additionalProperties": True} for name, own in known.items()
            },
            "additionalProperties": {"type": "object", "properties": shared_keys},
        }
    faults = [
        schema_of(model)
        | {"properties": {"kind": {"const": kind}} | schema_of(model)["properties"]}
        for kind, model in KINDS.items()
    ]
    keys |= {
        "epoch": {"type": "string", "description": "UTC unless an offset is given."},
        "extends": {"type": "string", "description": "A shipped name or a file."},
        "remove": {"type": "array", "items": {"type": "string"}},
        "fleet": keys["spacecraft"]["items"],
        "formation": schema_of(Formation),
        "faults": {"type": "array", "items": {"anyOf": faults}},
    }
    root = {"title": "flatfleet scenario", "type": "object", "additionalProperties": False}
    schema: Schema = _without_required(root | {"properties": keys, "$defs": definitions})
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _parameter_models(family: Family) -> dict[str, type[Parameters]]:
    models = {}
    for name in shipped(family):
        try:
            models[name] = parameters_of(find_shipped(family, name))
        except InputError:
            continue  # A helper file beside the parts.
    return models


def _without_required(node: Any) -> Any:
    """Also loosens `oneOf`, since tables with no required key can match several branches."""
    if isinstance(node, list):
        return [_without_required(item) for item in node]
    if not isinstance(node, dict):
        return node
    return {
        "anyOf" if key == "oneOf" else key: _without_required(value)
        for key, value in node.items()
        if not (key == "required" and isinstance(value, list))
    }
