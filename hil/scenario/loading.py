"""From a name or a file to a checked scenario."""

import contextlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.files import Table
from flatfleet.fsw.config.parameters import parse_table
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.scenario.catalogue import FAMILIES, resolved_use
from flatfleet.hil.scenario.document import apply_overrides, locate, merge, read_document
from flatfleet.hil.scenario.equipment import equipped_fleet
from flatfleet.hil.scenario.parts import Part, check_message_names, read_parts
from flatfleet.hil.scenario.settings import MAX_SPACECRAFT, MIN_TICK_S, Settings
from flatfleet.hil.scenario.spelling import respell_parts

PLACEHOLDER_ORBIT: Table = {"position_m": [7e6, 0, 0], "velocity_m_s": [0, 7.6e3, 0]}
"""For a spacecraft table that must pass its checks but is never flown."""

_FILE_ONLY_KEYS = ("extends", "remove", "fleet", "formation")


@dataclass(frozen=True)
class Scenario:
    """A scenario whose keys have been checked. Only `name` and `source` are public."""

    name: str
    source: str
    """The shipped name or the path that it was loaded from."""
    overrides: Mapping[str, Any]
    document: Table
    """Its tables with `extends`, `[fleet]`, `[formation]` and overrides worked in."""
    settings: Settings
    fleet: tuple[Vehicle, ...]
    sensors: tuple[Part, ...]
    modules: tuple[Part, ...]
    metrics: tuple[Part, ...]
    actuators: tuple[Part, ...]
    effects: tuple[Part, ...]

    @property
    def parts(self) -> tuple[Part, ...]:
        return tuple(part for family in FAMILIES for part in getattr(self, family.table))

    @property
    def duration_ns(self) -> int:
        return to_ns(self.settings.duration_s)

    @property
    def sensor_names(self) -> dict[str, list[str]]:
        """By spacecraft."""
        return {
            vehicle.name: [part.name for part in self.sensors if index in part.carriers]
            for index, vehicle in enumerate(self.fleet)
        }


def load_scenario(
    scenario: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Load a shipped scenario or a TOML file, or raise `InputError` with a line for each fault.

    `overrides` maps dotted keys to values, as `--set` does; None removes a key.
    """
    source = os.fspath(scenario)
    path = locate(source)
    return scenario_from_document(read_document(path), path.stem, source, overrides)


def scenario_from_document(
    document: Table,
    name: str,
    source: str,
    overrides: Mapping[str, Any] | None = None,
    allow_user_code: bool = True,
) -> Scenario:
    with Complaints(source) as complaints:
        written = apply_overrides(document, overrides or {})
        respell_parts(written)
        _name_declared_code(written)
        document = _expand(written, complaints)
        settings = _parse_settings(document, written, complaints)
        parts = {f.table: read_parts(f, settings, complaints, allow_user_code) for f in FAMILIES}
        check_message_names([part for family in parts.values() for part in family], complaints)
        if complaints:
            _check_fault_keys(settings, complaints)
    document["epoch"] = settings.epoch.isoformat()
    with Complaints(source) as complaints:
        fleet = equipped_fleet(settings, parts["actuators"], complaints)
    return Scenario(name, source, dict(overrides or {}), document, settings, fleet, **parts)


def _name_declared_code(document: Table) -> None:
    """Recordings, nodes and campaigns then treat an entry point as any other code of a user's."""
    for family in FAMILIES:
        tables = document.get(family.table)
        for name, table in tables.items() if isinstance(tables, dict) else ():
            if isinstance(table, dict) and isinstance(use := table.get("use") or name, str):
                # One that is ambiguous is complained of with the other faults of its table.
                with contextlib.suppress(InputError):
                    if (resolved := resolved_use(family, use)) != use:
                        table["use"] = resolved


def _expand(document: Table, complaints: Complaints) -> Table:
    spacecraft = document.get("spacecraft", [])
    if not isinstance(spacecraft, list) or not all(isinstance(s, dict) for s in spacecraft):
        raise InputError("spacecraft: should be one or more [[spacecraft]] tables")
    for key in ("fleet", "formation"):
        if not isinstance(document.get(key, {}), dict):
            raise InputError(f"{key}: should be a table")
    if "formation" in document:
        from flatfleet.hil.scenario.formation import expand_formation

        try:
            spacecraft = expand_formation(document["formation"], spacecraft, document)
        except InputError:
            # With no fleet, only the tables that do not mention one can be checked as well.
            rest = {key: value for key, value in document.items() if key not in _FILE_ONLY_KEYS}
            _parse_settings(rest | {"spacecraft": [_stand_in("sat1")]}, document, complaints)
            raise
        # Kept, so that a fault in a generated spacecraft can be traced to `[fleet]` too.
        document["spacecraft"] = spacecraft
    if len(spacecraft) > MAX_SPACECRAFT:
        raise InputError(f"spacecraft: {len(spacecraft)} is over the limit of {MAX_SPACECRAFT}")
    expanded = {key: value for key, value in document.items() if key not in ("fleet", "formation")}
    if spacecraft:
        expanded["spacecraft"] = [merge(document.get("fleet", {}), table) for table in spacecraft]
    return expanded


def _parse_settings(document: Table, written: Table, complaints: Complaints) -> Settings:
    """The settings; or, if they have faults, a stand-in against which the parts can be checked."""
    try:
        return parse_table(Settings, document, also_known=_FILE_ONLY_KEYS)
    except InputError as error:
        faults = str(error).splitlines()
        complaints.add("\n".join(_blame_fleet(fault, written) for fault in faults))
    sound = {key: value for key, value in document.items() if key in Settings.model_fields}
    for fault in faults:
        sound.pop(re.split(r"[.:]", fault)[0], None)
    if "spacecraft" not in sound:
        names = [str(table.get("name")).strip() for table in document.get("spacecraft") or [{}]]
        sound["spacecraft"] = [_stand_in(name) for name in dict.fromkeys(names)]
    if "flight" in document:
        sound.setdefault("flight", {"tick_s": MIN_TICK_S})
    return parse_table(Settings, {"format": 1, "epoch": "2024-01-01", "duration_s": 1} | sound)


def _stand_in(name: str) -> Table:
    return {"name": name[:64] or "unnamed", "mass_kg": 1, **PLACEHOLDER_ORBIT}


def _check_fault_keys(settings: Settings, complaints: Complaints) -> None:
    """A run reads `[[faults]]`; this lists their mistakes when others keep it from starting."""
    from flatfleet.hil.faults.kinds import parse_fault

    for number, table in enumerate(settings.faults, start=1):
        with complaints.gather():
            parse_fault(table, f"faults.{table.get('name', number)}")


def _blame_fleet(fault: str, written: Table) -> str:
    """Name `[fleet]` for a spacecraft's fault in a key that it took from there."""
    for table in written.get("spacecraft", []):
        prefix = f"spacecraft.{table.get('name')}."
        if fault.startswith(prefix):
            path = fault.removeprefix(prefix).split(":")[0].split(".")
            if _depth_given(written.get("fleet", {}), path) > _depth_given(table, path):
                return f"fleet.{fault.removeprefix(prefix)}"
    return fault


def _depth_given(node: Any, path: list[str]) -> int:
    if path and isinstance(node, dict) and path[0] in node:
        return 1 + _depth_given(node[path[0]], path[1:])
    return 0
